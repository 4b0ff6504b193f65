"""The wind as a lidar sees it before it reaches the rotor: frozen, or changing on its way."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.signals import Array
from cosim.wind.fields import FullField, Wind

_UNIFORM_STEP, _UNIFORM_POINTS = 0.25, 9  # s, and in each direction: the grid on which a uniform wind is sampled
_LONGEST_PREVIEW = 100.0  # s


class UpstreamWind(NamedTuple):
    """A wind on a regular grid, by the time at which it reaches the tower, height, lateral position and component."""

    velocity: Array
    origin: tuple[float, float, float]
    spacing: tuple[float, float, float]
    periodic: bool
    convection_speed: float


def upstream_wind(wind: Wind, distance: float, evolution: float, *, hub_height: float, duration: float) -> UpstreamWind:
    """Return the wind at a `distance` [m] upwind, for a run of `duration` [s].

    At a frequency f, its squared coherence with the wind that later reaches the rotor is
    ``exp(-evolution f distance / U)``. A uniform wind is taken to travel at its initial speed, and not to evolve.
    """
    if isinstance(wind, FullField):
        velocity = _evolved(wind, evolution * distance / wind.mean_speed) if evolution else wind.velocity
        origin = -wind.lead / wind.mean_speed, wind.bottom, float(wind.y[0])
        spacing = wind.time_step, wind.z_step, wind.y_step
        return UpstreamWind(np.ascontiguousarray(velocity, float), origin, spacing, wind.periodic, wind.mean_speed)
    time, step = np.arange(0, duration + _LONGEST_PREVIEW, _UNIFORM_STEP), 2 * hub_height / (_UNIFORM_POINTS + 1)
    z = step * np.arange(1, _UNIFORM_POINTS + 1)
    velocity = wind.at(time[:, None, None], 0.0, z - hub_height, z[:, None])
    speed = float(wind.at(0.0, 0.0, 0.0, hub_height)[0])
    if speed <= 0:
        raise InputError("a lidar needs a wind that blows towards the rotor at time 0.")
    origin, spacing = (0.0, step, step - hub_height), (_UNIFORM_STEP, step, step)
    return UpstreamWind(np.ascontiguousarray(velocity, float), origin, spacing, False, speed)


def _evolved(wind: FullField, decay_time: float) -> Array:
    """Return the velocity mixed with an independent wind, for a squared coherence of exp(-decay_time f).

    The independent wind is the same one with a random phase at each frequency, so it has the same cross-spectra.
    """
    from scipy import fft

    steps = len(wind.counts)
    coherence = np.exp(-decay_time * fft.rfftfreq(steps, wind.time_step) / 2)
    phase = np.random.default_rng(zlib.crc32(wind.counts[0].tobytes())).uniform(0, math.tau, len(coherence))
    mixing = (coherence + np.sqrt(1 - coherence**2) * np.exp(1j * phase)).astype(np.complex64)
    spectrum = fft.rfft(wind.velocity.astype(np.float32), axis=0)
    return np.asarray(fft.irfft(spectrum * mixing[:, None, None, None], steps, axis=0))
