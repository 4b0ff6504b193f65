"""The deterministic wind events of IEC 61400-1, edition 3, on top of the normal wind profile."""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np

from cosim.errors import InputError, suggest
from cosim.signals import DEGREE
from cosim.wind import iec
from cosim.wind.fields import UniformWind

#: Operating gust, direction change, coherent gust with direction change, and wind shear, each extreme.
Gust: TypeAlias = Literal["eog", "edc", "ecd", "ews"]
#: Seen looking downwind: where the wind turns to, or the side of the rotor on which it rises.
Side: TypeAlias = Literal["left", "right", "up", "down"]

PERIODS: dict[str, float] = {"eog": 10.5, "edc": 6.0, "ecd": 10.0, "ews": 12.0}  # s
SIDES: dict[str, tuple[Side, ...]] = {"eog": (), "edc": ("left", "right"), "ecd": ("left", "right")}
SIDES["ews"] = get_args(Side)
_POINTS = 421  # straight lines between so many stray from the formulas by less than 1e-4 of their amplitude


def gust_wind(
    model: Gust,
    speed: float,
    *,
    hub_height: float,
    diameter: float,
    time: float,
    towards: Side | None = None,
    wind_class: str = "I",
    turbulence: str | float = "B",
    shear: float = 0.2,
    yaw: float = 0.0,
    upflow: float = 0.0,
) -> UniformWind:
    """Return a wind of `speed` [m/s] at hub height, in which an event begins at `time` [s].

    With σ the normal turbulence's standard deviation, D the rotor's `diameter`, Λ the turbulence scale and t the
    time since the event began:

    ``eog``, T = 10.5 s
        adds -0.37 min(1.35 (Ve1 - V), 3.3 σ / (1 + 0.1 D/Λ)) sin(3πt/T) (1 - cos(2πt/T)) at every height.
    ``edc``, T = 6 s
        turns by 4 atan(σ / (V (1 + 0.1 D/Λ))) along half a cosine wave, and stays so.
    ``ecd``, T = 10 s
        rises by 15 m/s at every height while it turns by 720° m/s / V, and stays so.
    ``ews``, T = 12 s
        adds (2.5 m/s + 1.28 σ (D/Λ)^(1/4)) (1 - cos(2πt/T)) s/D, at a distance s from the hub.

    `towards` is by default "left", which is anticlockwise from above, or for ``ews`` "up".
    """
    if model not in PERIODS:
        raise InputError(f"there is no gust {model!r}. {suggest(str(model), PERIODS)}")
    check_side(model, towards)
    if wind_class not in iec.REFERENCE_SPEED:
        raise InputError(f"the wind class is {wind_class!r}. Choose I, II or III.")
    if not all(0 < value < math.inf for value in (speed, hub_height, diameter)) or not math.isfinite(time):
        raise InputError("a gust needs a positive speed, hub height and diameter, and a finite time.")
    towards = towards or ("up" if model == "ews" else "left")
    sign = 1 if towards in ("left", "up") else -1
    deviation, size = iec.standard_deviation(speed, turbulence), diameter / iec.turbulence_scale(hub_height)

    phase = np.linspace(0, np.pi, _POINTS)
    rise, pulse = (1 - np.cos(phase)) / 2, 1 - np.cos(2 * phase)
    turn, gust, horizontal, vertical, none = np.zeros((5, _POINTS))
    if model == "eog":
        yearly = iec.ONE_YEAR * iec.STEADY_EXTREME * iec.REFERENCE_SPEED[wind_class]
        height = max(min(1.35 * (yearly - speed), 3.3 * deviation / (1 + 0.1 * size)), 0)
        gust = -0.37 * height * np.sin(3 * phase) * pulse
    elif model == "edc":
        turn = sign * min(4 * math.atan(deviation / (speed * (1 + 0.1 * size))), math.pi) * rise
    elif model == "ecd":
        turn, gust = sign * min(720 * DEGREE / speed, math.pi) * rise, 15 * rise
    else:
        slope = vertical if towards in ("up", "down") else horizontal
        slope += sign * (2.5 + 0.2 * 6.4 * deviation * size**0.25) / speed * pulse
    times = time + PERIODS[model] / np.pi * phase
    return UniformWind(
        times, none + speed, yaw + turn, none, horizontal, none + shear, vertical, gust, none + upflow,
        hub_height, diameter,
    )  # fmt: skip


def check_side(model: str, towards: str | None) -> None:
    """Refuse a side that a wind model does not have."""
    if towards is not None and towards not in (sides := SIDES.get(model, ())):
        remedy = f"Choose from: {', '.join(sides)}." if sides else "Remove it."
        raise InputError(f"{model} has no side {towards!r}. {remedy}")
