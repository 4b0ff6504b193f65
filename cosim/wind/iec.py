"""The wind conditions of IEC 61400-1, edition 3."""

from typing import Literal, TypeAlias

import numpy as np

from cosim.errors import InputError
from cosim.signals import Array

Spectrum: TypeAlias = Literal["kaimal", "von_karman"]
#: Normal turbulence, extreme turbulence, and that of the extreme wind speed.
TurbulenceModel: TypeAlias = Literal["ntm", "etm", "ewm"]

#: Annual mean wind speed at hub height [m/s], by turbine class.
MEAN_SPEED = {"I": 10.0, "II": 8.5, "III": 7.5}
#: The ten-minute mean at hub height that recurs every 50 years [m/s], by turbine class.
REFERENCE_SPEED = {"I": 50.0, "II": 42.5, "III": 37.5}
ONE_YEAR = 0.8  # the extreme speeds of one year over those of 50
STEADY_EXTREME = 1.4  # the steady extreme speed, a gust of 3 s, over the ten-minute mean
STORM_INTENSITY = STORM_SHEAR = 0.11  # of the extreme wind speed model
#: Turbulence intensity at 15 m/s, by turbulence class. A+ is from edition 4.
REFERENCE_INTENSITY = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}


def standard_deviation(speed: float, turbulence: str | float) -> float:
    """Return that of the wind along its mean [m/s], for a class of the normal turbulence model or an intensity."""
    if isinstance(turbulence, str) and turbulence.upper() in REFERENCE_INTENSITY:
        return REFERENCE_INTENSITY[turbulence.upper()] * (0.75 * speed + 5.6)
    if isinstance(turbulence, str) or not 0 <= turbulence < 1:
        raise InputError(
            f"the turbulence is {turbulence!r}. Give a class (A+, A, B or C), or an intensity: 0.14 for 14 %."
        )
    return turbulence * speed


def extreme_deviation(speed: float, turbulence: str | float, wind_class: str) -> float:
    """Return that of the extreme turbulence model [m/s]. An intensity stands for the class that has it at `speed`."""
    if wind_class not in MEAN_SPEED:
        raise InputError(f"the wind class is {wind_class!r}. Choose I, II or III.")
    reference = standard_deviation(speed, turbulence) / (0.75 * speed + 5.6)
    return 2 * reference * (0.072 * (MEAN_SPEED[wind_class] / 2 + 3) * (speed / 2 - 4) + 10)


def turbulence_scale(hub_height: float) -> float:
    """Return the standard's longitudinal scale parameter [m]."""
    return 0.7 * min(hub_height, 60.0)


def deviation_ratios(spectrum: Spectrum) -> Array:
    """Return the standard deviations of u, v and w over that of u, as a column."""
    return np.array([[1.0], [0.8], [0.5]]) if spectrum == "kaimal" else np.ones((3, 1))


def spectra(frequency: Array, *, speed: float, hub_height: float, spectrum: Spectrum) -> Array:
    """Return the one-sided spectra of u, v and w [1/Hz], divided by the variance of u, as [component, frequency]."""
    scale = turbulence_scale(hub_height) / speed
    if spectrum == "kaimal":
        time = np.array([[8.1], [2.7], [0.66]]) * scale
        return 4 * deviation_ratios(spectrum) ** 2 * time / (1 + 6 * frequency * time) ** (5 / 3)
    square = (3.5 * scale * frequency) ** 2
    along = 14 * scale / (1 + 71 * square) ** (5 / 6)
    across = 7 * scale * (1 + 189 * square) / (1 + 71 * square) ** (11 / 6)
    return np.array([along, across, across])


def coherence_decay(frequency: Array, *, speed: float, hub_height: float) -> Array:
    """Return k [1/m] such that exp(-k r) is the coherence of u between points r apart."""
    return 12 * np.hypot(frequency / speed, 0.12 / (8.1 * turbulence_scale(hub_height)))
