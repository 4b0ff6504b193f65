"""What a controller achieves and what it costs, from the signals of one run. Results are in the signals' units.

References
----------
Do, Njiri and Söffker (2020), Wind Energy 23, section 3.3: the covariance ellipse.
van Solingen (2015), Control Design for Two-Bladed Wind Turbines, section 2.5: pitch activity.
Hammerum (2006), A Fatigue Approach to Wind Turbine Control, equation 6.9: bearing damage.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.fatigue.checks import finite_row, paired_rows, positive
from cosim.fatigue.rainflow import turning_points
from cosim.signals import Array


class Ellipse(NamedTuple):
    """The covariance of load (x) and power (y). Its axes and angle depend on the units of both."""

    load_spread: float  # CS1: the standard deviation along the axis that is nearer to x
    power_spread: float  # CS2: that along the other axis
    mean_load: float  # CS3
    mean_power: float  # CS4
    tilt: float  # rad, from x to the first axis, within ±pi/4

    @property
    def sensitivity_deg(self) -> float:
        """CS5: the angle between the ellipse's axes and the nearest of x and y. It is 0 without correlation."""
        return abs(math.degrees(self.tilt))

    def outline(self, share: float = 0.95) -> tuple[Array, Array]:
        """Return the loads and powers along the contour that holds a `share` of a Gaussian's samples."""
        if not 0 < share < 1:
            raise InputError(f"the share must lie between 0 and 1, but is {share:g}.")
        turn, radius = np.linspace(0, math.tau, 121), math.sqrt(-2 * math.log1p(-share))
        points = radius * (self.load_spread * np.cos(turn) + 1j * self.power_spread * np.sin(turn))
        points = points * np.exp(1j * self.tilt)
        return self.mean_load + points.real, self.mean_power + points.imag


class PitchActivity(NamedTuple):
    travel: float  # the sum of all movements
    rms_rate: float  # per s
    max_rate: float  # per s
    reversals: int  # changes of direction


def covariance_ellipse(load: ArrayLike, power: ArrayLike) -> Ellipse:
    """Return the ellipse of two simultaneous signals, which gives the controller-sensitivity measures CS1 to CS5."""
    x, y = paired_rows(load, power)
    mean_x, mean_y = float(x.mean()), float(y.mean())
    x, y = x - mean_x, y - mean_y
    xx, xy, yy = (float(np.einsum("i,i", a, b)) / (len(x) - 1) for a, b in ((x, x), (x, y), (y, y)))
    tilt = math.atan(2 * xy / (xx - yy)) / 2 if xx != yy else math.pi / 4 * float(np.sign(xy))
    shift = xy * math.tan(tilt)
    return Ellipse(math.sqrt(max(xx + shift, 0)), math.sqrt(max(yy - shift, 0)), mean_x, mean_y, tilt)


def pitch_activity(pitch: ArrayLike, time_step: float, *, gate: float = 0.0) -> PitchActivity:
    """Return the duty of one blade's actuator. A reversal counts once the blade has gone back by `gate`."""
    angles, _ = paired_rows(pitch, pitch)
    positive(time_step=time_step)
    steps = np.abs(np.diff(angles))
    reversals = max(len(turning_points(angles, gate=gate)) - 2, 0)
    return PitchActivity(
        float(steps.sum()), math.sqrt(np.mean(steps**2)) / time_step, float(steps.max()) / time_step, reversals
    )


def bearing_damage(pitch: ArrayLike, moment: ArrayLike, exponent: float = 3.0) -> float:
    """Return the integral of |moment|**exponent over the pitch travel, which a bearing's damage is proportional to.

    The exponent is 3 for balls and 10/3 for rollers. Use the result to compare controllers; it is not a Miner's sum.
    """
    angles, loads = paired_rows(pitch, moment)
    positive(exponent=exponent)
    sizes = np.abs(loads)
    powers = sizes * sizes * sizes if exponent == 3 else sizes**exponent  # pow is the slowest step of all here
    return float(np.einsum("i,i", np.abs(np.diff(angles)), powers[1:] + powers[:-1]) / 2)


def power_error(power: ArrayLike, demanded: float) -> float:
    """Return the root of the mean square difference from the `demanded` power, which above rated wind is the rating."""
    positive(demanded=demanded)
    return math.sqrt(np.mean((finite_row(power) - demanded) ** 2))


def speed_variation(speed: ArrayLike) -> float:
    """Return the standard deviation of a speed as a share of its mean."""
    values = finite_row(speed)
    if not (mean := abs(float(values.mean()))):
        raise InputError("the mean speed is 0, so its variation is not defined. Use the standard deviation.")
    return float(values.std()) / mean
