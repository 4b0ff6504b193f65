"""Variable-speed, collective-pitch control: the law of the NREL 5 MW turbine, and its tuning for any other.

References
----------
Jonkman, Butterfield, Musial and Scott (2009), Definition of a 5-MW Reference Wind Turbine for Offshore System
Development, NREL/TP-500-38060, chapter 7.
"""

import math

import numpy as np
from numba import njit

from cosim.signals import Record

# Speeds and torques are on the generator's side of the gearbox.
Parameters = np.dtype(
    [
        ("filter_frequency", "f8"),  # rad/s, corner of the first-order filter on generator speed
        ("cut_in_speed", "f8"),  # rad/s, below which the torque is zero
        ("optimal_from_speed", "f8"),  # rad/s, where the torque meets the optimal curve
        ("optimal_gain", "f8"),  # N m s^2, torque per squared speed
        ("synchronous_speed", "f8"),  # rad/s, where the steep line up to rated torque would give none
        ("full_load_speed", "f8"),  # rad/s, from which the power is constant
        ("rated_power", "f8"),  # W, mechanical
        ("full_load_pitch", "f8"),  # rad, above which the power is constant at any speed
        ("max_torque", "f8"),  # N m
        ("max_torque_rate", "f8"),  # N m/s
        ("rated_speed", "f8"),  # rad/s, that the pitch loop holds
        ("proportional_gain", "f8"),  # s, at zero pitch
        ("integral_gain", "f8"),  # at zero pitch
        ("gain_halving_pitch", "f8"),  # rad, at which both gains have halved
        ("min_pitch", "f8"),  # rad
        ("max_pitch", "f8"),  # rad
        ("max_pitch_rate", "f8"),  # rad/s
    ],
    align=True,
)

State = np.dtype(
    [
        ("started", "?"),
        ("speed", "f8"),  # rad/s, filtered
        ("integral", "f8"),  # rad, of the speed error
        ("pitch", "f8"),  # rad, the last demand
        ("torque", "f8"),  # N m, the last demand
    ],
    align=True,
)


@njit(cache=True, error_model="numpy")
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the torque and the collective pitch."""
    p, first = parameters, not state.started
    elapsed = 0.0 if first else measurements.time_step
    if first:
        state.started, state.speed, state.pitch = True, measurements.generator_speed, measurements.pitch[0]
    state.speed += (measurements.generator_speed - state.speed) * (1 - math.exp(-elapsed * p.filter_frequency))

    torque = min(steady_torque(p, state.speed, state.pitch), p.max_torque)
    state.torque = torque if first else _towards(state.torque, torque, p.max_torque_rate * elapsed)

    schedule = 1 / (1 + max(state.pitch, p.min_pitch) / p.gain_halving_pitch)
    integral_gain, error = schedule * p.integral_gain, state.speed - p.rated_speed
    if first:
        state.integral = state.pitch / integral_gain
    # Clamping the integral lets the pitch leave its stop as soon as the error changes sign.
    state.integral = min(max(state.integral + error * elapsed, p.min_pitch / integral_gain), p.max_pitch / integral_gain)
    pitch = min(max(schedule * p.proportional_gain * error + integral_gain * state.integral, p.min_pitch), p.max_pitch)
    # The rate is limited against the last demand: hosts extrapolate the measured pitch, which would feed back.
    state.pitch = _towards(state.pitch, pitch, p.max_pitch_rate * elapsed)

    demands.generator_torque = state.torque
    for blade in range(len(demands.pitch)):
        demands.pitch[blade] = state.pitch


@njit(cache=True, error_model="numpy")
def steady_torque(p: Record, speed: float, pitch: float) -> float:
    """Return the torque [N m] that the law asks for at a generator speed [rad/s] and pitch [rad]."""
    if speed >= p.full_load_speed or pitch >= p.full_load_pitch:
        return p.rated_power / max(speed, 1e-6)
    if speed <= p.cut_in_speed:
        return 0.0
    if speed < p.optimal_from_speed:
        return p.optimal_gain * p.optimal_from_speed**2 * (speed - p.cut_in_speed) / (p.optimal_from_speed - p.cut_in_speed)
    full_load = p.rated_power / p.full_load_speed
    steep = full_load * (speed - p.synchronous_speed) / (p.full_load_speed - p.synchronous_speed)
    return max(min(p.optimal_gain * speed**2, full_load), steep)


@njit(cache=True, error_model="numpy")
def _towards(value: float, target: float, most: float) -> float:
    return value + min(max(target - value, -most), most)
