"""One step of the equations of motion, by Newmark's method with gamma = 1/2 and beta = 1/12 (Fox-Goodwin).

The method has no numerical damping, and its error in natural frequencies is of fourth order in the step h. A step is:

1. Predict positions and velocities at constant acceleration.
2. Evaluate all forces once at the predicted state, including inertia. Their sum is the residual r of Kane's equations.
3. Solve (M + h C / 2 + beta h^2 K) da = r for the correction da of the accelerations, and correct the state.

The effective mass matrix multiplies only the small correction. It may therefore be approximate and a few steps old,
while the forces are fully nonlinear. The blade modes are eliminated from it by static condensation, which leaves a
system for the seven non-blade DOFs.
"""

from typing import Any, NamedTuple

from cosim.native.jit import inline
from cosim.native.simd.vectors import Simd, Vec3, dot, load, load_row, store, sum_lanes, to_per_blade
from cosim.plants.reduced.aero.blade_element import blade_element_loads
from cosim.plants.reduced.aero.tower_drag import tower_drag
from cosim.plants.reduced.brake import brake_force
from cosim.plants.reduced.newmark import BETA, correct, factorise, predict, solve, zero_order_hold
from cosim.plants.reduced.records import GENERATOR, NON_BLADE_DOFS, SHAFT_TWIST, TOWER_MODES, YAW
from cosim.plants.reduced.structure import blade_models, blades, tower_nacelle
from cosim.plants.reduced.structure.tower_nacelle import Accelerations, Kinematics, Load, MovingBase, TowerAero
from cosim.signals import Record


class StepSolution(NamedTuple):
    """The intermediate results of a step from which the outputs are computed."""

    kinematics: Kinematics
    orientation: blades.Orientation
    blade_loads: Load  # of each blade on the hub, in its blade frame and about the apex
    tower_aero: TowerAero
    thrust: float  # N, aerodynamic
    torque: float  # N m, aerodynamic


class Balance(NamedTuple):
    """The forces at the predicted state, after the blade modes have responded with the hub's acceleration unchanged."""

    solution: StepSolution
    residual: Simd  # of each non-blade DOF
    top: Load  # on the tower top
    response: Any  # of the blade modes, in the form that the kind of blade gives it
    gearbox_factor: float


@inline
def take_step(model: Record, state: Record, demands: Record, wind: Record, step: float) -> StepSolution:
    """Advance a land turbine by `step` seconds. A step of 0 computes the accelerations of the present state."""
    predict(state, step)
    balance = balance_forces(model, state, demands, wind, None, step)
    kinematics, orientation = balance.solution.kinematics, balance.solution.orientation

    linear, angular = tower_nacelle.hub_partial_velocities(model, kinematics)
    if state.substeps_to_factorisation <= 0:
        rotor = blade_models.condensed_mass(model.blade, state.blades, orientation, balance.response, linear, angular)
        constant = load(model.constant_effective_mass)
        rest = tower_nacelle.add_nacelle_mass(constant, model, kinematics, balance.gearbox_factor)
        store(state.factorisation, rotor + rest)
        factorise(state.factorisation, model.identity, NON_BLADE_DOFS)
        state.substeps_to_factorisation = model.factorisation_interval
    state.substeps_to_factorisation -= 1
    correction, state.brake_torque = solve(state.factorisation, balance.residual, NON_BLADE_DOFS), 0.0
    if demands.brake_torque:
        response = solve(state.factorisation, load_row(model.identity, GENERATOR), NON_BLADE_DOFS)
        correction += response * brake_force(
            model.nacelle, state, demands.brake_torque, balance.gearbox_factor, correction, response, step
        )
    solution = correct_blades(
        model, state, balance, sum_lanes(linear * correction), sum_lanes(angular * correction), step
    )
    correct(state, correction, step, BETA)
    return solution


@inline
def balance_forces(
    model: Record, state: Record, demands: Record, wind: Record, base: MovingBase | None, step: float
) -> Balance:
    """Advance the demands, the blades and the aerodynamics, and evaluate all forces. The other DOFs are predicted."""
    predict(state.blades, step)
    state.yaw_neutral += step * demands.yaw_rate
    torque = zero_order_hold(demands.generator_torque, state.torque_demand)
    state.torque_demand = demands.generator_torque
    pitch_demand = to_per_blade(load(demands.pitch))
    pitch = blade_models.follow_pitch(model.blade, state.blades, pitch_demand, model.substeps, step)
    store(state.blades.pitch_demand, pitch_demand)

    kinematics = tower_nacelle.find_kinematics(model, state, base)
    predicted = tower_nacelle.find_accelerations(model, state, kinematics, base)
    orientation = blades.find_orientation(model.blade, kinematics, pitch + load(model.blade.pitch_offset))
    tower_aero = tower_drag(model, state, kinematics, wind, base)
    sections, shape = blade_models.find_sections(model.blade, model.aero, state.blades, orientation)
    aero = blade_element_loads(model, state, kinematics, orientation, sections, wind, base, step)
    if model.records_blade_sections:
        store(state.blades.aero_force, aero.load.force)
        store(state.blades.aero_moment, aero.load.moment)
    loads, response = blade_models.balance(model.blade, state.blades, orientation, predicted, shape, aero.load)

    rotor = tower_nacelle.rotor_load(model.nacelle, kinematics, predicted, blades.total_load(orientation, loads))
    efficiency = model.nacelle.gearbox_efficiency
    gearbox_factor = 1 / efficiency if dot(rotor.moment, kinematics.shaft_frame[0]) >= 0 else efficiency
    top = tower_nacelle.tower_top_load(model.nacelle, state, kinematics, predicted, rotor)
    residual = tower_aero.modal_force + _residual(
        model, state, demands, kinematics, predicted, rotor, top, torque, gearbox_factor
    )
    solution = StepSolution(kinematics, orientation, loads, tower_aero, aero.thrust, aero.torque)
    return Balance(solution, residual, top, response, gearbox_factor)


@inline
def correct_blades(
    model: Record, state: Record, balance: Balance, linear: Vec3, angular: Vec3, step: float
) -> StepSolution:
    """Correct the blades' motion and loads, given the corrections of the hub's linear and angular accelerations."""
    kinematics, orientation, loads, tower_aero, thrust, torque = balance.solution
    loads = blade_models.correct(model.blade, state.blades, orientation, balance.response, loads, linear, angular, step)
    return StepSolution(kinematics, orientation, loads, tower_aero, thrust, torque)


@inline
def _residual(
    model: Record,
    state: Record,
    demands: Record,
    kinematics: Kinematics,
    predicted: Accelerations,
    rotor: Load,
    top: Load,
    generator_torque: float,
    gearbox_factor: float,
) -> Simd:
    """Return F_r + F_r* of Kane's equations for each non-blade DOF r, without the tower's drag.

    F_r is the generalised active force and F_r* the generalised inertia force. Both are loads projected on the partial
    velocities of DOF r.
    """
    nacelle, identity = model.nacelle, model.identity
    rotor_torque = dot(rotor.moment, kinematics.shaft_frame[0])
    gearbox_torque = (
        nacelle.gear_ratio * gearbox_factor * (generator_torque + nacelle.generator_inertia * predicted.generator)
    )
    yaw_drive = nacelle.yaw_stiffness * state.yaw_neutral + nacelle.yaw_damping * demands.yaw_rate
    force = (
        dot(kinematics.top_partial_velocity, top.force)
        + dot(kinematics.nacelle_partial_angular_velocity, top.moment)
        + load_row(identity, YAW) * yaw_drive
    )
    force += (
        load_row(identity, GENERATOR) * (rotor_torque - gearbox_torque) + load_row(identity, SHAFT_TWIST) * rotor_torque
    )
    for dof in range(NON_BLADE_DOFS):
        force -= load_row(model.stiffness, dof) * state.position[dof]
        force -= load_row(model.damping, dof) * state.velocity[dof]
    for mode in range(TOWER_MODES):
        force -= load_row(model.tower_mass, mode) * state.acceleration[mode]
    return force
