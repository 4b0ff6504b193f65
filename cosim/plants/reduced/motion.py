"""One step of the equations of motion.

The scheme is Newmark's with beta = 1/12 (Fox and Goodwin): it adds no damping, and its natural frequencies are right
to fourth order in the step. The motion is first carried forward at constant acceleration. All forces are evaluated
there, once, inertia included; what is left unbalanced corrects the acceleration through the mass matrix. That matrix
acts only on the small correction, so it need not be exact, while the forces are fully nonlinear.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from cosim.native.jit import inline
from cosim.native.vectors import (
    Lanes,
    Vec3,
    combine,
    cross,
    dot,
    load,
    load_row,
    outer,
    project,
    store,
    store_row,
    total,
    vec,
)
from cosim.plants.reduced import blade as blades
from cosim.plants.reduced import support
from cosim.plants.reduced.layout import FREEDOMS, GENERATOR, TOWER_MODES, TWIST, YAW
from cosim.plants.reduced.support import Acceleration, Load, Pose, TowerWind
from cosim.plants.reduced.wake import disc_flow
from cosim.signals import Record

BETA = 1 / 12
#: The scheme is stable while the fastest mode turns through less than this angle in a step [rad].
STABILITY_LIMIT = 6**0.5


class Solution(NamedTuple):
    """What a step found, beyond the state."""

    pose: Pose
    tower_wind: TowerWind
    thrust: float  # N, aerodynamic
    torque: float  # N m, aerodynamic


@inline
def take_step(model: Record, state: Record, demands: Record, wind: Record, counts: NDArray, step: float) -> Solution:
    """Advance the turbine by `step` seconds, which may be 0 to find the accelerations at the start."""
    _predict(state, step)
    state.yaw_target += step * demands.yaw_rate
    torque, state.torque_demand = _held(demands.generator_torque, state.torque_demand), demands.generator_torque

    pose = support.find_pose(model, state)
    guess = support.find_acceleration(model, state, pose)
    tower_wind = support.tower_wind(model, state, pose, wind, counts)
    air_thrust, air_torque = _load_blades(model, state, demands, pose, guess, wind, counts, step)

    rotor = support.rotor_load(model.nacelle, pose, guess, blades.total_load(state, model.blade_count))
    efficiency = model.nacelle.gearbox_efficiency
    gear_loss = 1 / efficiency if dot(rotor.moment, pose.shaft_frame[0]) >= 0 else efficiency
    unbalance = tower_wind.modal_force + _unbalance(model, state, demands, pose, guess, rotor, torque, gear_loss)

    shift, turn = support.hub_motion(model, pose)
    matrix = support.support_inertia(model, pose, gear_loss)
    first_moment, second_moment = vec(0.0, 0.0, 0.0), 0.0
    for index in range(model.blade_count):
        blade = state.blades[index]
        blades.linearise(model.blade, blade)
        more_matrix, more_unbalance = blades.condense(model.blade, blade, shift, turn)
        matrix += more_matrix
        unbalance += more_unbalance
        first_moment += combine(load(blade.frame), load(blade.first_moment))
        second_moment += model.blade.second_moment * dot(load(blade.line), load(blade.line))
    matrix += outer(shift, model.blade_count * model.blade.mass * shift + cross(turn, first_moment))
    matrix += outer(turn, second_moment * turn + cross(first_moment, shift))

    change = _solve(model, state.equations, matrix, unbalance)
    _correct(state, change, step)
    linear, angular = total(shift * change), total(turn * change)
    for index in range(model.blade_count):
        blade = state.blades[index]
        _correct(blade, blades.correct(model.blade, blade, linear, angular), step)
    return Solution(pose, tower_wind, air_thrust, air_torque)


@inline
def _held(demand: float, previous: float) -> float:
    """Return the value to apply at the end of a step.

    The scheme takes forces as linear over a step, whereas a controller's demand jumps at its start and is held.
    Overshooting by half the jump gives the same impulse, and so spares the control loop half a step of false delay.
    """
    return demand + 0.5 * (demand - previous)


@inline
def _predict(body: Record, step: float) -> None:
    velocity, acceleration = load(body.velocity), load(body.acceleration)
    store(body.position, load(body.position) + step * (velocity + 0.5 * step * acceleration))
    store(body.velocity, velocity + step * acceleration)


@inline
def _correct(body: Record, change: Lanes | Vec3, step: float) -> None:
    store(body.position, load(body.position) + BETA * step * step * change)
    store(body.velocity, load(body.velocity) + 0.5 * step * change)
    store(body.acceleration, load(body.acceleration) + change)


@inline
def _load_blades(
    model: Record,
    state: Record,
    demands: Record,
    pose: Pose,
    guess: Acceleration,
    wind: Record,
    counts: NDArray,
    step: float,
) -> tuple[float, float]:
    """Set the loads of all blades, and return the aerodynamic thrust and torque."""
    shaft, wake = pose.shaft_frame[0], model.air.wake
    disc = disc_flow(wake, state, shaft, dot(pose.hub_spin, shaft), step)
    thrust = torque = induction = 0.0 * load(wake.wind_weight)
    mean_wind = vec(thrust, thrust, thrust)
    for index in range(model.blade_count):
        blade = state.blades[index]
        pitch, blade.pitch_demand = _held(demands.pitch[index], blade.pitch_demand), demands.pitch[index]
        _predict(blade, step)
        radial = blades.orient(model.nacelle, blade, pose, index, pitch)
        air = blades.air_load(model.air, blade, pose, disc, wind, counts, pitch, radial, step, 1.0 * state.flowing)
        blades.balance(model.blade, blade, pose, guess, air)
        frame = load(blade.frame)
        thrust += dot(air.force, project(frame, shaft))
        torque += dot(air.moment, project(frame, shaft))
        induction += load(blade.flow.induction)
        mean_wind += combine(frame, air.wind)
    state.flowing = True
    state.mean_induction = total(induction * load(wake.induction_weight))
    store(state.mean_wind, total(mean_wind * load(wake.wind_weight)))
    return total(thrust), total(torque)


@inline
def _unbalance(
    model: Record,
    state: Record,
    demands: Record,
    pose: Pose,
    guess: Acceleration,
    rotor: Load,
    torque: float,
    gear_loss: float,
) -> Lanes:
    """Return the generalised force that is left over on each support freedom (Kane's equations)."""
    nacelle, unit = model.nacelle, model.unit
    top = support.top_load(nacelle, state, pose, guess, rotor)
    driving = dot(rotor.moment, pose.shaft_frame[0])
    braking = nacelle.gear_ratio * gear_loss * (torque + nacelle.generator_inertia * guess.generator)
    steering = nacelle.yaw_stiffness * state.yaw_target + nacelle.yaw_damping * demands.yaw_rate
    force = dot(pose.top_shift, top.force) + dot(pose.nacelle_turn, top.moment) + load_row(unit, YAW) * steering
    force += load_row(unit, GENERATOR) * (driving - braking) + load_row(unit, TWIST) * driving
    for freedom in range(FREEDOMS):
        force -= load_row(model.stiffness, freedom) * state.position[freedom]
        force -= load_row(model.damping, freedom) * state.velocity[freedom]
    for mode in range(TOWER_MODES):
        force -= load_row(model.mass, mode) * state.acceleration[mode]
    return force


@inline
def _solve(model: Record, columns: NDArray, matrix: Lanes, right: Lanes) -> Lanes:
    """Solve by Gauss-Jordan elimination, a column at a time. A mass matrix needs no pivoting."""
    store(columns, matrix)
    store_row(columns, FREEDOMS, right)
    for pivot in range(FREEDOMS):
        multiples = (load_row(columns, pivot) - load_row(model.unit, pivot)) * (1 / columns[pivot, pivot])
        for column in range(pivot + 1, FREEDOMS + 1):
            store_row(columns, column, load_row(columns, column) - multiples * columns[column, pivot])
    return load_row(columns, FREEDOMS)
