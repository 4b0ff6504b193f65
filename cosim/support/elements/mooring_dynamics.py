"""The motion of mooring lines as chains of lumped masses. Four lines are advanced at once, one in each SIMD lane.

The nodes are predicted with the old tensions. The axial stiffness, which is far too high for an explicit step, is then
treated implicitly: a tridiagonal system gives the changes of tension that fit the segments' new lengths. The water is
still, and contact with the seabed is inelastic and frictionless.

Node 0 is the fairlead, and segment i lies below node i. A line with fewer segments than its group is padded with slack
ones at its anchor.
"""

from cosim.native.jit import aligned_dtype, inline
from cosim.native.simd.vectors import (
    Simd,
    Vec3,
    cross,
    dot,
    lane,
    load,
    load_row,
    matvec,
    maximum,
    sqrt,
    store_row,
    sum_lanes,
    vec,
    where,
)
from cosim.signals import Record
from cosim.turbine.offshore.moorings import MAX_LINES

MAX_SEGMENTS, LANES = 32, 4
NODES, GROUPS = MAX_SEGMENTS + 1, MAX_LINES // LANES
ALWAYS_SLACK = 1e9  # m, the length of a padding segment

GroupModel = aligned_dtype(
    [
        ("count", "i8"),  # of segments in its longest line
        ("fairlead", "f8", (3, LANES)),  # m, from the platform's reference point, in its axes
        ("seabed", "f8", LANES),  # m, its height
        ("break_time", "f8", LANES),  # s
        *[(name, "f8", (NODES, LANES)) for name in ("length", "compliance")],  # m and m/N, of each segment
        *[(name, "f8", (NODES, LANES)) for name in ("weight", "inverse_mass", "cross_drag", "axial_drag")],  # of nodes
    ]
)
GroupState = aligned_dtype(
    [
        *[(name, "f8", (NODES, 3, LANES)) for name in ("position", "velocity")],
        ("tension", "f8", (NODES, LANES)),
        # Work space of a step. A node's mobility is its displacement in the step for each unit of force.
        *[(name, "f8", (NODES, 3, LANES)) for name in ("direction", "predicted", "mobility")],
        *[(name, "f8", (NODES, LANES)) for name in ("inverse_pivot", "coupling", "change")],
    ]
)


@inline
def dynamic_mooring_loads(model: Record, state: Record, motion: Record, step: float) -> None:
    """Advance the lines by `step` seconds, and update ``state.loads`` and the fairlead tensions."""
    position = motion.position
    centre = load(model.reference_point) + vec(position[0], position[1], position[2])
    force, moment = vec(0.0, 0.0, 0.0), vec(0.0, 0.0, 0.0)
    for group in range((model.count + LANES - 1) // LANES):
        lines, own = model.groups[group], state.groups[group]
        arm = matvec(load(motion.rotation), load(lines.fairlead))
        # A broken line pulls on nothing, and its top stays where it broke.
        time_left, top = load(lines.break_time) - motion.time, load_row(own.position, 0)
        intact = where(time_left > 0.0, 0.0 * time_left + 1.0, 0.0)
        _predict(lines, own, intact * (centre + arm) + (1.0 - intact) * top, step)
        _solve_tensions(lines, own)
        _correct(lines, own, step)
        # The fairlead carries the top segment's tension, and the weight and drag of the upper half of that segment.
        downwards = _unit(load_row(own.position, 1) - load_row(own.position, 0))
        pull = load_row(own.tension, 0) * downwards + _weight_and_drag(lines, 0, load_row(own.velocity, 0), downwards)
        pull = intact * pull
        force, moment = force + sum_lanes(pull), moment + sum_lanes(cross(arm, pull))
        tension = sqrt(dot(pull, pull))
        for line in range(LANES):
            state.fairlead_tension[LANES * group + line] = lane(tension, line)
    loads = state.loads
    loads[0], loads[1], loads[2], loads[3], loads[4], loads[5] = force.x, force.y, force.z, moment.x, moment.y, moment.z


@inline
def _unit(chord: Vec3) -> Vec3:
    return chord * (1.0 / sqrt(dot(chord, chord) + 1e-12))


@inline
def _times(left: Vec3, right: Vec3) -> Vec3:
    return vec(left.x * right.x, left.y * right.y, left.z * right.z)


@inline
def _weight_and_drag(lines: Record, node: int, velocity: Vec3, tangent: Vec3) -> Vec3:
    axial = dot(velocity, tangent)
    across = load_row(lines.cross_drag, node) * sqrt(maximum(dot(velocity, velocity) - axial * axial, 0.0))
    drag = (across - load_row(lines.axial_drag, node) * abs(axial)) * axial * tangent - across * velocity
    return vec(drag.x, drag.y, drag.z - load_row(lines.weight, node))


@inline
def _predict(lines: Record, state: Record, fairlead: Vec3, step: float) -> None:
    """Move the nodes under the old tensions. The rows of the last node, which is an anchor, never change."""
    above = _unit(load_row(state.position, 1) - load_row(state.position, 0))
    store_row(state.direction, 0, above)
    store_row(state.predicted, 0, fairlead)
    seabed = load(lines.seabed)
    for node in range(1, lines.count):
        position, velocity = load_row(state.position, node), load_row(state.velocity, node)
        below = _unit(load_row(state.position, node + 1) - position)
        force = load_row(state.tension, node) * below - load_row(state.tension, node - 1) * above
        force += _weight_and_drag(lines, node, velocity, 0.5 * (above + below))
        gain = step * step * load_row(lines.inverse_mass, node)
        free = position + step * velocity + gain * force
        store_row(state.predicted, node, vec(free.x, free.y, maximum(free.z, seabed)))
        store_row(state.mobility, node, vec(gain, gain, where(free.z > seabed, gain, 0.0)))
        store_row(state.direction, node, below)
        above = below


@inline
def _solve_tensions(lines: Record, state: Record) -> None:
    """Find the change of each segment's tension, by the Thomas algorithm."""
    zero: Simd = 0.0 * load(lines.seabed)
    inverse_pivot, coupling, change = zero, zero, zero
    for i in range(lines.count):
        chord = load_row(state.predicted, i + 1) - load_row(state.predicted, i)
        stretch, tension = sqrt(dot(chord, chord)) - load_row(lines.length, i), load_row(state.tension, i)
        direction, compliance = load_row(state.direction, i), load_row(lines.compliance, i)
        lower = _times(load_row(state.mobility, i + 1), direction)
        diagonal = compliance + dot(_times(load_row(state.mobility, i), direction) + lower, direction)
        factor = coupling * inverse_pivot
        change = stretch - compliance * tension - factor * change
        # A slack segment keeps its tension at zero.
        inverse_pivot = where(maximum(stretch, tension) > 0.0, 1.0 / (diagonal - factor * coupling), 0.0)
        coupling = -dot(lower, load_row(state.direction, i + 1))
        store_row(state.inverse_pivot, i, inverse_pivot)
        store_row(state.coupling, i, coupling)
        store_row(state.change, i, change)
    solution = zero
    for i in range(lines.count - 1, -1, -1):
        solution = (load_row(state.change, i) - load_row(state.coupling, i) * solution) * load_row(
            state.inverse_pivot, i
        )
        tension = load_row(state.tension, i)
        change = maximum(solution, -tension)  # a line takes no compression
        store_row(state.change, i, change)
        store_row(state.tension, i, tension + change)


@inline
def _correct(lines: Record, state: Record, step: float) -> None:
    """Add the effect of the changes of tension to the predicted positions, and find the velocities."""
    above = 0.0 * load_row(state.direction, 0)
    for node in range(lines.count):
        below = load_row(state.change, node) * load_row(state.direction, node)
        position = load_row(state.predicted, node) + _times(load_row(state.mobility, node), below - above)
        store_row(state.velocity, node, (position - load_row(state.position, node)) * (1 / step))
        store_row(state.position, node, position)
        above = below
