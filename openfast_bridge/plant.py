"""OpenFAST as a plant."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from bladed_dll import DisconLibrary, export_dll
from bladed_dll.hosting import keep_files
from cosim.control import Controller, Kernel
from cosim.control.core.loading import validate_options
from cosim.control.safety.brake import may_brake
from cosim.errors import InputError, PlantUnavailable
from cosim.files.disk import PathLike, digest
from cosim.files.schema import AnyCase, Positive, Section
from cosim.native.toolchain.linking import find_target
from cosim.plants import ReducedPlant, Start, Stepper
from cosim.plants.interface import TIME_STEP, TRIMMED, PlantRequest, check_wind, count_steps
from cosim.plants.stepping import run_stepped, with_channels
from cosim.processes.run_output import add_note
from cosim.results import Result, read_result
from cosim.signals import Array
from cosim.turbine import Turbine, load_turbine
from cosim.turbine.description import BladedInterface
from cosim.waves import Sea
from cosim.wind import Wind, steady_wind
from openfast_bridge.brake import can_brake
from openfast_bridge.offshore.support import SEA_NOTE
from openfast_bridge.program import INSTALL_ADVICE, check_versions, find_program, program_version, require_program
from openfast_bridge.relay import RelayStepper, relay_library
from openfast_bridge.run import OpenFastRun
from openfast_bridge.staging import ROOT, ControllerLibrary, Deck, InitialState, check_stageable

Coupling = Literal["auto", "native", "embedded", "relay"]

# The default time limit of a run is far above what OpenFAST needs, so that it stops only a run that hangs.
_START_UP_LIMIT = 600  # s
_LIMIT_PER_SIMULATED_SECOND = 50
_PITCH_MOMENT_NOTE = (
    "RootMz: while the blades pitch, BeamDyn's moment about the pitch axis has a numerical term in the pitch rate, "
    "which grows as DT shrinks and can double its DEL. Take the pitch drive's load from 'plant: reduced'."
)


class OpenFastPlant:
    """An OpenFAST deck as a plant.

    The program is the one that the environment variable OPENFAST names, or else ``openfast`` on the PATH.

    Parameters
    ----------
    deck
        The deck's main file (``.fst``). Each run uses a temporary copy, so the deck is never changed.
    time_step
        The time step of the controller and of the output [s]. OpenFAST integrates at the deck's own, shorter step.
    coupling
        How the controller is connected. "native" and "embedded" export it as a DISCON library of that kind, and
        "relay" runs it in this process. "auto" lets OpenFAST load a single `DisconLibrary` directly, uses "native"
        for kernels, and "relay" for anything else.
    time_limit
        The wall-clock time after which a run is stopped [s]. By default, ten minutes plus 50 times the simulated time.
    turbine
        The turbine to simulate, if the deck has been imported already or is to be changed. Differences from the deck
        are written into its copy; one that cannot be written raises an `InputError`.
    channels
        Further channels to record, as for `ReducedPlant`.
    """

    def __init__(
        self,
        deck: PathLike,
        *,
        time_step: float = TIME_STEP,
        coupling: Coupling = "auto",
        time_limit: float | None = None,
        turbine: Turbine | None = None,
        channels: Iterable[str] = (),
    ) -> None:
        self.program, self.turbine = require_program(), turbine or load_turbine(deck)
        self.time_step, self._coupling, self._time_limit = time_step, coupling, time_limit
        self._deck = Deck(Path(deck).absolute(), self.turbine, channels)
        check_versions(self._deck.files, self.program)
        with tempfile.TemporaryDirectory() as folder:
            check_stageable(self._deck, Path(folder), steady_wind(10, hub_height=self.turbine.hub_height))
        self._libraries: dict[Controller, bytes | None] = {}

    @property
    def program_name(self) -> str:
        """The name and version of the program, such as "OpenFAST 5.0.0"."""
        return f"OpenFAST {'.'.join(map(str, program_version(self.program) or ()))}".strip()

    @property
    def program_digest(self) -> str | None:
        """The SHA-256 of the program. It is part of a run's fingerprint, because two builds give different results."""
        return digest(self.program)

    @property
    def channels(self) -> list[str]:
        """The names of the channels of a run, without those that the controller records."""
        return list(self._deck.channels)

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of the turbine's notes that hold on OpenFAST too."""
        return tuple(note for note in self.turbine.notes if note == SEA_NOTE)

    def check(
        self, wind: Wind, controller: Controller, *, duration: float, start: Start = TRIMMED, waves: Sea | None = None
    ) -> None:
        """Check that a run can start, and build the controller's library.

        Parameters
        ----------
        wind
            The inflow.
        controller
            The controller.
        duration
            The whole simulated time, including any part that is discarded [s].
        start
            The initial conditions.
        waves
            The sea, for an offshore deck. It replaces the deck's, and by default the water is still.

        Raises
        ------
        InputError
            If the wind does not cover the rotor or the duration, or the controller cannot be trimmed or exported.
        """
        self._check_start(wind, controller, duration, start, waves)
        self._library(controller)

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
        """Run OpenFAST in closed loop.

        Parameters
        ----------
        wind
            The inflow, which replaces the deck's.
        controller
            The controller, which replaces the deck's.
        duration
            Length of the result [s].
        discard
            Time that is simulated before the result begins [s].
        start
            The initial conditions. Unless they give both rotor speed and pitch, the reduced model's trim is used.
        waves
            The sea, for an offshore deck. It replaces the deck's, and by default the water is still.

        Returns
        -------
        Result
            The same channels as those of `ReducedPlant`, from `discard` to `discard + duration`.

        Raises
        ------
        RunError
            If OpenFAST or the controller fails. Its ``evidence`` is the folder with the staged deck and the log.
        """
        dropped, kept = count_steps(self.time_step, discard, duration)
        times = (dropped + np.arange(kept)) * self.time_step
        self.check(wind, controller, duration=times[-1], start=start, waves=waves)
        binary, external = self._library(controller), self._lone_library(controller)
        if not (binary or external):
            stepper = self.stepper(wind, duration=times[-1], start=start, waves=waves, controller=controller)
            return run_stepped(stepper, controller, discard=times[0])

        with self._prepare(wind, controller, start, waves, times) as run:
            if external:
                interval = {"communication_interval": external.call_interval(self.time_step)}
                interface = external.interface.model_copy(update=interval)
                brakes = external.brakes or ("brake" in external.controlled and can_brake(self._deck.files))
                run.start(ControllerLibrary(external.path, external.parameters, external.procedure, interface, brakes))
                result = run.result()
                keep_files(external, run.library_files(), ROOT)
                return result
            library = run.folder / f"controller{find_target().suffix}"
            library.write_bytes(binary or b"")
            run.start(ControllerLibrary(library, brakes=self._brakes(controller)))
            result = run.result()
            if not controller.channels:
                return result
            with run.keeping_evidence():
                estimates = read_result(run.folder / f"{ROOT}.estimates.out")
                return with_channels(result, controller.channels, run.aligned(estimates.time, estimates.values))

    def stepper(
        self,
        wind: Wind,
        *,
        duration: float,
        start: Start = TRIMMED,
        controller: Controller | None = None,
        waves: Sea | None = None,
    ) -> Stepper:
        """Prepare a run that is advanced from Python, while OpenFAST waits at every time step.

        Parameters
        ----------
        wind
            The inflow, which replaces the deck's.
        duration
            Length of the run [s].
        start
            The initial conditions.
        controller
            A controller for the trim. It is not called during the run.
        waves
            The sea, for an offshore deck. It replaces the deck's, and by default the water is still.

        Returns
        -------
        Stepper
            OpenFAST starts at its first `reset`, and ends when it is closed.
        """
        self._check_start(wind, controller or Controller(), duration, start, waves)
        times = np.arange(count_steps(self.time_step, 0, duration)[1]) * self.time_step
        prepare = partial(self._prepare, wind, controller, start, waves, times)
        return RelayStepper(prepare, self.time_step, duration, brakes=self._brakes(controller or Controller()))

    def _brakes(self, controller: Controller) -> bool:
        """Return whether a run gets a shaft brake. The deck's solver is changed only if the controller needs that."""
        return can_brake(self._deck.files) or may_brake(controller)

    def _check_start(
        self, wind: Wind, controller: Controller, duration: float, start: Start, waves: Sea | None
    ) -> None:
        check_wind(self.turbine, wind, duration=duration, yaw=start.yaw)
        if waves is not None and self._deck.offshore:
            self._deck.offshore.check(waves)
        if start.rotor_speed is None or start.pitch is None or waves is not None:
            self._reduced.check(wind, controller, duration=duration, start=start, waves=waves)

    def _lone_library(self, controller: Controller) -> DisconLibrary | None:
        """Return the controller's only stage, completed with the deck's settings, if ServoDyn can load it directly."""
        first = controller.stages[0] if len(controller.stages) == 1 else None
        if not isinstance(first, DisconLibrary) or self._coupling != "auto":
            return None
        of_deck = self.turbine.bladed_interface or BladedInterface()
        library = replace(first, interface=of_deck.model_copy(update=first.interface.model_dump(exclude_unset=True)))
        # Staging gives pitch and torque to the library, and keeps the deck's table. Other settings need the relay.
        same_table = library.interface.torque_speed_table == of_deck.torque_speed_table
        return library if same_table and library.controlled >= {"pitch", "torque"} else None

    def _library(self, controller: Controller) -> bytes | None:
        """Return the controller as a DISCON library, or None if it is a library already or needs the relay."""
        if controller not in self._libraries:
            compiled = bool(controller.stages) and all(isinstance(stage, Kernel) for stage in controller.stages)
            binary = None
            if self._coupling in ("native", "embedded") or (self._coupling == "auto" and compiled):
                with tempfile.TemporaryDirectory() as folder:
                    try:
                        binary = export_dll(controller, folder, embedded=self._coupling == "embedded")[0].read_bytes()
                    except InputError:
                        if self._coupling != "auto":
                            raise  # with "auto", a kernel that cannot be exported runs through the relay
            if binary is None and not self._lone_library(controller):
                controller.compile()
                relay_library()
            self._libraries[controller] = binary
        return self._libraries[controller]

    def _prepare(
        self, wind: Wind, controller: Controller | None, start: Start, waves: Sea | None, times: Array
    ) -> OpenFastRun:
        initial, first, last = self._initial_state(wind, controller, start, waves), float(times[0]), float(times[-1])

        def stage(folder: Path, library: ControllerLibrary) -> Path:
            return self._deck.stage(
                folder, wind, initial, library, time_step=self.time_step, first=first, last=last, waves=waves
            )

        if any(output.endswith("RootMzr") for source in self._deck.channels.values() for output in source.outputs):
            add_note(_PITCH_MOMENT_NOTE)
        time_limit = self._time_limit or _START_UP_LIMIT + _LIMIT_PER_SIMULATED_SECOND * last
        return OpenFastRun(self.program, stage, self._deck.channels, times, time_limit)

    def _initial_state(
        self, wind: Wind, controller: Controller | None, start: Start, waves: Sea | None
    ) -> InitialState:
        """Return ElastoDyn's initial conditions: those given, or else the reduced model's trim."""
        if start.rotor_speed is not None and start.pitch is not None:
            return InitialState(start.rotor_speed, start.pitch, start.yaw, azimuth=start.azimuth)
        simulation = self._reduced.begin(wind, start, controller, waves=waves)
        (row,) = simulation.advance(1)
        flap, edge, _ = simulation.tip_deflections().mean(axis=1).tolist()
        pitch = float(simulation.demands.pitch[0])
        tip = float(flap * np.cos(pitch) + edge * np.sin(pitch)), float(edge * np.cos(pitch) - flap * np.sin(pitch))
        tower = float(row["TTDspFA"]), float(row["TTDspSS"])
        # With the generator at rest, RotSpeed is only the shaft's rate of twist. A locked drivetrain would keep it.
        speed = float(row["RotSpeed"]) if simulation.measurements.generator_speed else 0.0
        platform = *simulation.measurements.platform_displacement, *simulation.measurements.platform_rotation
        return InitialState(speed, pitch, start.yaw, tip, tower, start.azimuth, platform)

    @cached_property
    def _reduced(self) -> ReducedPlant:
        return ReducedPlant(self.turbine, time_step=self.time_step)


class _OpenFastOptions(Section):
    coupling: Annotated[Coupling, AnyCase] = "auto"
    time_limit: Positive | None = None


def from_case(request: PlantRequest) -> OpenFastPlant:
    """Return the plant for ``plant: openfast`` in a case."""
    options = validate_options(_OpenFastOptions, request.options)
    if request.source is None or request.source.suffix.lower() != ".fst":
        raise PlantUnavailable("the turbine is not an OpenFAST deck", "Name the deck's .fst file as the turbine.")
    if find_program() is None:
        raise PlantUnavailable("OpenFAST was not found", INSTALL_ADVICE)
    return OpenFastPlant(
        request.source,
        time_step=request.time_step,
        turbine=request.turbine,
        channels=request.channels,
        **options.model_dump(),
    )
