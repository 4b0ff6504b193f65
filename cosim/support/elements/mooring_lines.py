"""The compiled static solution of the mooring lines, and their records.

A line is a list of *segments* from the fairlead down to the anchor. Each has a weight per length and a point weight at
its lower end. A quasi-static line has one heavy segment for each section. A dynamic line has many weightless ones,
with the weight in the nodes between them. The same static solver serves both.

For the horizontal tension H, the vertical tensions V and Va at the ends of a hanging segment, and T = sqrt(H^2 + V^2)::

    span = H / w ln((V + T) / (Va + Ta)) + H L / EA,    rise = (T - Ta) / w + (V + Va) L / (2 EA)

The part of the line in which V would be negative lies on the seabed.
"""

import math

from cosim.native.jit import aligned_dtype
from cosim.signals import Record
from cosim.support.elements.interface import element_kernel
from cosim.support.elements.mooring_dynamics import GROUPS, MAX_SEGMENTS, NODES, GroupModel, GroupState
from cosim.turbine.offshore.moorings import MAX_LINES

_MAX_ITERATIONS = 200
_TOLERANCE = 1e-5  # of a Newton step, relative to the tension; the error after that step is about its square
_MIN_TENSION = 1e-3  # N; keeps the logarithm finite in a slack line
_WEIGHTLESS = 1e-3  # N/m; a lighter segment is taken as straight

LineModel = aligned_dtype(
    [
        ("count", "i8"),  # of segments
        ("anchor", "f8", 3),  # m
        ("fairlead", "f8", 3),  # m, from the platform's reference point, in its axes
        ("seabed", "f8"),  # m, its height
        ("break_time", "f8"),  # s, from which it no longer holds the platform
        ("can_touch_down", "?"),  # whether the anchor is on the seabed
        *[(name, "f8", MAX_SEGMENTS) for name in ("length", "axial_stiffness", "weight_per_length", "friction")],
        ("node_weight", "f8", NODES),  # N; node 0 is the fairlead, and node `count` the anchor
    ]
)
LineState = aligned_dtype(
    [
        ("horizontal", "f8"),  # N, the static tensions at the fairlead
        ("vertical", "f8"),
        ("force", "f8", 3),  # N, on the platform
        ("position", "f8", (NODES, 3)),  # m, of the nodes of a dynamic line
        ("tension", "f8", NODES),  # N, of the segment below each node
    ]
)
MooringModel = aligned_dtype(
    [
        ("count", "i8"),
        ("dynamic", "?"),
        ("reference_point", "f8", 3),
        ("lines", LineModel, MAX_LINES),
        ("groups", GroupModel, GROUPS),  # the same lines, for `dynamic_mooring_loads`
    ]
)
MooringState = aligned_dtype(
    [
        ("unsolved", "i8"),  # the number of a line whose static shape was not found, from 1; or 0
        ("loads", "f8", 8),  # the force and the moment on the platform
        ("fairlead_tension", "f8", MAX_LINES),
        ("lines", LineState, MAX_LINES),
        ("groups", GroupState, GROUPS),
    ]
)


@element_kernel
def static_mooring_loads(model: Record, state: Record, motion: Record) -> None:
    """Update ``state.loads`` and the fairlead tensions, with the lines in equilibrium at the platform's position."""
    state.loads[:] = 0
    for index in range(model.count):
        line, own, rotation = model.lines[index], state.lines[index], motion.rotation
        if motion.time >= line.break_time:
            state.fairlead_tension[index] = 0
            continue
        a, b, c = line.fairlead
        arm_x = rotation[0, 0] * a + rotation[0, 1] * b + rotation[0, 2] * c
        arm_y = rotation[1, 0] * a + rotation[1, 1] * b + rotation[1, 2] * c
        arm_z = rotation[2, 0] * a + rotation[2, 1] * b + rotation[2, 2] * c
        x = model.reference_point[0] + motion.position[0] + arm_x
        y = model.reference_point[1] + motion.position[1] + arm_y
        z = model.reference_point[2] + motion.position[2] + arm_z
        if not _solve_static(line, own, x, y, z, model.dynamic):
            state.unsolved = index + 1
        fx, fy, fz = own.force
        state.fairlead_tension[index] = math.sqrt(fx * fx + fy * fy + fz * fz)
        moment = arm_y * fz - arm_z * fy, arm_z * fx - arm_x * fz, arm_x * fy - arm_y * fx
        for axis in range(3):
            state.loads[axis] += own.force[axis]
            state.loads[3 + axis] += moment[axis]


@element_kernel
def _segment(line: Record, index: int, h: float, v: float) -> tuple[float, float, float, float, float]:
    """Return a segment's span and rise for the tensions at its upper end, and d span / dH, d span / dV, d rise / dV."""
    length, stiffness, w = line.length[index], line.axial_stiffness[index], line.weight_per_length[index]
    hanging = length
    if line.can_touch_down and v < max(w, 0.0) * length:
        hanging = v / w if v > 0 else 0.0
    # On the seabed, friction takes up the tension over the length H / (mu w).
    laid, friction = length - hanging, line.friction[index] * max(w, 0.0)
    loaded = laid if friction * laid < h else h / friction
    span, span_h = laid + loaded * (h - friction * loaded / 2) / stiffness, loaded / stiffness
    if hanging == 0:
        return span, 0.0, span_h, 0.0, 0.0
    lower = v - w * hanging
    top, bottom = math.sqrt(h * h + v * v), math.sqrt(h * h + lower * lower)
    compliance = hanging / stiffness
    if abs(w) < _WEIGHTLESS:
        per_tension = hanging / top
        rise_v = per_tension * (h / top) ** 2
        span_v = -per_tension * h * v / top**2
    else:
        # Where V is negative, V + T = H^2 / (T - V) avoids cancellation.
        upper_sum = v + top if v > 0 else h * h / (top - v)
        lower_sum = lower + bottom if lower > 0 else h * h / (bottom - lower)
        per_tension = math.log(upper_sum / lower_sum) / w
        rise_v = (v / top - lower / bottom) / w
        span_v = (h / top - h / bottom) / w
    rise = (v + lower) * (hanging / (top + bottom) + compliance / 2)
    return (
        span + h * (per_tension + compliance),
        rise,
        span_h + per_tension - rise_v + compliance,
        span_v,
        rise_v + compliance,
    )


@element_kernel
def _solve_static(line: Record, state: Record, x: float, y: float, z: float, place_nodes: bool) -> bool:
    """Find the tensions that bring the line to the fairlead at (x, y, z), by Newton's method from the last ones."""
    dx, dy = line.anchor[0] - x, line.anchor[1] - y
    distance, height = math.sqrt(dx * dx + dy * dy), z - line.anchor[2]
    h, v, solved = state.horizontal, state.vertical, False
    for iteration in range(_MAX_ITERATIONS):
        span_error, rise_error, span_h, span_v, rise_v, below = distance, height, 0.0, 0.0, 0.0, v
        for index in range(line.count):
            below -= line.node_weight[index]
            span, rise, a, b, c = _segment(line, index, h, below)
            span_error, rise_error = span_error - span, rise_error - rise
            span_h, span_v, rise_v = span_h + a, span_v + b, rise_v + c
            below -= line.weight_per_length[index] * line.length[index]
        if rise_v == 0:  # the whole line lies on the seabed
            v = 2 * abs(v) + line.node_weight[0] + 1.0
            continue
        determinant = span_h * rise_v - span_v * span_v
        dh = (rise_v * span_error - span_v * rise_error) / determinant
        dh = min(max(dh, -0.8 * h, _MIN_TENSION - h), 4 * (h + abs(v)))  # a slack line ends at the least tension
        dv = (rise_error - span_v * dh) / rise_v
        dv = min(max(dv, -0.8 * abs(v) - h), 4 * (h + abs(v)))
        # Shorter steps end the cycling that the kink at the touchdown of a node can cause.
        damping = 1.0 if iteration < 20 else 0.3
        h, v = h + damping * dh, v + damping * dv
        if abs(dh) + abs(dv) < _TOLERANCE * (h + abs(v)):
            solved = True
            break
    along_x, along_y = (dx / distance, dy / distance) if distance > 0 else (0.0, 0.0)
    state.horizontal, state.vertical = h, v
    state.force[0], state.force[1], state.force[2] = h * along_x, h * along_y, -v
    if place_nodes:
        state.position[0, 0], state.position[0, 1], state.position[0, 2] = x, y, z
        reach = 0.0
        for index in range(line.count):
            v -= line.node_weight[index]
            span, rise, _, _, _ = _segment(line, index, h, v)
            reach, z = min(reach + span, distance), z - rise
            state.tension[index] = math.sqrt(h * h + v * v) if rise else h
            state.position[index + 1, 0], state.position[index + 1, 1] = x + reach * along_x, y + reach * along_y
            state.position[index + 1, 2] = z
        for axis in range(3):
            state.position[line.count, axis] = line.anchor[axis]
    return solved
