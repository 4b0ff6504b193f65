"""Kalman filters and linear-quadratic (LQ) gains, in the form that `cosim.control.speed.state_feedback` runs.

References
----------
Hammerum (2006), A Fatigue Approach to Wind Turbine Control, section 3.4.1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.control import Controller
from cosim.control.speed import state_feedback
from cosim.control.speed.state_feedback import DEMAND_COUNT, DEMANDS, FULL, ORDER, PARTIAL, SENSORS, TORQUE_ROW
from cosim.design.controllers.region_switching import region_parameters, speed_controller
from cosim.design.linear.closed_loop import (
    CONTROLLER_STATES,
    DEMAND_STATES,
    INTEGRAL_STATES,
    PITCH,
    POWER_INTEGRAL,
    SPEED_INTEGRAL,
    TORQUE,
    demand_self_gains,
)
from cosim.design.linear.design_models import PARTIAL_LOAD, DesignModels
from cosim.errors import InputError
from cosim.plants.linear import LinearModel
from cosim.signals import DEGREE, Array, Record, new_record

# Noise of the Kalman filters, as the square root of its intensity. Loads that the wind model lacks are represented as
# process noise on the demands.
_PITCH_NOISE = 0.05 * DEGREE
_TORQUE_NOISE = 0.005  # over rated torque
_SPEED_NOISE = 2e-4  # over rated speed
_ACCELERATION_NOISE = 0.01  # m/s^2
#: On a floater, the waves accelerate the nacelle far more than the platform's pitch mode does.
WAVE_ACCELERATION_NOISE = 5.0  # m/s^2
_ROOT_MOMENT_NOISE = 0.002  # over the root moment at rated wind

# The scales of the signals in the LQ cost. A signal of the size of its scale costs as much as its weight.
_PITCH_RATE_SCALE = DEGREE  # rad/s
_TORQUE_RATE_SCALE = 0.1  # 1/s, over rated torque
_PERCENT = 100  # speed and power have a scale of 1 % of their ratings
_PER_TENTH = 10  # the rate of a load has a scale of a tenth of its rated value per second
_RATED_TIP_DEFLECTION = 0.08  # over the blade length: a typical flapwise deflection, which stands for the rated load
_POWER_INTEGRAL_RATE = 15  # % per radian of rotor azimuth: integral and error cost the same after about one revolution
_PARTIAL_LOAD_PITCH_SCALE = 0.2 * DEGREE  # from the minimum pitch; small, since pitching below rated wind loses power

_WIND_DECAY_RATE = 1e-3  # 1/s, given to a random-walk wind, with which the Riccati equation would have no solution

# Time constants of the kernel, in radians of rotor azimuth at rated speed, and its anti-windup gain [rad].
_WASHOUT_ANGLE, _RELEASE_ANGLE, _HOLD_GAIN = 5, 4, 0.3
_FLOATER_HOLD_GAIN = 0.5  # a floater's slow loop would otherwise pitch too long before rated speed, and lose energy
#: Selects each demand's gain on itself from gains in the kernel's layout.
_SELF_GAINS = (..., range(DEMAND_COUNT), [PITCH, TORQUE])


class CostWeights(NamedTuple):
    """The weights [-] of the LQ cost, which `cosim.design.lqi` states."""

    speed: float
    power: float
    tower: float
    shaft: float
    flap: float = 0.0
    integral_revolutions: float = 2.0  # a speed error that lasts this long costs as much in its integral as in itself
    detuning: float = 1.0  # a pitch rate costs this factor squared times as much


@dataclass(frozen=True, eq=False)
class ScheduleNode:
    """The design at one wind speed. The columns of a gain are the estimate, both demands and both integrals."""

    observer: Array  # F and G side by side
    partial: Array  # the gain at partial load
    full: Array | None = None  # the gain at full load; None below rated wind


def kalman_filter(models: DesignModels, model: LinearModel, sensors: Sequence[str], noise_factor: float = 1.0) -> Array:
    """Return the steady-state Kalman filter of a model, as [A - L C, B - L D, L] with a column of L for each sensor.

    The model's inputs other than the demands are white noises of unit intensity. `noise_factor` [-] scales the
    measurement noise: more gives a slower filter.
    """
    from scipy.linalg import solve_continuous_are

    demands = [model.inputs.index(name) for name in DEMANDS]
    c, d = model.rows(sensors)
    noise_b = model.b.copy()
    noise_b[:, demands] *= [_PITCH_NOISE, _TORQUE_NOISE * models.rated_torque]
    sensor_noise = {
        "generator_speed": _SPEED_NOISE * models.rated_speed,
        "tower_fore_aft_acceleration": WAVE_ACCELERATION_NOISE if models.is_floater else _ACCELERATION_NOISE,
        "root_out_of_plane_moment": _ROOT_MOMENT_NOISE * models.rated_thrust * models.lumped.root_arm,
    }
    noise = noise_factor * np.array([[sensor_noise[name]] for name in sensors])
    covariance = solve_continuous_are(model.a.T, (c / noise).T, noise_b @ noise_b.T, np.eye(len(c)))
    gain, by_sensor = covariance @ (c / noise**2).T, np.zeros((len(model.a), len(SENSORS)))
    by_sensor[:, [SENSORS.index(name) for name in sensors]] = gain
    return np.hstack([model.a - gain @ c, model.b[:, demands] - gain @ d[:, demands], by_sensor])


def lq_gain(
    models: DesignModels, model: LinearModel, weights: CostWeights, *, full_load: bool, constant_power: bool
) -> Array:
    """Return the LQ gain from the augmented state to the rates of pitch and torque (equations 3.4 and 3.8).

    The state is that of the model, augmented with the two demands and, at full load, the integrals of speed and power.
    Loads enter the cost by their rates, which weights an oscillation by its frequency, as fatigue does.
    """
    from scipy.linalg import solve_continuous_are

    order, demands = len(model.a), [model.inputs.index(name) for name in DEMANDS]
    lumped, gear_ratio = models.lumped, models.turbine.drivetrain.gear_ratio
    identity = np.eye(order + CONTROLLER_STATES)
    a = np.zeros_like(identity)
    a[:order, :order] = model.a - _WIND_DECAY_RATE * np.diag(~model.a.any(axis=1))
    a[:order, DEMAND_STATES] = model.b[:, demands]

    def state(name: str) -> Array:
        return identity[model.states.index(name)] if name in model.states else np.zeros(len(identity))

    def output(name: str) -> Array:
        return np.pad(model.rows([name])[0][0], (0, CONTROLLER_STATES))

    speed, torque = output("generator_speed") / models.rated_speed, identity[TORQUE] / models.rated_torque
    power = torque + constant_power * speed
    twist_rate = output("rotor_speed") - output("generator_speed") / gear_ratio
    rated_deflection = _RATED_TIP_DEFLECTION * models.turbine.blade_length
    costs = [
        (weights.tower, _PER_TENTH * output("tower_deflection") @ a * lumped.tower_stiffness / models.rated_thrust),
        (weights.shaft, _PER_TENTH * twist_rate * lumped.shaft_stiffness / (models.rated_torque * gear_ratio)),
        (weights.flap, _PER_TENTH * state("flap_1_collective_rate") / rated_deflection),
    ]
    if full_load:
        size, rotor_speed = len(identity), models.ratings.rated_rotor_speed
        a[INTEGRAL_STATES] = speed, power
        speed_integral_rate = _PERCENT * rotor_speed / (math.tau * weights.integral_revolutions)
        costs += [
            (weights.speed, _PERCENT * speed),
            (weights.speed, speed_integral_rate * identity[SPEED_INTEGRAL]),
            (weights.power, _PERCENT * power),
            (weights.power, _POWER_INTEGRAL_RATE * rotor_speed * identity[POWER_INTEGRAL]),
        ]
    else:
        # The region 2 torque law regulates the speed, and its slope becomes part of the plant. The demands are
        # offsets from that law and from the minimum pitch, and are kept small.
        size, torque_slope = order + DEMAND_COUNT, 2 * model.point.generator_torque / model.point.rotor_speed
        a[:order] += np.outer(model.b[:, demands[TORQUE_ROW]], torque_slope * output("rotor_speed"))
        costs += [(1.0, identity[PITCH] / _PARTIAL_LOAD_PITCH_SCALE), (1.0, _PERCENT * torque)]
    q = np.sum([weight * np.outer(row, row) for weight, row in costs], axis=0)[:size, :size]
    input_scales = np.array([_PITCH_RATE_SCALE / weights.detuning, _TORQUE_RATE_SCALE * models.rated_torque])
    b = identity[:size, DEMAND_STATES] * input_scales
    try:
        gain = input_scales[:, None] * (b.T @ solve_continuous_are(a[:size, :size], b, q, np.eye(DEMAND_COUNT)))
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            f"no gain stabilises {models.turbine.name} at {model.point.wind_speed:.1f} m/s with these weights. "
            "Choose weights closer to their defaults."
        ) from None
    return np.pad(gain, ((0, 0), (0, len(identity) - size)))


def lq_gains(models: DesignModels, model: LinearModel, weights: CostWeights, constant_power: bool) -> list[Array]:
    """Return the partial-load gain and, above rated wind, the full-load gain."""
    load_ranges = (False, True) if model.point.wind_speed > models.rated_wind else (False,)
    return [lq_gain(models, model, weights, full_load=full, constant_power=constant_power) for full in load_ranges]


def scheduled_controller(
    models: DesignModels, nodes: Sequence[ScheduleNode], *, constant_power: bool, peak_thrust_percent: float
) -> Controller:
    """Return the state-feedback controller that has one of these designs at each wind speed of the schedule."""
    observers, gains = (np.zeros(state_feedback.Parameters[name].shape) for name in ("_observer", "_gains"))
    for index, node in enumerate(nodes):
        order = len(node.observer)
        padding = [order] * (ORDER - order)  # columns of zeros for the states that this observer does not have
        observers[index, :order] = np.insert(node.observer, padding, 0, axis=1)
        full = nodes[max(index, PARTIAL_LOAD)].full  # below rated wind, that of the lowest wind speed above it
        for load_range, gain in ((PARTIAL, node.partial), (FULL, full)):
            gains[index, load_range] = np.insert(np.asarray(gain), padding, 0, axis=1)
    lag_rates, gains[_SELF_GAINS] = demand_self_gains(gains), 0
    parameters = new_record(
        state_feedback.Parameters,
        **region_parameters(models, constant_power=constant_power, peak_thrust_percent=peak_thrust_percent),
        washout_time=_WASHOUT_ANGLE / models.ratings.rated_rotor_speed,
        release_time=_RELEASE_ANGLE / models.ratings.rated_rotor_speed,
        hold_gain=_FLOATER_HOLD_GAIN if models.is_floater else _HOLD_GAIN,
        _winds=models.winds,
        _observer=observers,
        _gains=gains / lag_rates[..., None],
        _lag_rates=lag_rates,
    )
    return speed_controller(models, state_feedback.step, parameters, state_feedback.State)


def full_load_gains(parameters: Record) -> Array:
    """Recover the full-load gains above rated wind from the parameters that `scheduled_controller` made."""
    lag_rates = parameters._lag_rates[PARTIAL_LOAD:, FULL]
    order = np.count_nonzero(parameters._observer[-1].any(axis=1))
    gains = parameters._gains[PARTIAL_LOAD:, FULL] * lag_rates[..., None]
    gains[_SELF_GAINS] = lag_rates
    return np.delete(gains, slice(order, ORDER), axis=-1)
