"""Advancing a plant from Python one time step at a time, and converting its rows of channels to a `Result`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cosim.control.core.contract import Controller, RunningStage, recorded
from cosim.errors import InputError, RunError
from cosim.results import Result
from cosim.signals import CHANNELS, MAX_BLADES, UNITS, Array, Demands, Measurements, Record, Row, assign, new_record
from cosim.turbine import Turbine


def check_duration(duration: float) -> None:
    """Refuse a duration [s] of a stepped run that is negative or not finite."""
    if not 0 <= duration < math.inf:
        raise InputError(f"duration must be finite and at least 0, but is {duration:g} s.")


class Stepper(ABC):
    """A run that is advanced one time step at a time, with demands from the caller.

    The `stepper` method of every plant returns one::

        with plant.stepper(wind, duration=60) as turbine:
            measurements = turbine.reset()
            while not turbine.finished:
                turbine.demands.generator_torque = 2.3 * measurements.generator_speed**2
                measurements = turbine.step(turbine.demands)
            result = turbine.result()

    The attributes `measurements` and `demands` are two records in SI units, which are updated in place. After `reset`,
    `demands` holds the values that maintain the initial state.

    Parameters
    ----------
    time_step
        Time by which `step` advances [s].
    duration
        Length of the run [s].
    """

    def __init__(self, time_step: float, duration: float) -> None:
        check_duration(duration)
        self.time_step, self.steps = time_step, round(duration / time_step)
        self.measurements, self.demands = new_record(Measurements), new_record(Demands)
        self.index = -1  # number of the present time step; -1 before `reset`
        # `step` checks the demands through a memoryview. After the step of a slow plant, the processor's caches are
        # cold, and a NumPy call would cost tens of microseconds.
        self._demand_values = np.frombuffer(self.demands).data

    @property
    def finished(self) -> bool:
        """Whether the run has reached its duration."""
        return self.index >= self.steps

    def reset(self) -> Record:
        """Start the run, or start it again.

        Returns
        -------
        numpy.record
            The measurements at time 0.
        """
        self.close()
        self.index = 0
        assign(self.measurements, new_record(Measurements))
        assign(self.demands, new_record(Demands))
        self._start()
        return self.measurements

    def step(self, demands: Record) -> Record:
        """Advance by one time step, during which the demands are held.

        Parameters
        ----------
        demands
            A `cosim.signals.Demands` record; usually this stepper's own.

        Returns
        -------
        numpy.record
            The measurements at the end of the step.

        Raises
        ------
        InputError
            If the run has not been reset, or has finished.
        RunError
            If a demand is not finite, a pitch demand exceeds half a turn, or the run diverges.
        """
        if self.index < 0 or self.finished:
            raise InputError(
                f"the run {'has reached its duration' if self.finished else 'has not begun'}. Call reset()."
            )
        if demands is not self.demands:
            assign(self.demands, demands)
        if not math.isfinite(sum(self._demand_values)) or max(map(abs, self._demand_values[:MAX_BLADES])) > math.pi:
            raise RunError(
                f"diverged at {self.index * self.time_step:.3f} s: the demands for BldPitch, GenTq, yaw rate and brake "
                f"are {self.demands}. They must be finite, and the pitch within ±π."
            )
        self._accept()
        self.index += 1
        self._advance()
        return self.measurements

    def close(self) -> None:
        """End the run, and release any process or file that it holds."""
        self.index = -1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def result(self) -> Result:
        """Collect the channels of a finished run.

        Returns
        -------
        Result
            The channels from time 0 to the end.

        Raises
        ------
        InputError
            If the run has not finished.
        """

    @abstractmethod
    def _start(self) -> None:
        """Begin a run, and fill in the measurements and demands of time 0."""

    @abstractmethod
    def _accept(self) -> None:
        """Receive the demands of the present time step."""

    @abstractmethod
    def _advance(self) -> None:
        """Advance to the next time step, and fill in its measurements."""


class RecordingStepper(Stepper):
    """A stepper for a plant that provides its channels at every step. Subclasses write them to `rows`."""

    def __init__(self, turbine: Turbine, time_step: float, duration: float, name: str) -> None:
        super().__init__(time_step, duration)
        self._turbine, self._name = turbine, name
        self.rows = np.zeros(self.steps + 1, Row)

    def _accept(self) -> None:
        """As in OpenFAST, the pitch, torque and power in a row are those demanded at the row's time."""
        row, torque = self.rows[self.index], self.demands["generator_torque"]
        for blade in range(MAX_BLADES):
            row[f"BldPitch{blade + 1}"] = self.demands["pitch"][blade]
        power, efficiency = torque * self.measurements["generator_speed"], self._turbine.drivetrain.generator_efficiency
        row["GenTq"], row["GenPwr"] = torque, power * efficiency if power > 0 else power / efficiency

    def result(self) -> Result:
        if not self.finished:
            raise InputError("the run has not finished. Step it to its duration first.")
        self._accept()
        return rows_as_result(self.rows.copy(), self._turbine, self.time_step, 0, self._name)


def rows_as_result(rows: NDArray[np.void], turbine: Turbine, time_step: float, first: int, plant: str) -> Result:
    """Return rows as a result, converting them in place from SI to OpenFAST's units. They start at step `first`."""
    values = rows.view(np.float32).reshape(len(rows), -1)
    values *= np.array([1 / UNITS.get(channel.unit, 1) for channel in CHANNELS.values()], np.float32)
    units = {name: channel.unit for name, channel in CHANNELS.items() if channel.blade <= turbine.rotor.blade_count}
    if len(units) < len(CHANNELS):
        values = values[:, [name in units for name in CHANNELS]]
    return Result((first + np.arange(len(rows))) * time_step, values, units, f"wind-cosim: {turbine.name} on {plant}")


def with_channels(result: Result, units: dict[str, str], values: Array) -> Result:
    """Return a result with channels added. A name that is already in use gets the prefix "Controller"."""
    if not units:
        return result
    taken = {name.lower() for name in (*result.units, "Time")}
    added = {f"Controller{name}" if name.lower() in taken else name: unit for name, unit in units.items()}
    return Result(result.time, np.hstack([result.values, values]), {**result.units, **added}, result.description)


def with_outputs(result: Result, stages: Sequence[RunningStage], values: Array) -> Result:
    """Return a result with the channels added that a controller's stages recorded."""
    return with_channels(result, {name: output.unit for name, output in recorded(stages).items()}, values)


def run_stepped(stepper: Stepper, controller: Controller, *, discard: float) -> Result:
    """Run a controller against a stepper until the run finishes, and return the result from `discard` seconds on."""
    with stepper, controller.running(stepper.reset(), stepper.demands) as stages:
        history = []
        while True:
            try:
                for stage in stages:
                    stage.step()
            except RunError as error:
                raise RunError(f"the controller failed at {stepper.index * stepper.time_step:.3f} s: {error}") from None
            history.append([output.value for stage in stages for output in stage.outputs.values()])
            if stepper.finished:
                return with_outputs(stepper.result(), stages, np.array(history)).since(discard - stepper.time_step / 2)
            stepper.step(stepper.demands)
