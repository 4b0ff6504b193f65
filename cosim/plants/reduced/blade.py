"""One blade: the forces of the air and of its own inertia, and how its modes couple to the hub.

Vectors are in the blade frame and about the rotor apex, unless their name says otherwise.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from cosim.native.jit import inline
from cosim.native.vector_math import arctan2, cos_sin
from cosim.native.vectors import Lanes, Matrix, Vec3, combine, cross, dot, load, outer, project, sqrt, store, total, vec
from cosim.plants.reduced.inflow import around_tower, free_wind
from cosim.plants.reduced.support import Acceleration, Load, Pose, carried
from cosim.plants.reduced.unsteady import coefficients
from cosim.plants.reduced.wake import Disc, Inflow, induce
from cosim.signals import Record


class Bent(NamedTuple):
    """Points of the deflected blade."""

    place: Vec3  # m
    velocity: Vec3  # m/s, relative to the blade frame
    gradient: Matrix  # motion per unit of each mode [direction][mode]


class AirLoad(NamedTuple):
    """What the air does at each station."""

    force: Vec3  # N
    moment: Vec3  # N m
    modal_force: Vec3  # N
    wind: Vec3  # m/s, relative to the station


@inline
def orient(nacelle: Record, blade: Record, pose: Pose, index: int, pitch: float) -> Vec3:
    """Set the blade's frame, and return the direction in the rotor plane in which it points."""
    shaft, left, above = pose.hub_frame
    cos, sin = nacelle.cos_spacing[index], nacelle.sin_spacing[index]
    trailing, radial = cos * left + sin * above, cos * above - sin * left
    normal = nacelle.cos_cone * shaft - nacelle.sin_cone * radial
    cos, sin = math.cos(pitch), math.sin(pitch)
    blade.cos_pitch, blade.sin_pitch = cos, sin
    spanwise = nacelle.sin_cone * shaft + nacelle.cos_cone * radial
    store(blade.frame, (cos * normal - sin * trailing, sin * normal + cos * trailing, spanwise))
    return radial


@inline
def unpitched(blade: Record, vector: Vec3) -> Vec3:
    """Return a vector in the coned frame, which does not turn with pitch."""
    cos, sin = blade.cos_pitch, blade.sin_pitch
    return vec(cos * vector.x + sin * vector.y, cos * vector.y - sin * vector.x, vector.z)


@inline
def _bend(points: Record, blade: Record) -> Bent:
    modes = load(blade.position)
    flap, edge, span = load(points.mode_shape)
    sinking = project(load(points.shortening), modes)
    gradient = flap, edge, span - sinking
    place = load(points.rest) + project((flap, edge, span - 0.5 * sinking), modes)
    return Bent(place, project(gradient, load(blade.velocity)), gradient)


@inline
def air_load(
    air: Record,
    blade: Record,
    pose: Pose,
    disc: Disc,
    wind: Record,
    counts: NDArray,
    pitch: float,
    radial: Vec3,
    step: float,
    memory: float,
) -> AirLoad:
    """Return the blade-element loads, and advance the memory of the flow by `step` seconds."""
    frame, bent = load(blade.frame), _bend(air.points, blade)
    place = pose.top + pose.to_apex + combine(frame, bent.place)
    flow = free_wind(wind, counts, place)
    gust = flow - load(blade.flow.free_wind)
    store(blade.flow.free_wind, flow)
    if radial.z < 0.3 and air.obstacle.top > 0:
        flow = around_tower(air.obstacle, flow, place, pose.top)
    relative = project(frame, flow - pose.apex_velocity) - cross(project(frame, pose.hub_spin), bent.place) - bent.velocity

    # A section sees the flow in its own plane, which leans with the bent blade. Bending both ways also twists it.
    bending, curve = project(load(air.slope), load(blade.position)), load(air.curve_angle)
    bending *= 1.0 - (bending.x * bending.x + bending.y * bending.y) * (1 / 3)
    slope = vec(bending.x + curve, bending.y, 1.0)
    lean = unpitched(blade, slope)
    cos_lean, sin_lean = cos_sin(lean.x)
    extra = 0.5 * (bending.y * curve - lean.x * lean.y)
    cos = load(air.cos_twist) * blade.cos_pitch - load(air.sin_twist) * blade.sin_pitch
    sin = load(air.sin_twist) * blade.cos_pitch + load(air.cos_twist) * blade.sin_pitch
    cos, sin = cos - extra * sin, sin + extra * cos

    facing = vec(blade.cos_pitch * cos_lean, blade.sin_pitch * cos_lean, -sin_lean)
    inflow = Inflow(dot(relative, facing), unpitched(blade, relative).y, dot(project(frame, gust), facing), extra)
    axial, tangential = induce(air.wake, blade.flow, disc, inflow, pitch, dot(radial, disc.leeward))
    speed = sqrt(axial * axial + tangential * tangential)
    angle = arctan2(cos * axial - sin * tangential, cos * tangential + sin * axial)
    normal, chordwise, pitching = coefficients(air.sections, blade.flow, angle, speed, step, memory)

    scale, drag = load(air.force_weight) * speed, load(air.sections.zero_lift_drag)
    thrust = scale * (speed * (cos * normal - sin * chordwise) + drag * axial)
    braking = scale * (drag * tangential - speed * (sin * normal + cos * chordwise))
    force = thrust * facing + braking * vec(-blade.sin_pitch, blade.cos_pitch, 0.0)
    moment = cross(bent.place + load(air.load_shift) * slope, force) + scale * speed * load(air.chord) * pitching * slope
    flap, edge, _ = load(air.load_shape)
    return AirLoad(force, moment, combine((flap, edge, bent.gradient[2]), force), relative)


@inline
def balance(model: Record, blade: Record, pose: Pose, acceleration: Acceleration, air: AirLoad) -> None:
    """Set the blade's load on the hub, and the force by which its modes are out of balance, at the present guess."""
    frame, bent = load(blade.frame), _bend(model.points, blade)
    spin, rates = project(frame, pose.hub_spin), load(blade.velocity)
    felt = carried(project(frame, acceleration.apex), spin, project(frame, acceleration.hub), bent.place)
    felt += cross(2.0 * spin, bent.velocity) + project(bent.gradient, load(blade.acceleration))
    felt -= vec(0.0, 0.0, dot(project(load(model.points.shortening), rates), rates))
    inertia = load(model.point_mass) * felt

    store(blade.force, total(air.force - inertia))
    store(blade.moment, total(air.moment - cross(bent.place, inertia)))
    elastic = project(load(model.stiffness), load(blade.position)) + project(load(model.damping), rates)
    store(blade.unbalance, total(air.modal_force - combine(bent.gradient, inertia)) - elastic)


@inline
def linearise(model: Record, blade: Record) -> None:
    """Set how the blade's load and unbalance change with the accelerations, to first order in its deflection."""
    modes, first, second = load(blade.position), load(model.modal_first), load(model.modal_second)
    store(blade.first_moment, project(first, modes) + vec(0.0, 0.0, model.first_moment))
    store(blade.line, project(second, modes) * (1 / model.second_moment) + vec(0.0, 0.0, 1.0))
    store(blade.linear_coupling, (first[0], first[1], -project(load(model.modal_shortening), modes)))
    store(blade.angular_coupling, (-second[1], second[0], project(load(model.modal_twisting), modes)))


@inline
def condense(model: Record, blade: Record, shift: Vec3, turn: Vec3) -> tuple[Lanes, Lanes]:
    """Return what the blade adds to the support's matrix and right-hand side, once its modes are eliminated.

    `shift` and `turn` are the hub's motion per unit of each support freedom, in ground coordinates. The part that
    acts as a rigid body with the same inertia about every axis is left to the caller, who has it for all blades at once.
    """
    frame = load(blade.frame)
    shift, turn = project(frame, shift), project(frame, turn)
    coupling = combine(load(blade.linear_coupling), shift) + combine(load(blade.angular_coupling), turn)
    response = project(load(model.compliance), coupling)
    rolling = dot(turn, load(blade.line))
    matrix = outer(coupling, response) + outer(rolling, model.second_moment * rolling)
    return -matrix, -dot(response, load(blade.unbalance))


@inline
def correct(model: Record, blade: Record, linear: Vec3, angular: Vec3) -> Vec3:
    """Return the change in the modes' acceleration that goes with a change in the hub's, and update the load."""
    frame = load(blade.frame)
    linear, angular = project(frame, linear), project(frame, angular)
    shifting, turning = load(blade.linear_coupling), load(blade.angular_coupling)
    modal = project(load(model.compliance), load(blade.unbalance) - combine(shifting, linear) - combine(turning, angular))
    first, line = load(blade.first_moment), load(blade.line)
    force = model.mass * linear + cross(angular, first) + project(shifting, modal)
    moment = cross(first, linear) + model.second_moment * cross(line, cross(angular, line)) + project(turning, modal)
    store(blade.force, load(blade.force) - force)
    store(blade.moment, load(blade.moment) - moment)
    return modal


@inline
def total_load(state: Record, blade_count: int) -> Load:
    """Return the load of all blades on the hub, in ground coordinates."""
    force = moment = vec(0.0, 0.0, 0.0)
    for index in range(blade_count):
        blade = state.blades[index]
        force += combine(load(blade.frame), load(blade.force))
        moment += combine(load(blade.frame), load(blade.moment))
    return Load(force, moment)
