"""The channels of `cosim.plants.channels`, which are computed only if a run asks for them.

A section's load is that of everything outboard of it or above it, evaluated with the corrected accelerations.
"""

import math

from cosim.native.jit import inline
from cosim.native.simd.vectors import (
    Matrix,
    Vec3,
    cross,
    dot,
    load,
    matvec,
    sqrt,
    store,
    store_row,
    sum_lanes,
    to_global,
    to_local,
    vec,
    where,
)
from cosim.plants.reduced.integrator import StepSolution
from cosim.plants.reduced.records import BASE, GENERATOR, SHAFT_TWIST, TIP
from cosim.plants.reduced.structure import blade_models
from cosim.plants.reduced.structure.blades import to_coned_frame
from cosim.plants.reduced.structure.tower_nacelle import (
    Accelerations,
    Kinematics,
    Load,
    MovingBase,
    at_tower_points,
    point_acceleration,
    rotate_small,
    sum_tower_modes,
)
from cosim.signals import Record

_KILO, _DEGREES = 1e-3, 180 / math.pi


@inline
def write_further_channels(
    model: Record,
    state: Record,
    solution: StepSolution,
    base: MovingBase | None,
    accelerations: Accelerations,
    rotor: Load,
    top: Load,
) -> None:
    """Fill in ``state.further``, from the loads of the rotor on the shaft and of the nacelle on the tower top."""
    _write_roots(model.blade, state.further, solution)
    if model.records_blade_gauge[TIP]:
        _write_tips(model.blade, state, solution)
    if model.records_blade_sections:
        _write_blade_sections(model, state, solution, accelerations)
    if model.records_nacelle:
        upwards = vec(0.0, 0.0, model.gravity)
        if base is not None:
            upwards = base.gravity
        _write_shaft(model.nacelle, state, solution.kinematics, rotor)
        _write_nacelle(model, state, solution.kinematics, accelerations, top, upwards)
    for index in range(BASE + 1):
        if model.records_tower_gauge[index]:
            _write_tower_gauge(model, state, solution, base, top, index)


@inline
def _write_roots(blade: Record, out: Record, solution: StepSolution) -> None:
    orientation, loads = solution.orientation, solution.blade_loads
    force, moment = _KILO * loads.force, _KILO * (loads.moment - cross(vec(0.0, 0.0, blade.root_radius), loads.force))
    store(out.root_force, force)
    store(out.root_force_coned, to_coned_frame(orientation, force))
    store(out.root_moment, moment)
    store(out.root_moment_coned, to_coned_frame(orientation, moment))


@inline
def _write_tips(blade: Record, state: Record, solution: StepSolution) -> None:
    out, orientation = state.further, solution.orientation
    displacement, rotation = blade_models.tip_motion(blade, state.blades)
    store(out.tip_deflection, displacement)
    store(out.tip_deflection_coned, to_coned_frame(orientation, displacement))
    store(out.tip_twist, _DEGREES * rotation.z)
    tip = solution.kinematics.top_to_apex + to_global(
        orientation.frame, load(blade.gauges[TIP].position) + displacement
    )
    height = dot(tip, solution.kinematics.top_frame[2])
    store(out.tip_clearance, sqrt(dot(tip, tip) - where(height < 0.0, height * height, 0.0)))


@inline
def _write_blade_sections(model: Record, state: Record, solution: StepSolution, accelerations: Accelerations) -> None:
    blade, out = model.blade, state.further
    inertial, shape = blade_models.inertial_loads(blade, state.blades, solution.orientation, accelerations)
    aero = Load(load(state.blades.aero_force), load(state.blades.aero_moment))
    for index in range(TIP):
        if not model.records_blade_gauge[index]:
            continue
        gauge = blade.gauges[index]
        displacement, rotation = blade_models.gauge_motion(blade, gauge, shape)
        position = load(gauge.position) + displacement
        aero_share, mass_share, axes = load(gauge.aero_share), load(gauge.mass_share), load(gauge.axes)
        force = sum_lanes(aero_share * aero.force + mass_share * inertial.force)
        shifted = sum_lanes(load(gauge.aero_shift) * aero.force + load(gauge.mass_shift) * inertial.force)
        moment = sum_lanes(aero_share * aero.moment + mass_share * inertial.moment) - cross(position, force)
        moment += cross(rotate_small(axes[2], rotation), shifted)
        store_row(out.span_force, index, _in_section(axes, rotation, force))
        store_row(out.span_moment, index, _in_section(axes, rotation, moment))
        store_row(out.span_deflection, index, displacement)


@inline
def _in_section(axes: Matrix, rotation: Vec3, value: Vec3) -> Vec3:
    """Return a force [kN] or a moment [kN m] in the axes of a section that has turned by a rotation vector."""
    return _KILO * matvec(axes, rotate_small(value, -rotation))


@inline
def _write_shaft(nacelle: Record, state: Record, kinematics: Kinematics, rotor: Load) -> None:
    out, shaft, force = state.further, kinematics.shaft_frame[0], _KILO * rotor.force
    moment = _KILO * rotor.moment - cross((nacelle.undersling + nacelle.shaft_gauge) * shaft, force)
    store(out.shaft_force, to_local(kinematics.hub_frame, force))
    store(out.shaft_force_fixed, to_local(kinematics.shaft_frame, force))
    store(out.shaft_moment, to_local(kinematics.hub_frame, moment))
    store(out.shaft_moment_fixed, to_local(kinematics.shaft_frame, moment))
    torque, efficiency = dot(moment, shaft), nacelle.gearbox_efficiency
    out.rotor_power = torque * (state.velocity[GENERATOR] + state.velocity[SHAFT_TWIST])
    out.high_speed_torque = torque * (efficiency if torque >= 0 else 1 / efficiency) / nacelle.gear_ratio
    out.brake_torque = _KILO * state.brake_torque


@inline
def _write_nacelle(
    model: Record, state: Record, kinematics: Kinematics, accelerations: Accelerations, top: Load, upwards: Vec3
) -> None:
    """`upwards` is the acceleration of gravity, reversed."""
    out, top_frame, shaft_frame = state.further, kinematics.top_frame, kinematics.shaft_frame
    force = _KILO * (top.force + model.nacelle.yaw_bearing_mass * accelerations.top)  # the bearing is not its own load
    store(out.yaw_force, to_local(top_frame, force))
    store(out.yaw_force_nacelle, to_local(kinematics.nacelle_frame, force))
    store(out.yaw_moment, to_local(top_frame, _KILO * top.moment))
    store(out.yaw_moment_nacelle, to_local(kinematics.nacelle_frame, _KILO * top.moment))

    omega, alpha = kinematics.nacelle_angular_velocity, accelerations.nacelle_angular
    velocity = kinematics.apex_velocity - cross(omega, kinematics.top_to_apex)
    acceleration = accelerations.top - upwards
    store(out.top_deflection, kinematics.top_position - vec(0.0, 0.0, model.tower.top_height))
    store(out.top_rotation, _DEGREES * sum_tower_modes(model.tower.top_partial_angular_velocity, state.position))
    store(out.top_velocity, to_local(top_frame, velocity))
    store(out.top_acceleration, to_local(top_frame, acceleration))
    offset = to_global(kinematics.nacelle_frame, load(model.nacelle.accelerometer))
    store(out.nacelle_velocity, to_local(shaft_frame, velocity + cross(omega, offset)))
    store(out.nacelle_acceleration, to_local(shaft_frame, point_acceleration(acceleration, omega, alpha, offset)))
    store(out.nacelle_angular_velocity, to_local(shaft_frame, _DEGREES * omega))
    store(out.nacelle_angular_acceleration, to_local(shaft_frame, _DEGREES * alpha))


@inline
def _write_tower_gauge(
    model: Record, state: Record, solution: StepSolution, base: MovingBase | None, top: Load, index: int
) -> None:
    gauge, out, drag = model.tower.gauges[index], state.further, solution.tower_aero.drag
    shape, up = gauge.point_mode_shape, vec(0.0, 0.0, 1.0)
    points = at_tower_points(shape, state.position) + load(gauge.point_height) * up
    acceleration = at_tower_points(shape, state.acceleration)
    if base is None:
        acceleration += model.gravity * up
    else:
        omega = base.angular_velocity
        acceleration += point_acceleration(base.acceleration, omega, base.angular_acceleration, points)
        acceleration += 2.0 * cross(omega, at_tower_points(shape, state.velocity))
    own = -load(gauge.point_mass) * acceleration
    force = top.force + sum_lanes(own) + sum_lanes(load(gauge.drag_share) * drag)
    if index == BASE:
        store(out.base_force, _KILO * force)
        return
    section = sum_tower_modes(gauge.partial_velocity, state.position) + gauge.height * up
    moment = top.moment + cross(solution.kinematics.top_position - section, top.force)
    moment += sum_lanes(cross(points - section, own)) + cross(up, sum_lanes(load(gauge.drag_lever) * drag))
    back = -sum_tower_modes(gauge.partial_angular_velocity, state.position)
    store_row(out.tower_force, index, _KILO * rotate_small(force, back))
    store_row(out.tower_moment, index, _KILO * rotate_small(moment, back))
