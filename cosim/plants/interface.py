"""What every plant takes and gives. Plants are found through the entry points ``cosim.plants``."""

from dataclasses import dataclass
from typing import Protocol

from cosim.control import Controller
from cosim.results import Result
from cosim.turbine import Turbine
from cosim.wind import Wind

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


class Plant(Protocol):
    turbine: Turbine

    def check(self, wind: Wind, controller: Controller, *, duration: float, start: Start) -> None:
        """Raise `InputError` for what would make `run` fail, without running."""

    def run(
        self, wind: Wind, controller: Controller, *, duration: float, discard: float = ..., start: Start = ...
    ) -> Result:
        """Simulate `discard` plus `duration` seconds, and return the latter. A failure is a `RunError`."""
