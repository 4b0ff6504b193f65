"""An FMU as a stage of a controller."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.aliases import keep_old_names
from cosim.control.core.contract import CallbackStage, Output
from cosim.control.core.loading import validate_options
from cosim.errors import InputError, OptionError
from cosim.files.disk import PathLike, resolve
from cosim.processes.run_output import add_note
from cosim.signals import Record
from cosim.turbine import Turbine
from fmus.archive import FmuArchive
from fmus.instance import FmuInstance
from fmus.timing import communication_step
from fmus.wiring import FmuOptions, Wiring, parameter_notes, signals


@keep_old_names
class FmuStage:
    """A co-simulation FMU (FMI 2.0 or 3.0) that reads measurements, and sets demands or records channels.

    At each of its steps the FMU gets the measurements of that time. Its outputs after the step become the demands of
    that same time, so the coupling adds no delay. An FMU with a longer step than the simulation's holds its outputs
    in between, and one with a shorter step takes several with the same inputs.

    Parameters
    ----------
    path
        The .fmu file.
    **options
        The keys of a case's entry. ``connect`` maps the FMU's variables to signals or constants, by default by equal
        names. ``parameters`` maps parameters and start values to numbers in the FMU's units. ``step`` is the
        communication step [s]: by default the fixed step that the FMU states, or else the simulation's time step.
        ``timeout`` limits the duration of one call in a case [s].

    Raises
    ------
    InputError
        If the FMU cannot run on this machine, an input is not connected, or a unit does not fit its signal.
    """

    name, external = "fmu", True

    def __init__(self, path: PathLike, **options: Any) -> None:
        self._options, self._archive = validate_options(FmuOptions, options), FmuArchive(Path(path).absolute())
        sources = signals("measurements") | signals("demands")
        self._wiring = Wiring(self._archive, self._options.connect, sources, signals("demands"))
        self._parameters = self._archive.check_parameters(self._options.parameters)
        if not self._wiring.outputs and not self._archive.exported_by_cosim and "connect" not in options:
            outputs = ", ".join(self.channels)
            raise OptionError(
                "connect",
                f"no output of {self._archive.path.name} ({outputs}) is connected to a demand. "
                f"Connect them to {', '.join(signals('demands'))}, or write 'connect: {{}}' if it only observes.",
            )

    @property
    def channels(self) -> dict[str, str]:
        """The units, by name, of the outputs that are not connected to a demand. These are recorded."""
        return {variable.name: variable.unit for variable in self._wiring.unconnected_outputs}

    @property
    def brakes(self) -> bool:
        """Whether an output is connected to the shaft brake."""
        return any(wire.signal.field == "brake_torque" for wire in self._wiring.outputs)

    def start(self, measurements: Record, demands: Record) -> CallbackStage:
        """Unpack and instantiate the FMU for one run. It is initialised at the first step.

        Parameters
        ----------
        measurements
            The record from which each step reads the measurements.
        demands
            The record to which each step writes the demands.

        Returns
        -------
        RunningStage
            The stage for this run. Closing it terminates and frees the instance.
        """
        instance, wiring = FmuInstance(self._archive, self._options.timeout), self._wiring
        records = {"measurements": measurements, "demands": demands}
        outputs = [*(wire.variable for wire in wiring.outputs), *wiring.unconnected_outputs]
        values = np.zeros(len(outputs))
        start_time, fmu_step, steps_taken = math.nan, math.nan, 0

        def step() -> None:
            nonlocal start_time, fmu_step, steps_taken
            time, time_step = float(measurements["time"]), float(measurements["time_step"])
            if not steps_taken:
                start_time, fmu_step = time, self._initialise(instance, records)
            # A longer FMU step is due once it has begun, and a shorter one if it ends within this time step.
            latest_start = time + max(time_step - fmu_step, 0) + 1e-6 * time_step
            if start_time + steps_taken * fmu_step <= latest_start:
                instance.set(wiring.input_values(records))
                while start_time + steps_taken * fmu_step <= latest_start:
                    instance.step(start_time + steps_taken * fmu_step, fmu_step)
                    steps_taken += 1
                values[:] = instance.get(outputs)
            for wire, value in zip(wiring.outputs, values, strict=False):
                wire.write(records, value)

        running = CallbackStage(step, instance.close)
        running.outputs = {
            name: Output(unit, values[index:].ctypes.data)
            for index, (name, unit) in enumerate(self.channels.items(), len(wiring.outputs))
        }
        return running

    def _initialise(self, instance: FmuInstance, records: Mapping[str, Record]) -> float:
        """Initialise the FMU with the first measurements, and return its communication step [s]."""
        archive, wiring, measurements = self._archive, self._wiring, records["measurements"]
        blade_count = int(measurements["blade_count"])
        fmu_step, notes = communication_step(archive, float(measurements["time_step"]), self._options.step)
        pitched = {wire.signal.element for wire in wiring.outputs if wire.signal.field == "pitch"}
        if pitched and None not in pitched and not pitched >= set(range(blade_count)):
            notes.append(
                f"{archive.path.name} sets the pitch of only some of the {blade_count} blades. "
                "For collective pitch, connect its output to demands.pitch."
            )
        for note in (*notes, *wiring.notes, *parameter_notes(archive, self._parameters)):
            add_note(note)
        if archive.exported_by_cosim:
            instance.set({archive.variables["blade_count"]: blade_count})
        instance.set(self._parameters)
        instance.initialise(float(measurements["time"]), wiring.input_values(records))
        return fmu_step


def load_fmu(name: str, turbine: Turbine, options: Mapping[str, Any], folder: Path) -> FmuStage:
    """Return the stage for a case's entry ``{fmu: ...}``."""
    try:
        return FmuStage(resolve(folder, name), **{key.lower(): value for key, value in options.items()})
    except OptionError:
        raise
    except InputError as error:
        raise OptionError("fmu", str(error)) from None
