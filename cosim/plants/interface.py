"""What every plant takes and gives."""

from dataclasses import dataclass
from typing import Protocol

from cosim.signals import Record


@dataclass(frozen=True)
class Start:
    """The state at time 0 of an undeflected turbine."""

    rotor_speed: float  # rad/s
    pitch: float  # rad
    yaw: float = 0.0  # rad
    generator_torque: float = 0.0  # N m


class RunningStage(Protocol):
    """A stage of a controller, with its state for one run."""

    @property
    def addresses(self) -> tuple[int, int, int]:
        """Those of its step function (see `cosim.native.calls`), its parameters and its state."""

    def failure(self, measurements: Record, demands: Record) -> str:
        """Say why the last step failed."""
