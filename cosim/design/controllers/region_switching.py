"""Design of the torque loop, the region transition and peak shaving, which the gain-scheduled controllers share."""

from typing import Any

import numpy as np

from cosim.control import Controller, Kernel
from cosim.control.speed.baseline import MAX_PER_RATED_TORQUE
from cosim.control.speed.region_switching import FLOOR_POINTS
from cosim.design.linear.design_models import DesignModels
from cosim.errors import InputError, within
from cosim.signals import DEGREE, Array, Record
from cosim.turbine import Schedule
from cosim.turbine.steady import FEATHER

# Frequencies are in multiples of the rated rotor speed (1P), and time constants in radians of rotor azimuth at that
# speed, so that they scale with the size of the turbine.
_TORQUE_LOOP_FREQUENCY = 0.2  # well below 1P, so that the torque does not follow periodic loads
_TORQUE_LOOP_DAMPING_RATIO = 0.7
_SPEED_FILTER_FREQUENCY = 3  # several times the bandwidth of either loop, which keeps its phase lag small
_BIAS_FILTER_ANGLE = 6  # about one revolution, so that the set points move more slowly than the loops respond
_WIND_FILTER_ANGLE = 2.5  # removes the 3P ripple from the wind speed on which the gains are scheduled

_PITCH_BIAS = 1.5  # 1/rad: each degree of pitch lowers the set point of the torque loop by 2.6 %
_TORQUE_BIAS = 0.1  # at zero torque, the set point of the pitch loop is 10 % higher
_MAX_MIN_SPEED = 0.9  # over rated speed, which leaves some region 2 on a turbine with a narrow speed range
_PEAK_SHAVING_WINDS = 0.6, 1.5  # over rated wind speed: the range of the minimum-pitch schedule
_MAX_PEAK_SHAVING_PITCH = 25 * DEGREE  # above fine pitch
#: The endings of the names of parameters that must be positive, because a kernel divides by them or is limited by them.
_POSITIVE = (
    "_time",
    "_frequency",
    "pitch_rate",
    "torque_rate",
    "rated_speed",
    "rated_torque",
    "limit_weight",
    "_range",
)


def region_parameters(models: DesignModels, *, constant_power: bool, peak_thrust_percent: float) -> dict[str, Any]:
    """Return the values of `cosim.control.speed.region_switching.PARAMETERS`."""
    within(50, 100, peak_thrust_percent=peak_thrust_percent)
    operation, drivetrain, lumped = models.ratings, models.turbine.drivetrain, models.lumped
    frequency = _TORQUE_LOOP_FREQUENCY * operation.rated_rotor_speed
    winds = models.rated_wind * np.linspace(*_PEAK_SHAVING_WINDS, FLOOR_POINTS)
    return {
        "min_speed": min(operation.min_rotor_speed * drivetrain.gear_ratio, _MAX_MIN_SPEED * models.rated_speed),
        "rated_speed": models.rated_speed,
        "optimal_gain": lumped.rotor.optimal_gain(operation.fine_pitch),
        "rated_torque": models.rated_torque,
        "constant_power": constant_power,
        "max_torque": MAX_PER_RATED_TORQUE * models.rated_torque,
        "max_torque_rate": models.max_torque_rate,
        "torque_proportional_gain": 2 * _TORQUE_LOOP_DAMPING_RATIO * frequency * models.inertia,
        "torque_integral_gain": frequency**2 * models.inertia,
        "filter_frequency": _SPEED_FILTER_FREQUENCY * operation.rated_rotor_speed,
        "notch_frequency": lumped.shaft_frequency,
        "pitch_bias": _PITCH_BIAS,
        "torque_bias": _TORQUE_BIAS,
        "bias_time": _BIAS_FILTER_ANGLE / operation.rated_rotor_speed,
        "wind_time": _WIND_FILTER_ANGLE / operation.rated_rotor_speed,
        "min_pitch": min(operation.fine_pitch, 0.0),
        "max_pitch": FEATHER,
        "max_pitch_rate": operation.max_pitch_rate,
        "floor_winds": winds,
        "floor_pitches": _peak_shaving_pitch(models, winds, peak_thrust_percent / 100),
    }


def _peak_shaving_pitch(models: DesignModels, winds: Array, fraction: float) -> Array:
    """Return, at each wind speed, the lowest pitch [rad] that keeps the steady thrust within a fraction of its peak."""
    fine_pitch, curve = models.ratings.fine_pitch, models.operating_curve
    if fraction == 1:
        return np.full(len(winds), fine_pitch)
    speeds = np.interp(winds, [point.wind_speed for point in curve], [point.rotor_speed for point in curve])
    pitches = fine_pitch + np.linspace(_MAX_PEAK_SHAVING_PITCH, 0, 51)
    thrust = np.maximum.accumulate(models.lumped.rotor.loads(winds[:, None], speeds[:, None], pitches)[0], axis=1)
    return np.array([np.interp(fraction * models.rated_thrust, row, pitches) for row in thrust])


def speed_controller(
    models: DesignModels, step: Any, parameters: Record, state: np.dtype, **outputs: str
) -> Controller:
    """Return a controller made of the wind speed estimator and a kernel that uses `speed.region_switching`."""
    outputs = {"ControlMode": "mode"} | outputs
    return Controller(
        models.wind_estimator,
        Kernel(
            step, parameters, state, name="speed", outputs=outputs, schedule=_steady_schedule, check=_check_parameters
        ),
    )


def _check_parameters(p: Record) -> None:
    """Check the parameters of any of these kernels after a user has changed one."""
    for name in p.dtype.names:
        if name.endswith(_POSITIVE) and not p[name] > 0:
            raise InputError(f"{name} must be positive, but is {p[name]:g}.")
        if name.endswith(("_weight", "_bias", "_iterations")) and p[name] < 0:
            raise InputError(f"{name} must be 0 or more, but is {p[name]:g}.")
    if not p.min_pitch < p.max_pitch:
        raise InputError(
            f"min_pitch is {p.min_pitch:g} rad, and must be below max_pitch, {p.max_pitch:.4g} rad. Give it in radians."
        )
    if not 0 <= p.min_speed < p.rated_speed:
        raise InputError(
            f"min_speed is {p.min_speed:g} rad/s, and must be from 0 up to rated_speed, {p.rated_speed:g} rad/s."
        )


def _steady_schedule(p: Record) -> Schedule:
    speed = np.linspace(p.min_speed, p.rated_speed, 200)
    torque = np.concatenate([[0], np.minimum(p.optimal_gain * speed**2, p.rated_torque), [p.rated_torque]])
    return Schedule(np.pad(speed, 1, mode="edge"), torque, float(p.floor_pitches[0]))
