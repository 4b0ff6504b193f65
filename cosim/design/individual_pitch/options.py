"""Checks of the options and parameters that the IPC stages share, and the values of their limits."""

import math

import numpy as np

from cosim.design.plausibility import question, question_angle
from cosim.errors import OptionError
from cosim.signals import DEGREE, Record, quantities
from cosim.turbine import Turbine
from cosim.turbine.steady import FEATHER, ratings

#: The damping ratio of the notches in the fixed frame. Turbulence widens the spectral peaks that they must cover.
NOTCH_WIDTH = 0.3
#: Load reduction fades in between these fractions of rated power.
_OFF_POWER, _FULL_POWER = 0.8, 0.95

#: Parameters that a kernel divides by, or that would leave a filter undamped if they were 0.
_POSITIVE = {
    *("rated_rotor_speed", "max_pitch_rate", "authority", "hold"),
    *("high_pass_damping", "low_pass", "low_pass_damping", "high_pass_frequency", "filter_frequency", "corner"),
}
#: The largest magnitude of each angle [rad]. Most values in degrees exceed it.
_MAX_ANGLES = {
    "azimuth_offset": 2 * math.pi,
    "lead": 2 * math.pi,
    "misalignment": math.pi / 2,
    "min_pitch": math.pi / 2,
    "max_pitch": math.pi,
}
_OF_EITHER_SIGN = {"direct_gain", "azimuth_when_up"}

#: Beyond these, a value is questioned. An azimuth offset never needs more than half a turn.
_MAX_USUAL_ANGLES = {"max_amplitude": 15 * DEGREE, "misalignment": 50 * DEGREE, "azimuth_offset": math.pi}
_MAX_USUAL_ACTUATOR_LAG = 0.95
#: A power [W] up to this was meant as a ratio or in per cent.
_MAX_RELATIVE_POWER = 100


def require(
    name: str, value: float, low: float, high: float = math.inf, unit: str = "", *, above: bool = False
) -> None:
    """Raise `OptionError` for a value outside a range. With `above`, the range excludes `low`."""
    if not (math.isfinite(value) and low <= value <= high) or (above and value == low):
        lower = f"above {low:.3g}" if above else f"at least {low:.3g}"
        upper = f" and at most {high:.3g}" if high < math.inf else ""
        remedy = ""
        if unit == "rad" and low < value * DEGREE <= high and value:
            remedy = f" For {value:g} degrees, write {value * DEGREE:.4g}."
        raise OptionError(name, f"must be {lower}{upper}{unit and ' '}{unit}, but is {value:g}.{remedy}")


def check_actuator_lag(actuator_lag: float) -> None:
    """Check the delay [s] of the pitch actuator."""
    require("actuator_lag", actuator_lag, 0, 2, "s")
    if actuator_lag > _MAX_USUAL_ACTUATOR_LAG:
        advice = f"It is a delay, not a frequency. For an actuator of {actuator_lag:g} Hz with a damping ratio of 0.7"
        question("actuator_lag", actuator_lag, "s", f"{advice}, write {1.4 / (math.tau * actuator_lag):.2g}.")


def check_parameters(parameters: Record) -> None:
    """Refuse an IPC kernel's parameter that has the wrong sign or is too large, and question an implausible one."""
    for name, unit, *_ in quantities(parameters.dtype):
        for value in np.ravel(parameters[name]).tolist():
            if name in _MAX_ANGLES:
                require(name, value, -_MAX_ANGLES[name], _MAX_ANGLES[name], unit)
            elif name not in _OF_EITHER_SIGN:
                require(name, value, 0, above=name in _POSITIVE)
            if name in _MAX_USUAL_ANGLES:
                question_angle(name, value, _MAX_USUAL_ANGLES[name])
            elif unit == "W" and 0 < value <= _MAX_RELATIVE_POWER:
                question(name, value, unit, "It is an electrical power in W, not a ratio to rated power or in MW.")


def limit_parameters(turbine: Turbine, max_amplitude: float, *, below_rated: bool) -> dict[str, float]:
    """Return the values of `cosim.control.individual_pitch.limits.PARAMETERS`.

    In region 2 the collective pitch is at fine pitch, so a stage that acts there must be allowed to go below it.
    """
    require("max_amplitude", max_amplitude, 0, 20 * DEGREE, "rad")
    question_angle("max_amplitude", max_amplitude, _MAX_USUAL_ANGLES["max_amplitude"])
    operation = ratings(turbine)
    return {
        "rated_rotor_speed": operation.rated_rotor_speed,
        "max_amplitude": max_amplitude,
        "min_pitch": operation.fine_pitch - below_rated * max_amplitude,
        "max_pitch": FEATHER,
        "max_pitch_rate": operation.max_pitch_rate,
        "off_power": 0.0 if below_rated else _OFF_POWER * operation.rated_power,
        "full_power": 0.0 if below_rated else _FULL_POWER * operation.rated_power,
    }
