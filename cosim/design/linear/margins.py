"""The margins of a pitch loop on the full linear model, and the back-off with which every default design meets them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.control.speed.state_feedback import DEMANDS
from cosim.design.linear.closed_loop import DESIGN_TURBULENCE, MAX_GROWTH_RATE, ClosedLoop
from cosim.design.linear.design_models import PARTIAL_LOAD, DesignModels
from cosim.errors import InputError
from cosim.signals import Array

#: The least distance of the pitch loop's Nyquist curve from -1, which is 1 / max |S|.
MIN_MODULUS_MARGIN = 0.25
#: The rate limit must be this many standard deviations of the pitch rate away. A saturated actuator adds phase lag.
MIN_RATE_MARGIN = 2.5
_DETUNING_STEP, _DETUNING_STEPS = 2**0.5, 16
_BAND = 0.03, 6  # in multiples of the rated rotor speed, in which the modulus margin is taken


class LinearLaw(NamedTuple):
    """A control law in region 3 at one wind speed, in the form that `ClosedLoop` takes."""

    observer: Array
    gain: Array
    constant_power: bool


class Margins(NamedTuple):
    """How far a loop is from instability and from saturation. Both are 0 for an unstable loop."""

    modulus: float
    rate: float  # the pitch rate limit over the standard deviation of the pitch rate


def margins(models: DesignModels, wind_speed: float, law: LinearLaw) -> Margins:
    """Return the margins in the design turbulence and sea."""
    loop = ClosedLoop(models, wind_speed, law.observer, DESIGN_TURBULENCE, law.constant_power)
    response = loop.response(law.gain)
    if response.poles.real.max() > MAX_GROWTH_RATE:
        return Margins(0.0, 0.0)
    frequencies = models.ratings.rated_rotor_speed * np.geomspace(*_BAND, 400)
    # From a disturbance at the plant's input to the demand, the closed loop is -L / (1 + L) = S - 1.
    closed = response.frequency_response(frequencies, loop.pitch, loop.disturbance_b)[:, DEMANDS.index("pitch")]
    rate = loop.pitch @ response.a
    deviation = math.sqrt(abs(rate @ response.state_covariance @ rate))
    return Margins(1 / np.abs(1 + closed).max(), models.ratings.max_pitch_rate / max(deviation, 1e-12))


def margin_violation(models: DesignModels, wind_speed: float, law: LinearLaw) -> str:
    """Describe the margin that is too small, or return ""."""
    found, subject = margins(models, wind_speed, law), f"at {wind_speed:.1f} m/s the loop"
    if not found.modulus:
        return f"{subject} is unstable"
    if found.modulus < MIN_MODULUS_MARGIN:
        return f"{subject} has a modulus margin of only {found.modulus:.2f}"
    if found.rate < MIN_RATE_MARGIN:
        return f"{subject} is only {found.rate:.1f} standard deviations from the pitch rate limit"
    return ""


def back_off(models: DesignModels, violation_of: Callable[[float, float], str], least: float = 1.0) -> Array:
    """Return the factor by which a design must be detuned at each wind speed of the gain schedule.

    `violation_of` takes a wind speed in region 3 and a factor. From cut-out down, the factor rises from `least` until
    there is no violation. It never falls again, since the pitch excites the structure most near rated wind. Below
    rated wind, where no speed loop acts on the pitch, the factor is that of cut-out.
    """
    factors, steps = [], 0
    for wind_speed in models.winds[: PARTIAL_LOAD - 1 : -1]:
        while violation := violation_of(wind_speed, factor := least * _DETUNING_STEP**steps):
            if (steps := steps + 1) > _DETUNING_STEPS:
                raise InputError(
                    f"no design for {models.turbine.name} has enough margin. Even with the slowest one, {violation}. "
                    "Check the turbine's max_pitch_rate and its natural frequencies, or use 'baseline'."
                )
        factors.append(factor)
    return np.array(factors[:1] * PARTIAL_LOAD + factors[::-1])
