"""What every plant takes and gives. Plants are found through the entry points ``cosim.plants``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from cosim.control import Controller
from cosim.errors import InputError
from cosim.plants.stepping import Stepper
from cosim.results import Result
from cosim.turbine import Turbine
from cosim.wind import FullField, Wind

TIME_STEP = 0.025  # s, of controller and output unless a case says otherwise


@dataclass(frozen=True)
class Start:
    """How a run begins.

    With neither rotor speed nor pitch, the turbine is trimmed: deflected, and in balance with the wind of time 0.
    With either, it is undeflected, as in OpenFAST, and the other takes its steady value.
    """

    rotor_speed: float | None = None  # rad/s
    pitch: float | None = None  # rad
    yaw: float = 0.0  # rad
    azimuth: float = 0.0  # rad, of blade 1 from upright


TRIMMED = Start()


class Plant(Protocol):
    """A turbine that controllers can run against."""

    turbine: Turbine

    def check(self, wind: Wind, controller: Controller, *, duration: float, start: Start) -> None:
        """Raise `InputError` for what would make `run` fail, without running."""

    def run(
        self, wind: Wind, controller: Controller, *, duration: float, discard: float = ..., start: Start = ...
    ) -> Result:
        """Simulate `discard` plus `duration` seconds, and return the latter. A failure is a `RunError`."""

    def stepper(
        self, wind: Wind, *, duration: float, start: Start = ..., controller: Controller | None = ...
    ) -> Stepper:
        """Return the turbine in this wind, to be stepped from Python. `controller` serves only to trim it."""


class PlantRequest(NamedTuple):
    """What a case gives to an entry point, which returns a `Plant`."""

    turbine: Turbine
    source: Path | None  # the file that the turbine came from, unless it is built in
    time_step: float  # s
    options: Mapping[str, Any]  # the keys under `plant`
    folder: Path  # of the case
    changed: bool = False  # whether the case has changed the turbine's data, which the plant must follow or refuse


def count_steps(time_step: float, discard: float, duration: float) -> tuple[int, int]:
    """Return how many samples of a run are dropped, and how many are kept."""
    if not (0 <= discard < math.inf and time_step <= duration < math.inf):
        raise InputError(
            f"a run must keep at least one step and discard no less than 0, not {duration} and {discard} s."
        )
    return round(discard / time_step), round(duration / time_step) + 1


def check_wind(turbine: Turbine, wind: Wind, *, duration: float, yaw: float) -> None:
    """Refuse a wind field that is too small for the rotor, or that ends before the run does."""
    if isinstance(wind, FullField):
        nacelle, radius = turbine.nacelle, turbine.rotor.tip_radius
        free = nacelle.yaw_active and not nacelle.yaw_stiffness
        lean = (
            math.pi / 2 if free else min(abs(yaw) + abs(nacelle.shaft_tilt) + abs(turbine.rotor.precone), math.pi / 2)
        )
        reach = abs(nacelle.overhang) + radius * math.sin(lean)
        wind.check_covers(hub_height=turbine.hub_height, radius=radius, reach=reach, duration=duration)
