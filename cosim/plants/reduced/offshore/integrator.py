"""One step of an offshore turbine: the land model's step, with the eight base coordinates as further unknowns.

A stiff substructure under a light transition piece has modes far above the sampling frequency. The base, the tower and
the yaw DOF therefore use the WBZ-alpha (Bossak) method. It is unconditionally stable, is of second order, and damps
only what the step cannot resolve. Its Newmark acceleration a follows the true acceleration by::

    (1 - alpha) a[n + 1] + alpha a[n] = true acceleration[n + 1],    gamma = 1/2 - alpha,    beta = (1 - alpha)^2 / 4

References
----------
Wood, Bossak and Zienkiewicz (1980), Int. J. Numer. Methods Eng. 15, 1562-1566.
"""

import math

from numpy.typing import NDArray

from cosim.native.jit import inline
from cosim.native.simd.vectors import (
    Simd,
    Vec3,
    cross,
    load,
    load_row,
    matvec,
    rmatvec,
    store,
    store_row,
    sum_lanes,
    vec,
)
from cosim.plants.reduced import integrator, newmark
from cosim.plants.reduced.brake import brake_force
from cosim.plants.reduced.integrator import Balance, StepSolution
from cosim.plants.reduced.offshore import platform_motion
from cosim.plants.reduced.offshore.platform_motion import as_coordinates, rotation, translation
from cosim.plants.reduced.offshore.records import UNKNOWNS
from cosim.plants.reduced.records import DOF_LANES, GENERATOR, LOCKED_INERTIA, NON_BLADE_DOFS, SHAFT_TWIST
from cosim.plants.reduced.structure import blade_models, tower_nacelle
from cosim.plants.reduced.structure.tower_nacelle import Kinematics
from cosim.signals import Record
from cosim.support.elements.interface import COORDINATES, LOADS, PITCH, ROLL, YAW
from cosim.support.elements.mooring_dynamics import dynamic_mooring_loads
from cosim.support.elements.mooring_lines import static_mooring_loads
from cosim.support.elements.potential_flow import potential_flow_loads
from cosim.support.elements.strip_theory import FLOW_VALUES, drag_loads

_ALPHA = -0.2  # the highest frequencies lose a third of their amplitude in each step
_GAMMA, _BETA, _SHARE = 0.5 - _ALPHA, (1 - _ALPHA) ** 2 / 4, 1 / (1 - _ALPHA)
#: The changes of velocity and position per change of the true acceleration, in units of the step h and of h^2.
_VELOCITY_GAIN, _POSITION_GAIN = _GAMMA * _SHARE, _BETA * _SHARE

#: The lanes of the tower top's motion: three translations, three rotations, and between them the drivetrain's two DOFs.
_TOP_TRANSLATION, _TOP_ROTATION = (0, 1, 2), (3, 4, 7)


@inline
def take_step(
    model: Record, state: Record, offshore: Record, own: Record, demands: Record, wind: Record, step: float
) -> StepSolution:
    """Advance by `step` seconds, under the wave loads that `set_sea_time` has put into the `OffshoreState` `own`."""
    motion, dissipated = own.motion, load(offshore.is_dissipated)
    _predict(state, own.tower_offset, step)
    _predict(motion, own.base_offset, step)
    platform_motion.update_orientation(own, step)
    _add_element_loads(offshore, own, step)

    base = platform_motion.find_base(offshore, motion, model.gravity)
    balance = integrator.balance_forces(model, state, demands, wind, base, step)
    kinematics = balance.solution.kinematics
    tower_base, tower_modal = platform_motion.tower_loads(
        model, state, offshore, base, kinematics, balance.top, balance.solution.tower_aero
    )
    force, moment = platform_motion.load_on_platform(model, offshore, base, tower_base)
    if not offshore.floating:  # SubDyn's Guyan load correction: the lever arm of the deflected substructure
        moment += cross(translation(motion.position), force)
    base_residual = load_row(own.loads, 0) + as_coordinates(model.identity, force, moment)
    store(own.summed_residual, load(own.summed_residual) + base_residual)

    if state.substeps_to_factorisation <= 0:
        _assemble_mass(model, state, offshore, own, balance)
        _add_implicit_terms(model, offshore, own, step)
        newmark.factorise(own.factorisation, offshore.identity, UNKNOWNS)
        state.substeps_to_factorisation = model.factorisation_interval
    state.substeps_to_factorisation -= 1
    store_row(own.unknowns, 0, balance.residual + tower_modal)
    store_row(own.unknowns, 1, base_residual)
    store(own.unknowns, newmark.solve(own.factorisation, load(own.unknowns), UNKNOWNS))
    state.brake_torque = 0.0
    if demands.brake_torque:
        unbraked = load(own.unknowns)
        response = newmark.solve(own.factorisation, load_row(offshore.identity, GENERATOR), UNKNOWNS)
        friction = brake_force(
            model.nacelle, state, demands.brake_torque, balance.gearbox_factor, unbraked, response, step
        )
        store(own.unknowns, unbraked + friction * response)

    correction, of_base = load_row(own.unknowns, 0), own.unknowns[1]
    linear, angular = tower_nacelle.hub_partial_velocities(model, kinematics)
    base_angular = rmatvec(base.rotation, rotation(of_base))
    to_apex = kinematics.top_position + kinematics.top_to_apex - load(offshore.reference_point)
    at_apex = rmatvec(base.rotation, translation(of_base)) + cross(base_angular, to_apex)
    solution = integrator.correct_blades(
        model,
        state,
        balance,
        sum_lanes(linear * correction) + at_apex,
        sum_lanes(angular * correction) + base_angular,
        step,
    )
    _correct(state, own.tower_offset, correction, dissipated, step)
    _correct(motion, own.base_offset, load_row(own.unknowns, 1), 1.0, step)
    if not offshore.floating:  # the mudline loads include the substructure's inertia
        for coordinate in range(COORDINATES):
            store(own.loads, load(own.loads) - load_row(offshore.mass, coordinate) * of_base[coordinate])
    return solution


@inline
def set_sea_time(sea: Record, own: Record, time: float) -> None:
    """Put the wave loads and the flow at a time [s] into an `OffshoreState`, by Catmull-Rom interpolation."""
    position = time * sea.samples_per_second
    whole = math.floor(position)
    s, stride, table = position - whole, sea.rows_per_sample, sea.samples
    a, b = s * (s * (1 - 0.5 * s) - 0.5), 1 + s * s * (1.5 * s - 2.5)
    c, d = s * (0.5 + s * (2 - 1.5 * s)), 0.5 * s * s * (s - 1)
    first = sea.first_row + whole % sea.period * stride

    def interpolate(row: int) -> Simd:
        earlier = a * load_row(table, row) + b * load_row(table, row + stride)
        return earlier + c * load_row(table, row + 2 * stride) + d * load_row(table, row + 3 * stride)

    store_row(own.flow, 0, interpolate(first))  # on the way to double precision
    for entry in range(LOADS):
        own.loads[entry // COORDINATES, entry % COORDINATES] = own.flow[0, entry]
    for value in range(FLOW_VALUES if stride > 1 else 0):
        store_row(own.flow, value, interpolate(first + 1 + value))


@inline
def _add_element_loads(offshore: Record, own: Record, step: float) -> None:
    """Add the loads of all force elements at the predicted motion to the wave loads."""
    motion, loads = own.motion, load(own.loads) + load(offshore.constant)
    for coordinate in range(COORDINATES):
        loads -= load_row(offshore.mass, coordinate) * motion.acceleration[coordinate]
        loads -= load_row(offshore.damping, coordinate) * motion.velocity[coordinate]
        loads -= load_row(offshore.stiffness, coordinate) * motion.position[coordinate]
    if offshore.potential_flow.present:
        loads += potential_flow_loads(offshore.potential_flow, own.radiation, motion, step)
    if offshore.drag.present:
        loads += drag_loads(offshore.drag, own.flow, motion)
    store(own.loads, loads)
    if offshore.moorings.count:
        if not offshore.moorings.dynamic:
            static_mooring_loads(offshore.moorings, own.moorings, motion)
        elif step:
            dynamic_mooring_loads(offshore.moorings, own.moorings, motion, step)
        store_row(own.loads, 0, load_row(own.loads, 0) + load(own.moorings.loads))


@inline
def _predict(body: Record, offset: NDArray, step: float) -> None:
    """Predict at constant true acceleration. `offset` is Newmark's acceleration minus the true one."""
    newmark.predict(body, step)
    old = load(offset)
    new = -_ALPHA * _SHARE * old
    store(body.position, load(body.position) + step * step * ((0.5 - _BETA) * old + _BETA * new))
    store(body.velocity, load(body.velocity) + step * ((1 - _GAMMA) * old + _GAMMA * new))
    store(offset, new)


@inline
def _correct(body: Record, offset: NDArray, correction: Simd, dissipated: Simd | float, step: float) -> None:
    """Correct the DOFs where `dissipated` is 1 by Bossak's method, and the others as on land."""
    newmark.correct(body, correction, step, newmark.BETA)
    change = dissipated * correction
    store(body.position, load(body.position) + (_POSITION_GAIN - newmark.BETA) * step * step * change)
    store(body.velocity, load(body.velocity) + (_VELOCITY_GAIN - 0.5) * step * change)
    store(offset, (step > 0) * 1.0 * (load(offset) + (_SHARE - 1) * change))


@inline
def _three_rows(matrix: NDArray, rows: tuple[int, int, int]) -> Vec3:
    return vec(load_row(matrix, rows[0]), load_row(matrix, rows[1]), load_row(matrix, rows[2]))


@inline
def _store_jacobian(jacobian: NDArray, rows: tuple[int, int, int], half: int, partial: Vec3) -> None:
    for row, values in ((rows[0], partial.x), (rows[1], partial.y), (rows[2], partial.z)):
        store_row(jacobian, 2 * row + half, values)


@inline
def _assemble_mass(model: Record, state: Record, offshore: Record, own: Record, balance: Balance) -> None:
    """Put the mass matrix of turbine and platform into ``own.factorisation``, with the base in global axes.

    The mass matrix M of rotor and nacelle is found for the tower top's motion, which fits into eight lanes. With the
    Jacobian J of that motion by all unknowns, it contributes J' M J.
    """
    actual, identity, matrix = balance.solution.kinematics, model.identity, own.factorisation
    unit_partials = _three_rows(identity, _TOP_TRANSLATION), _three_rows(identity, _TOP_ROTATION)
    of_top = Kinematics(*(actual[:-2] + unit_partials))
    linear, angular = tower_nacelle.hub_partial_velocities(model, of_top)
    rotor = blade_models.condensed_mass(
        model.blade, state.blades, balance.solution.orientation, balance.response, linear, angular
    )
    store(own.top_mass, tower_nacelle.add_nacelle_mass(rotor, model, of_top, balance.gearbox_factor))

    jacobian, base_rotation = own.top_jacobian, _three_rows(identity, (ROLL, PITCH, YAW))
    lever = cross(base_rotation, actual.top_position - load(offshore.reference_point))
    _store_jacobian(jacobian, _TOP_TRANSLATION, 0, actual.top_partial_velocity)
    _store_jacobian(jacobian, _TOP_TRANSLATION, 1, _three_rows(identity, (0, 1, 2)) + lever)
    _store_jacobian(jacobian, _TOP_ROTATION, 0, actual.nacelle_partial_angular_velocity)
    _store_jacobian(jacobian, _TOP_ROTATION, 1, base_rotation)
    jacobian[2 * GENERATOR, GENERATOR] = jacobian[2 * SHAFT_TWIST, SHAFT_TWIST] = 1

    for row in range(DOF_LANES):
        for half in range(2):
            total = 0.0 * load_row(identity, 0)
            for inner in range(DOF_LANES):
                total += own.top_mass[row, inner] * load_row(jacobian, 2 * inner + half)
            store_row(own.unknowns, half, total)
        store_row(own.top_momentum, row, load(own.unknowns))
    for column in range(UNKNOWNS):
        entries = load_row(offshore.constant_mass, column)
        for row in range(DOF_LANES):
            entries += jacobian[2 * row + column // DOF_LANES, column % DOF_LANES] * load_row(own.top_momentum, row)
        store_row(matrix, column, entries)

    axes = load(own.motion.rotation)
    for x in (DOF_LANES, DOF_LANES + ROLL):
        turned = matvec(axes, _three_rows(matrix, (x, x + 1, x + 2)))
        for column, values in ((x, turned.x), (x + 1, turned.y), (x + 2, turned.z)):
            store_row(matrix, column, values)
        for column in range(UNKNOWNS):
            part = matvec(axes, vec(matrix[column, x], matrix[column, x + 1], matrix[column, x + 2]))
            matrix[column, x], matrix[column, x + 1], matrix[column, x + 2] = part.x, part.y, part.z


@inline
def _add_implicit_terms(model: Record, offshore: Record, own: Record, step: float) -> None:
    """Add the elements' mass, and the terms of damping and stiffness, to the mass matrix."""
    matrix, on_damping, on_stiffness = own.factorisation, _VELOCITY_GAIN * step, _POSITION_GAIN * step * step
    for column in range(DOF_LANES):
        for row in range(DOF_LANES):
            matrix[column, row] += model.constant_effective_mass[column, row]
    for column in range(NON_BLADE_DOFS):  # that constant has the land method's terms
        more_damping = offshore.is_dissipated[column] * (on_damping - 0.5 * step)
        more_stiffness = offshore.is_dissipated[column] * (on_stiffness - newmark.BETA * step * step)
        for row in range(DOF_LANES):
            matrix[column, row] += (
                more_damping * model.damping[column, row] + more_stiffness * model.stiffness[column, row]
            )
    for column in range(COORDINATES):
        for row in range(COORDINATES):
            stiffness = offshore.stiffness[column, row] + offshore.mooring_stiffness[column, row]
            terms = offshore.mass[column, row] + on_damping * offshore.damping[column, row] + on_stiffness * stiffness
            matrix[DOF_LANES + column, DOF_LANES + row] += terms
        matrix[DOF_LANES + column, DOF_LANES + column] += LOCKED_INERTIA * (1 - own.is_free[column])
