"""An FMU as the plant. An exported reduced model is given each run's wind field, and any other FMU the hub wind."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cosim.aliases import keep_old_names
from cosim.control import Controller, Kernel
from cosim.control.core.loading import validate_options
from cosim.errors import InputError, OptionError, RunError
from cosim.export.memory_image import measurements_needed
from cosim.files.disk import PathLike, resolve
from cosim.plants import ReducedPlant, Start
from cosim.plants.interface import TIME_STEP, TRIMMED, PlantRequest, count_steps
from cosim.plants.stepping import RecordingStepper, run_stepped, with_channels
from cosim.processes.run_output import add_note
from cosim.results import Result
from cosim.signals import CHANNELS, Row, new_record
from cosim.turbine import Turbine
from cosim.waves import Sea
from cosim.wind import Wind
from fmus.archive import FmuArchive
from fmus.instance import FmuInstance
from fmus.scenario import IDENTITY_FILE, plant_image, scenario_file, turbine_digest
from fmus.timing import communication_step, is_multiple
from fmus.wiring import FmuOptions, Wiring, parameter_notes, signals

_WIND_CHANNELS = ("Wind1VelX", "Wind1VelY", "Wind1VelZ")
#: Channels that are computed from the demands, whatever the FMU gives.
_DEMAND_CHANNELS = ("BldPitch1", "BldPitch2", "BldPitch3", "GenTq", "GenPwr")
#: Channels that are copied from a measurement if the FMU has no output for them.
_MEASURED_CHANNELS = {
    "RotSpeed": "rotor_speed",
    "GenSpeed": "generator_speed",
    "RotTorq": "shaft_torque",
    "RotThrust": "shaft_thrust",
}
#: Measurements that come from the clock, the demands and the wind, unless the FMU has outputs for them.
_ALWAYS_MEASURED = ("time", "time_step", "blade_count", "pitch", "generator_torque", "wind_speed")


@keep_old_names
class FmuPlant:
    """A co-simulation FMU (FMI 2.0 or 3.0) that takes the demands, and gives measurements and channels.

    An FMU from `export_plant_fmu` is given each run's whole wind, sea and initial state. Any other FMU can be connected
    to the wind at the hub, sets its own initial state, and must have an output for the generator speed.

    Parameters
    ----------
    path
        The .fmu file.
    turbine
        The turbine that the FMU models. It gives the hub height, the number of blades and the generator efficiency.
    time_step
        The interval at which the controller is called and the channels are recorded [s].
    **options
        As for `FmuStage`. The communication step must divide `time_step`.

    Raises
    ------
    InputError
        If the FMU cannot run on this machine, or if its connections or its step do not fit.
    """

    external = True

    def __init__(self, path: PathLike, turbine: Turbine, *, time_step: float = TIME_STEP, **options: Any) -> None:
        self.turbine, self.time_step = turbine, time_step
        self.options, self.archive = validate_options(FmuOptions, options), FmuArchive(Path(path).absolute())
        channels = signals("channels")
        sources = signals("demands") | {name: channels[name] for name in _WIND_CHANNELS}
        self.wiring = Wiring(self.archive, self.options.connect, sources, signals("measurements") | channels)
        self.parameters = self.archive.check_parameters(self.options.parameters)
        fmu_step, self._notes = communication_step(self.archive, time_step, self.options.step)
        self._check_step(fmu_step)
        self.substeps = round(time_step / fmu_step)
        #: The measurements and channels to which the FMU's outputs are connected.
        self.given = {wire.signal.field for wire in self.wiring.outputs}
        if "generator_speed" not in self.given:
            unconnected = ", ".join(variable.name for variable in self.wiring.unconnected_outputs)
            raise OptionError(
                "connect",
                f"no output is connected to generator_speed. The outputs not yet connected are: {unconnected}.",
            )
        copied = (name for name, measurement in _MEASURED_CHANNELS.items() if measurement in self.given)
        available, blade_count = {*_WIND_CHANNELS, *_DEMAND_CHANNELS, *self.given, *copied}, turbine.rotor.blade_count
        #: The names of the channels in a run's result.
        self.channels = [name for name in CHANNELS if name in available and CHANNELS[name].blade <= blade_count]
        #: The reduced model from which the FMU was exported, or None for a third-party FMU.
        self.model = self._exported_model() if self.archive.exported_by_cosim else None
        #: The units of that model's offshore and further channels.
        self.added_units = dict(self.model.support.channels) if self.model and self.model.support else {}
        self.added_units |= {name: own.unit for name, own in self.model.further_channels.items()} if self.model else {}
        self.channels += self.added_units
        self._notes += [*self.wiring.notes, *parameter_notes(self.archive, self.parameters)]
        if self.model and not is_multiple(time_step, self.model.time_step):
            self._notes.append(
                f"{self.archive.path.name} advances in steps of {self.model.time_step:g} s, so at a time_step of "
                f"{time_step:g} s its outputs lag by up to one of them. Export it again with this time_step."
            )

    def _check_step(self, fmu_step: float) -> None:
        if is_multiple(self.time_step, fmu_step):
            return
        origin = "the communication step is" if self.options.step else f"{self.archive.path.name} states a step of"
        raise OptionError(
            "step",
            f"{origin} {fmu_step:g} s, but the time_step of {self.time_step:g} s is not a whole multiple of that. "
            f"Set time_step to {max(math.floor(self.time_step / fmu_step), 1) * fmu_step:g}, or give another 'step'.",
        )

    def _exported_model(self) -> ReducedPlant:
        with zipfile.ZipFile(self.archive.path) as contents:
            exported = json.loads(contents.read(IDENTITY_FILE)) if IDENTITY_FILE in contents.namelist() else {}
        if exported.get("turbine") != turbine_digest(self.turbine):
            raise InputError(
                f"{self.archive.path}: this is not a plant FMU of {self.turbine.name} from this version of wind-cosim. "
                "Export it again with --plant."
            )
        return ReducedPlant(self.turbine, time_step=exported["time_step"], channels=exported.get("channels", ()))

    def check(
        self, wind: Wind, controller: Controller, *, duration: float, start: Start = TRIMMED, waves: Sea | None = None
    ) -> None:
        """Check, without simulating, that a run can be made.

        Parameters
        ----------
        wind
            The wind of the run.
        controller
            The controller. The FMU must give every measurement that its kernels read.
        duration
            The whole simulated time [s].
        start
            The initial state. A third-party FMU sets its own, and accepts only the default.
        waves
            The sea, for an exported offshore turbine. By default the water is still.

        Raises
        ------
        InputError
            If the run cannot be made.
        """
        if self.model:
            self.model.check(wind, controller, duration=duration, start=start, waves=waves)
            return
        if waves is not None:
            raise InputError(f"{self.archive.path.name} cannot be given a sea. Remove 'waves', and use its parameters.")
        if start != TRIMMED:
            raise InputError(
                f"{self.archive.path.name} sets its own initial state. Remove 'initial', and use its parameters."
            )
        wind.at([0, duration], 0, 0, self.turbine.hub_height)  # raises an error if the wind does not cover the run
        kernels = Controller(*(stage for stage in controller.stages if isinstance(stage, Kernel)))
        if missing := measurements_needed(kernels) - {*_ALWAYS_MEASURED, *self.given}:
            raise InputError(
                f"the controller reads {', '.join(sorted(missing))}. Connect outputs of the plant to them."
            )

    def run(
        self,
        wind: Wind,
        controller: Controller,
        *,
        duration: float,
        discard: float = 0.0,
        start: Start = TRIMMED,
        waves: Sea | None = None,
    ) -> Result:
        """Simulate the FMU in closed loop with a controller.

        Parameters
        ----------
        wind
            The wind of the run.
        controller
            The controller.
        duration
            The length of the result [s].
        discard
            The time that is simulated before the result begins [s].
        start
            The initial state. A third-party FMU sets its own, and accepts only the default.
        waves
            The sea, for an exported offshore turbine. By default the water is still.

        Returns
        -------
        Result
            The channels that the FMU gives, and those that the controller records.

        Raises
        ------
        RunError
            If the FMU or the controller fails, or if an output is not finite.
        """
        dropped, kept = count_steps(self.time_step, discard, duration)
        stepper = self.stepper(
            wind, duration=(dropped + kept - 1) * self.time_step, start=start, controller=controller, waves=waves
        )
        return run_stepped(stepper, controller, discard=dropped * self.time_step)

    def stepper(
        self,
        wind: Wind,
        *,
        duration: float,
        start: Start = TRIMMED,
        controller: Controller | None = None,
        waves: Sea | None = None,
    ) -> "_FmuStepper":
        """Prepare a run that is advanced from Python, one time step at a time.

        Parameters
        ----------
        wind
            The wind of the run.
        duration
            The simulated time [s].
        start
            The initial state. A third-party FMU sets its own, and accepts only the default.
        controller
            Used only to trim an exported reduced model. It is not called.
        waves
            The sea, for an exported offshore turbine. By default the water is still.

        Returns
        -------
        Stepper
            The run, which begins with its `reset`.
        """
        self.check(wind, controller or Controller(), duration=duration, start=start, waves=waves)
        return _FmuStepper(self, wind, duration, start, controller, waves)


class _FmuStepper(RecordingStepper):
    def __init__(
        self,
        plant: FmuPlant,
        wind: Wind,
        duration: float,
        start: Start,
        controller: Controller | None,
        waves: Sea | None,
    ) -> None:
        super().__init__(plant.turbine, plant.time_step, duration, plant.archive.path.name)
        self._plant, self._scenario = plant, (wind, start, controller, waves)
        self._hub_wind = wind.at(self.time_step * np.arange(self.steps + 1), 0, 0, plant.turbine.hub_height)
        self._records = {"measurements": self.measurements, "demands": self.demands, "channels": new_record(Row)}
        self._added_variables = [plant.archive.variables[name] for name in plant.added_units]
        self._added_rows = np.empty((len(self.rows), len(self._added_variables)), np.float32)
        self._instance: FmuInstance | None = None

    def _start(self) -> None:
        plant = self._plant
        for note in plant._notes:
            add_note(note)
        self._instance = instance = FmuInstance(plant.archive, plant.options.timeout)
        self.measurements.time_step, self.measurements.blade_count = self.time_step, plant.turbine.rotor.blade_count
        instance.set(plant.parameters)
        if plant.model:
            path = instance.folder / "run.bin"
            path.write_bytes(scenario_file(plant_image(plant.model), plant.model, *self._scenario))
            instance.set({plant.archive.variables["scenario"]: str(path)})
        # The inputs for the demands are not set but read, so that the FMU's start values become the first demands.
        self._update_wind()
        values = plant.wiring.input_values(self._records)
        demand_wires = [wire for wire in plant.wiring.inputs if wire.signal.group == "demands"]
        for wire in demand_wires:
            del values[wire.variable]
        instance.initialise(0.0, values)
        for wire, value in zip(demand_wires, instance.get([wire.variable for wire in demand_wires]), strict=True):
            wire.write(self._records, value)
        self._read_outputs(instance)

    def _advance(self) -> None:
        instance, substeps = self._instance, self._plant.substeps
        assert instance is not None
        if self.demands.brake_torque and all(wire.signal.field != "brake_torque" for wire in self._plant.wiring.inputs):
            raise RunError(
                f"the shaft brake was applied at {self.measurements.time:.3f} s, but no input of "
                f"{self._plant.archive.path.name} takes it. Connect one to demands.brake_torque."
            )
        instance.set(self._plant.wiring.input_values(self._records))
        for substep in range((self.index - 1) * substeps, self.index * substeps):
            instance.step(substep * self.time_step / substeps, self.time_step / substeps)
        self._update_wind()
        self._read_outputs(instance)

    def _update_wind(self) -> None:
        for name, value in zip(_WIND_CHANNELS, self._hub_wind[self.index], strict=True):
            self._records["channels"][name] = value

    def _read_outputs(self, instance: FmuInstance) -> None:
        measured, row, wires = self.measurements, self._records["channels"], self._plant.wiring.outputs
        measured.time, measured.wind_speed = self.index * self.time_step, math.hypot(*self._hub_wind[self.index, :2])
        measured.pitch, measured.generator_torque = self.demands.pitch, self.demands.generator_torque
        for wire, value in zip(wires, instance.get([wire.variable for wire in wires]), strict=True):
            if not math.isfinite(value):
                raise RunError(f"diverged at {measured.time:.3f} s: {wire.variable.name} is {value}.")
            wire.write(self._records, value)
        for name, measurement in _MEASURED_CHANNELS.items():
            if name not in self._plant.given:
                row[name] = measured[measurement]
        self.rows[self.index] = row
        if self._added_variables:
            self._added_rows[self.index] = instance.get(self._added_variables)

    def result(self) -> Result:
        """Return the channels that the FMU gives. The others would hold only zeros."""
        every = with_channels(super().result(), self._plant.added_units, self._added_rows)
        names = self._plant.channels
        values = every.values[:, [every.names.index(name) for name in names]]
        return Result(every.time, values, {name: every.units[name] for name in names}, every.description)

    def close(self) -> None:
        super().close()
        instance, self._instance = self._instance, None
        if instance:
            instance.close()


def from_case(request: PlantRequest) -> FmuPlant:
    """Return the plant for a case's entry ``plant: {fmu: ...}``."""
    options = dict(request.options)
    if not isinstance(name := options.pop("fmu", None), str):
        raise InputError("name the file, as in 'plant: {fmu: plant.fmu}'.")
    plant = FmuPlant(resolve(request.folder, name), request.turbine, time_step=request.time_step, **options)
    if request.changed and not plant.model:
        raise InputError(f"{name} contains its own turbine, which turbine_changes cannot alter. Use its parameters.")
    return plant
