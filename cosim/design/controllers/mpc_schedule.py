"""The gain schedule of the MPC: the discretised lumped model and its Kalman gain at each scheduled wind speed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cosim.control import lumped_equations as lumped
from cosim.control.mpc import horizon
from cosim.control.mpc.horizon import DEMAND, SIZE
from cosim.control.mpc.record_types import (
    ACCELERATION_BIAS,
    ACCELERATION_SENSOR,
    ESTIMATES,
    POWER_BIAS,
    POWER_SENSOR,
    RIPPLE,
    RIPPLE_QUADRATURE,
    SENSORS,
    SPEED_SENSOR,
    WIND,
)
from cosim.design.controllers.lq_gains import WAVE_ACCELERATION_NOISE
from cosim.design.linear.design_models import DesignModels
from cosim.design.linear.margins import LinearLaw
from cosim.plants import LumpedModel
from cosim.signals import DEGREE, Array

#: The rate of generator torque that costs as much as a pitch rate of 1 deg/s, in rated torques per second.
_UNIT_TORQUE_RATE = 0.1
_DEMANDS = [DEMAND, lumped.TORQUE]  # the states that the inputs are the rates of

# The tuning of the Kalman filter, as square roots of white-noise intensities. Only their ratios matter. The wind's is
# by far the largest process noise, so the filter attributes most of an innovation to the wind.
_TORQUE_NOISE = 0.005  # of rated torque, on the generator
_THRUST_NOISE = 0.01  # of rated thrust, on the tower top
_WIND_NOISE = 0.7  # m/s, the change of the wind's random walk in 1 s
_RIPPLE_NOISE = 2.5  # times that of the 3P ripple in class B turbulence, so that it covers the higher harmonics too
_ACCELERATION_BIAS_NOISE = 1e-3  # m/s^2
_POWER_BIAS_NOISE = 1e-3  # of rated power
_SPEED_SENSOR_NOISE = 2e-4  # of rated speed
_ACCELERATION_SENSOR_NOISE = 0.005  # m/s^2
_POWER_SENSOR_NOISE = 0.01  # of rated power


class _SampledModel(NamedTuple):
    """The prediction model at one wind speed: dx/dt = F x + e wind, and its exact discretisation."""

    state_jacobian: Array  # F
    wind_jacobian: Array  # e
    transition: Array  # exp(F T), for the sampling time T
    transition_integral: Array  # of exp(F t) from 0 to T, which turns a constant rate into a change of the state
    ripple_jacobian: Array  # of the oscillator at the blade-passing frequency (3P)
    ripple_transition: Array
    ripple_noise: float  # that drives it in class B turbulence


@lru_cache(maxsize=8)
def scheduled_matrices(
    models: DesignModels, values: tuple[tuple[str, float], ...], period: float, detuning: float
) -> dict[str, Any]:
    """Return the kernel's matrices by field name, for the parameter `values` of a lumped model and a sampling time.

    A pitch rate costs `detuning` squared times as much as the weights state.
    """
    model = LumpedModel(models.lumped.rotor, **dict(values))
    input_scales = _input_scales(models, detuning)
    schedule = defaultdict(list)
    for wind in models.winds:
        sampled = _sampled_model(models, model, wind, period)
        schedule["_a"].append(sampled.transition)
        schedule["_b"].append((sampled.transition_integral[:, _DEMANDS] * input_scales).T)
        schedule["_holding"].append(sampled.transition_integral)
        schedule["_ripple"].append(sampled.ripple_transition)
        schedule["_correction"].append(_kalman_gain(models, model, sampled, period))
    common = {"_model": model.equations, "_efforts": input_scales, "_outputs": _output_matrix(models, model)}
    return common | {name: np.array(matrices) for name, matrices in schedule.items()}


def _input_scales(models: DesignModels, detuning: float) -> Array:
    return np.array([DEGREE / detuning, _UNIT_TORQUE_RATE * models.rated_torque])


def unconstrained_law(
    models: DesignModels, model: LumpedModel, wind: float, period: float, detuning: float, weights: Mapping[int, float]
) -> LinearLaw:
    """Return the MPC's law in region 3 while no constraint is active, in continuous time.

    `weights` are those on the squares of the outputs of `cosim.control.mpc.horizon`. The horizons are the longest.
    """
    sampled, scales, outputs = (
        _sampled_model(models, model, wind, period),
        _input_scales(models, detuning),
        _output_matrix(models, model),
    )
    outputs[horizon.POWER, lumped.GENERATOR] *= models.constant_power
    # The Riccati recursion, with the wind as a further, constant state.
    a = np.eye(SIZE + 1)
    a[:SIZE, :SIZE], a[:SIZE, SIZE] = sampled.transition, sampled.transition_integral @ sampled.wind_jacobian
    b = np.pad(sampled.transition_integral[:, _DEMANDS] * scales, ((0, 1), (0, 0)))
    cost = stage = np.pad(sum(w * np.outer(outputs[row], outputs[row]) for row, w in weights.items()), (0, 1))
    for step in reversed(range(horizon.PREDICTION_STEPS)):
        moves = np.linalg.solve(np.eye(2) + b.T @ cost @ b, b.T @ cost @ a) * (step < horizon.CONTROL_STEPS)
        cost = stage + a.T @ cost @ (a - b @ moves)

    # The filter. Its estimates of the demands are the demands themselves, and the bias of the power stays zero.
    rates, correction = np.zeros((ESTIMATES, ESTIMATES)), _kalman_gain(models, model, sampled, period) / period
    rates[:SIZE, :SIZE], rates[:SIZE, [WIND, RIPPLE]] = sampled.state_jacobian, sampled.wind_jacobian[:, None]
    rates[RIPPLE : RIPPLE + 2, RIPPLE : RIPPLE + 2] = sampled.ripple_jacobian
    rates -= correction @ _observation(sampled)
    unused = [*_DEMANDS, POWER_BIAS] + ([] if model.inflow_length else [lumped.INDUCTION])
    estimated = np.delete(np.arange(ESTIMATES), unused)
    columns, sensors = (
        [*estimated, *_DEMANDS],
        np.pad(correction[:, [SPEED_SENSOR, ACCELERATION_SENSOR]], ((0, 0), (0, 1))),
    )
    gain = np.pad(scales[:, None] * moves, ((0, 0), (0, ESTIMATES - SIZE - 1)))[:, columns]
    observer = np.hstack([rates[:, columns], sensors])[estimated]
    return LinearLaw(observer, np.pad(gain, ((0, 0), (0, 2))), models.constant_power)


def _sampled_model(models: DesignModels, model: LumpedModel, wind: float, period: float) -> _SampledModel:
    """Linearise the model at its steady operating point, append the pitch demand as a state, and discretise."""
    from scipy.linalg import expm

    jacobian = model.derivatives(model.trim(wind)[0], wind)[: lumped.SIZE]  # by the state, and last by the wind
    state_jacobian, wind_jacobian = np.pad(jacobian[:, :-1], (0, 1)), np.append(jacobian[:, -1], 0)
    state_jacobian[lumped.PITCH, [lumped.PITCH, DEMAND]] = np.array([-1, 1]) / model.pitch_time_constant
    # Van Loan's method: one matrix exponential gives exp(F T) and its integral.
    exponential = expm(np.block([[state_jacobian, np.eye(SIZE)], [np.zeros((SIZE, 2 * SIZE))]]) * period)
    gain, frequency, damping_ratio = models.turbulence(wind).blade_passing("B")
    ripple_jacobian = np.array([[0, 1], [-1, -2 * damping_ratio]]) * frequency
    return _SampledModel(
        state_jacobian,
        wind_jacobian,
        transition=exponential[:SIZE, :SIZE],
        transition_integral=exponential[:SIZE, SIZE:],
        ripple_jacobian=ripple_jacobian,
        ripple_transition=expm(ripple_jacobian * period),
        ripple_noise=gain * frequency,
    )


def _output_matrix(models: DesignModels, model: LumpedModel) -> Array:
    """Return C for the outputs of `cosim.control.mpc.horizon`: the pitch in degrees, the rest as ratios to rated."""
    unit, drivetrain, rows = np.eye(SIZE), models.turbine.drivetrain, np.zeros((horizon.OUTPUTS, SIZE))
    rows[horizon.PITCH] = unit[DEMAND] / DEGREE
    rows[horizon.TORQUE] = unit[lumped.TORQUE] / models.rated_torque
    rows[horizon.POWER] = rows[horizon.TORQUE] + unit[lumped.GENERATOR] / models.rated_speed
    # The speed is the inertia-weighted mean of rotor and generator speed, which is free of the torsional mode.
    inertias = np.array(
        [model.rotor_inertia * drivetrain.gearbox_efficiency / drivetrain.gear_ratio**2, model.generator_inertia]
    )
    rows[horizon.SPEED, [lumped.ROTOR, lumped.GENERATOR]] = (
        inertias * [drivetrain.gear_ratio, 1] / (inertias.sum() * models.rated_speed)
    )
    per_twist = model.shaft_stiffness * drivetrain.gearbox_efficiency / (models.rated_torque * drivetrain.gear_ratio)
    rows[horizon.SHAFT] = per_twist * unit[lumped.TWIST]
    rows[horizon.SHAFT_RATE] = per_twist * (unit[lumped.ROTOR] - unit[lumped.GENERATOR] / drivetrain.gear_ratio)
    rows[horizon.TOWER_RATE] = unit[lumped.VELOCITY] * model.tower_stiffness / models.rated_thrust
    return rows


def _kalman_gain(models: DesignModels, model: LumpedModel, sampled: _SampledModel, period: float) -> Array:
    """Return the steady-state Kalman gain from the innovations in speed, acceleration and power, [estimate, sensor]."""
    from scipy.linalg import block_diag, solve_discrete_are

    # The wind and the two output disturbances are random walks.
    transition = block_diag(sampled.transition, 1, sampled.ripple_transition, 1, 1)
    transition[:SIZE, [WIND, RIPPLE]] = (sampled.transition_integral @ sampled.wind_jacobian)[:, None]
    process_noise, sensor_noise = _noise_intensities(models, model, sampled)
    sensor_deviation = sensor_noise[:, None] / math.sqrt(period)

    # Pitch and torque follow from measurements, and a quasi-steady wake has no state, so those are not estimated.
    known = [DEMAND, lumped.PITCH, lumped.TORQUE] + ([] if model.inflow_length else [lumped.INDUCTION])
    estimated = np.delete(np.arange(ESTIMATES), known)
    # For the Riccati equation's conditioning, the sensors are scaled to unit noise, and the power bias to rated power.
    scale = np.where(estimated == POWER_BIAS, models.ratings.rated_power, 1.0)
    a, c = transition[np.ix_(estimated, estimated)], _observation(sampled)[:, estimated] * scale / sensor_deviation
    q, r = np.diag((process_noise[estimated] / scale) ** 2 * period), np.eye(SENSORS)
    covariance = solve_discrete_are(a.T, c.T, q, r)
    gain = np.zeros((ESTIMATES, SENSORS))
    gain[estimated] = scale[:, None] * np.linalg.solve(c @ covariance @ c.T + r, c @ covariance).T / sensor_deviation.T
    return gain


def _observation(sampled: _SampledModel) -> Array:
    """Return the matrix from the estimate to the sensors."""
    observation = np.zeros((SENSORS, ESTIMATES))
    observation[SPEED_SENSOR, lumped.GENERATOR] = observation[POWER_SENSOR, POWER_BIAS] = 1
    observation[ACCELERATION_SENSOR, :SIZE] = sampled.state_jacobian[lumped.VELOCITY]
    observation[ACCELERATION_SENSOR, [WIND, RIPPLE]] = sampled.wind_jacobian[lumped.VELOCITY]
    observation[ACCELERATION_SENSOR, ACCELERATION_BIAS] = 1
    return observation


def _noise_intensities(models: DesignModels, model: LumpedModel, sampled: _SampledModel) -> tuple[Array, Array]:
    """Return the square roots of the noise intensities on the rate of each estimate, and on each sensor."""
    rated_power, process, sensors = models.ratings.rated_power, np.zeros(ESTIMATES), np.zeros(SENSORS)
    process[lumped.GENERATOR] = _TORQUE_NOISE * models.rated_torque / model.generator_inertia
    process[lumped.VELOCITY] = _THRUST_NOISE * models.rated_thrust / model.tower_mass
    process[WIND] = _WIND_NOISE
    process[RIPPLE_QUADRATURE] = _RIPPLE_NOISE * sampled.ripple_noise
    process[ACCELERATION_BIAS] = _ACCELERATION_BIAS_NOISE
    process[POWER_BIAS] = _POWER_BIAS_NOISE * rated_power
    sensors[SPEED_SENSOR] = _SPEED_SENSOR_NOISE * models.rated_speed
    sensors[ACCELERATION_SENSOR] = WAVE_ACCELERATION_NOISE if models.is_floater else _ACCELERATION_SENSOR_NOISE
    sensors[POWER_SENSOR] = _POWER_SENSOR_NOISE * rated_power
    return process, sensors
