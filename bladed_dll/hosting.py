"""A third-party DISCON library as a controller stage, called from inside the compiled simulation loop."""

import ctypes
import math
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from bladed_dll import diagnosis, host_kernel, rosco, swap
from bladed_dll.host_kernel import HOST, MAX_LOGGED, HostParameters, HostState
from bladed_dll.loading import check_platform, close_library, open_library
from cosim.aliases import keep_old_names
from cosim.control.core.contract import Output, RunningKernel
from cosim.control.core.loading import validate_options
from cosim.errors import InputError, OptionError, RunError
from cosim.files.disk import resolve
from cosim.files.schema import Positive, Section
from cosim.processes.lifecycle import ExternalCalls
from cosim.processes.run_output import add_note, output_root
from cosim.signals import Record, address, new_record
from cosim.turbine import Turbine
from cosim.turbine.description import BladedInterface

_ACTUATORS = frozenset({"pitch", "torque", "yaw", "brake"})
_LAST_CALL = -1  # value of the record STATUS
#: The longest torque-speed table that leaves room for the logging channels below OpenFAST's extended records.
_MAX_TABLE_ROWS = (swap.EXTENSION_VERSION - swap.FIRST_FREE - MAX_LOGGED) // 2


@keep_old_names
@dataclass(frozen=True)
class DisconLibrary:
    """A Bladed-style controller library (DISCON) as a stage, hosted as OpenFAST's ServoDyn hosts it.

    Each run loads a private copy of the library, so runs share none of its global state. In a case, a library that
    crashes or hangs fails only its own run. Called directly from Python, it ends or blocks the calling process.

    Parameters
    ----------
    path
        The shared library.
    parameters
        Its parameter file (DLL_InFile). Without one, the library is given the name "unused".
    procedure
        The name of its entry point (DLL_ProcName), which is case-sensitive.
    timeout
        The longest time that one call may take in a case [s].
    interface
        The values of ServoDyn's section "Bladed interface", such as `Turbine.bladed_interface` of an imported deck.
        By default the library is called at every time step, pitches each blade individually and controls all actuators.
        If it is the only stage on `OpenFastPlant`, values that are not given are those of that plant's deck.
    air_density
        The value of record 95 [kg/m^3].
    brake_torque, brake_deployment_time
        The torque of the shaft brake that record 36 switches on [N m], and the time in which it builds up [s].
    output_folder
        Where the library writes its own files, such as ROSCO's debug output. By default they are kept with the results
        of a case, and discarded otherwise.

    References
    ----------
    OpenFAST 5.0.0, modules/servodyn/src: BladedInterface.f90 and ServoDyn.f90.
    """

    path: Path
    parameters: Path | None = None
    procedure: str = "DISCON"
    timeout: float = 60.0
    interface: BladedInterface = field(default_factory=BladedInterface, kw_only=True)
    air_density: float = field(default=1.225, kw_only=True)
    brake_torque: float = field(default=0.0, kw_only=True)
    brake_deployment_time: float = field(default=0.0, kw_only=True)
    output_folder: Path | None = field(default=None, kw_only=True)

    name: ClassVar[str] = "library"
    external: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in ("path", "parameters", "output_folder"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, Path(value))
        object.__setattr__(self, "interface", self.interface or BladedInterface())

    @property
    def channels(self) -> dict[str, str]:
        """The channels known before a run: none, because a library names its logging channels at its first call."""
        return {}

    @property
    def controlled(self) -> frozenset[str]:
        """The actuators that follow the library: those whose ServoDyn mode is 5, or all if there is no such mode."""
        return frozenset(self.interface.controls) or _ACTUATORS

    @property
    def brakes(self) -> bool:
        """Whether the library has been given the shaft brake by name, and not only by default."""
        return "brake" in self.interface.controls

    def call_interval(self, time_step: float) -> float:
        """Return the time between two calls, and add a note to the run if the deck's DLL_DT has to be overridden.

        Parameters
        ----------
        time_step
            The time step of the simulation [s].

        Returns
        -------
        float
            DLL_DT if it is a whole multiple of the time step, and otherwise the time step [s].
        """
        interval = self.interface.communication_interval or time_step
        if count := host_kernel.steps_per_call.py_func(interval, time_step):
            return float(count * time_step)
        add_note(
            f"DLL_DT = {interval:g} s is overridden, because it is not a whole multiple of the time step. "
            f"{self.path.name} is called every {time_step:g} s, and gets that interval in record 3. If it relies on "
            f"DLL_DT, set the case's time_step to {interval / math.ceil(interval / time_step):g}."
        )
        return time_step

    def check(self) -> None:
        """Check that the library can be loaded and has its input files, and compile the host.

        Raises
        ------
        InputError
            With the cause and the remedy.
        """
        self._check_inputs()
        close_library(open_library(self.path, self.procedure)[0])
        _ = HOST.entry

    def start(self, measurements: Record, demands: Record) -> "_RunningLibrary":
        """Load a private copy of the library for one run.

        Parameters
        ----------
        measurements
            The record from which each step reads the measurements.
        demands
            The record to which each step writes the demands.

        Returns
        -------
        RunningStage
            The stage for this run. Closing it makes the last call (status -1) and unloads the copy.
        """
        self._check_inputs()
        return _RunningLibrary(self, measurements, demands)

    def _check_inputs(self) -> None:
        check_platform(self.path)
        if self.parameters and not self.parameters.is_file():
            raise OptionError(
                "parameters",
                f"{self.parameters}: there is no such file. In a case, paths are relative to the case file.",
            )
        rosco.check_input_files(self.path, self.parameters)
        if (rows := len(self.interface.torque_speed_table)) > _MAX_TABLE_ROWS:
            raise OptionError(
                "interface",
                f"the torque-speed table has {rows} rows (DLL_NumTrq), and the swap array holds {_MAX_TABLE_ROWS}. "
                "Remove some.",
            )


class _RunningLibrary(RunningKernel):
    def __init__(self, library: DisconLibrary, measurements: Record, demands: Record) -> None:
        self._library, self._name = library, library.path.name
        self._logged: dict[str, Output] | None = None
        with ExitStack() as resources:
            temporary = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")))
            self._discarded = temporary / "output"
            root = _kept_root(library) or self._discarded / library.path.stem
            self._discarded.mkdir()
            # The original is loaded but never called. That loads its dependencies, which the copy may not find if they
            # are located relative to the original.
            resources.callback(close_library, open_library(library.path, library.procedure)[0])
            copy = shutil.copyfile(library.path, temporary / self._name)
            handle, procedure = open_library(copy, library.procedure, library.path)
            resources.callback(close_library, handle)
            self._watchdog = ExternalCalls(str(library.path), library.timeout)
            resources.callback(self._watchdog.close)

            self._parameters, state = _host_records(library, Path(f"{root}.SrvD"))  # as in OpenFAST
            self._parameters.procedure, self._parameters.watchdog = procedure, self._watchdog.address
            self._parameters.measurements = address(measurements)
            super().__init__(HOST, self._parameters, state, measurements, demands)
            self._resources = resources.pop_all()

    @property
    def outputs(self) -> Mapping[str, Output]:
        """The logging channels, which the library names in `outname` at its first call as "Name:Code;" pairs."""
        state = self.state
        if self._logged is None and state.calls and not state.fault:
            pairs = [entry.partition(":") for entry in _decode(state.log_names).split(";")[:-1]]
            count, first = max(round(state.records[swap.LOG_COUNT]), 0), _address_of(state, "logged")
            self._logged = {
                name.strip(): Output(swap.UNITS_BY_CODE.get(code.strip(), ""), first + 8 * index)
                for index, (name, _, code) in enumerate(pairs[:count])
            }
        return self._logged or {}

    def failure(self) -> str:
        state, library = self.state, self._library
        if state.fail >= 0:
            return f"{self._name} {diagnosis.describe_fault(state.fault, state.records)}"
        message = _decode(state.message) or "an error, without a message."
        advice = rosco.rejection_advice(library.path, library.parameters, message)
        if not advice and state.calls == 1 and library.parameters is None:
            advice = "It was given no parameter file. If it needs one, name it as 'parameters'."
        return f"{self._name} reported: {message} {advice}".strip()

    def close(self) -> None:
        state, library = self.state, self._library
        with self._resources:
            # A library that failed at its first call has not initialised itself, and may crash in another.
            if state.calls == 0 or (state.calls == 1 and state.fail < 0):
                return
            self._make_last_call()
            self._add_notes()
            if state.fault:
                return  # the run has failed already, and a second error would hide the first
            if state.fail < 0:
                raise RunError(f"the controller failed at its last call: {self.failure()}")
            individual = library.interface.individual_pitch
            unread = diagnosis.describe_unread_pitch(state.requested, individual_pitch=individual)
            if unread and "pitch" in library.controlled:
                raise RunError(f"the controller failed: {self._name} {unread}")

    def _make_last_call(self) -> None:
        state, parameters = self.state, self._parameters
        state.records[swap.STATUS], state.fail, state.message[0] = _LAST_CALL, 0, 0
        state.outname[: len(parameters.root)] = parameters.root
        self._watchdog.mark(True)
        procedure = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(int(parameters.procedure))
        procedure(*parameters.arguments.tolist())
        self._watchdog.mark(False)

    def _add_notes(self) -> None:
        state, library = self.state, self._library
        library.call_interval(float(state.time_step))
        if mismatch := rosco.describe_version_mismatch(library.path, library.parameters):
            add_note(mismatch)
        warnings = [state.first_warning, state.last_warning, *[state.message] * bool(state.fail > 0)]
        for warning in filter(None, dict.fromkeys(map(_decode, warnings))):
            add_note(f"{self._name} reported: {warning}")
        for request in diagnosis.describe_ignored_requests(
            state.requested, library.controlled, individual_pitch=library.interface.individual_pitch
        ):
            add_note(f"{self._name} {request}")
        _note_discarded(library, list(self._discarded.iterdir()))


def keep_files(library: DisconLibrary, files: Sequence[Path], root_name: str) -> None:
    """Keep the files that a library wrote in another host, whose output root was `root_name`, as this host would."""
    if files and (root := _kept_root(library)):
        for file in files:
            shutil.move(file, f"{root}.{file.name.removeprefix(f'{root_name}.')}")
    else:
        _note_discarded(library, files)


def _kept_root(library: DisconLibrary) -> Path | None:
    """Return the path after which the library's files are named, or None if they are not kept."""
    if library.output_folder is None:
        return output_root(library.path.stem)
    library.output_folder.mkdir(parents=True, exist_ok=True)
    return library.output_folder.absolute() / library.path.stem


def _note_discarded(library: DisconLibrary, files: Sequence[Path]) -> None:
    if names := ", ".join(sorted(file.name for file in files)):
        add_note(f"{library.path.name} wrote {names}, which are discarded. To keep them, give 'output_folder'.")


def _host_records(library: DisconLibrary, root: Path) -> tuple[Record, Record]:
    """Return the host kernel's parameters, without the addresses that depend on the run, and its initial state."""
    interface, state = library.interface, new_record(HostState)
    infile = os.fsencode(library.parameters.absolute() if library.parameters else "unused") + b"\0"
    outname = os.fsencode(root) + b"\0"
    constants = _constant_records(library) | {swap.INFILE_LENGTH: len(infile), swap.OUTNAME_LENGTH: len(outname)}
    arguments = [_address_of(state, name) for name in ("records", "fail", "infile", "outname", "message")]
    arguments[0] += state.records.itemsize  # the library's array begins at record 1
    parameters = new_record(
        HostParameters,
        arguments=arguments,
        measured=host_kernel.MEASURED,
        constant_count=len(constants),
        log_start=constants[swap.LOG_START],
        interval=interface.communication_interval or 0.0,
        pitch_filter_frequency=interface.pitch_filter_frequency or math.inf,
        yaw_at_north=interface.yaw_at_north,
        brake_torque=library.brake_torque,
        brake_deployment_time=library.brake_deployment_time,
        individual_pitch=interface.individual_pitch,
        ramp_pitch=interface.ramp_pitch,
        root_length=len(outname),
        **{f"controls_{actuator}": True for actuator in library.controlled},
    )
    parameters.constant_records[: len(constants)] = list(constants)
    parameters.constant_values[: len(constants)] = list(constants.values())
    parameters.root[: len(outname)], state.infile[: len(infile)] = list(outname), list(infile)
    return parameters, state


def _constant_records(library: DisconLibrary) -> dict[int, float]:
    """Return the records that ServoDyn sets to the same value before every call."""
    interface = library.interface
    table = [value for row in interface.torque_speed_table for value in row]
    zeros = (swap.PITCH_ACTUATOR_TYPE, swap.LAST_PITCH_RATE_DEMAND, swap.YAW_CONTROL_TYPE, swap.SAFETY_SYSTEM)
    return {
        **dict.fromkeys((*zeros, swap.CONTROLLER_STATE, *swap.UNAVAILABLE), 0.0),
        **{record: getattr(interface, name) for name, record in swap.INTERFACE_RECORDS.items()},
        **dict(enumerate(table, swap.FIRST_FREE)),
        swap.OPTIMAL_MODE_GAIN: 0.0 if table else interface.optimal_mode_gain,  # 0 selects the table
        swap.TORQUE_TABLE_START: swap.FIRST_FREE if table else 0,
        swap.TORQUE_TABLE_LENGTH: len(interface.torque_speed_table),
        swap.MESSAGE_SIZE: host_kernel.MESSAGE_SIZE,
        swap.LOG_CAPACITY: MAX_LOGGED,
        swap.LOG_START: swap.FIRST_FREE + len(table),
        swap.OUTNAME_SIZE: host_kernel.OUTNAME_SIZE,
        swap.PLATFORM_START: swap.MEASUREMENT_RECORDS["platform_displacement"][0],
        swap.AIR_DENSITY: library.air_density,
        swap.ARRAY_SIZE: swap.SIZE,
        swap.EXTENSION_VERSION: 1.0,
    }


def _address_of(record: Record, name: str) -> int:
    return address(record) + int(record.dtype.fields[name][1])


def _decode(buffer: np.ndarray) -> str:
    """Return the C string in a buffer, on one line."""
    return " ".join(buffer.tobytes().partition(b"\0")[0].decode(errors="replace").split())


class _LibraryOptions(Section):
    parameters: str | None = None
    procedure: str = "DISCON"
    timeout: Positive = 60.0
    interface: BladedInterface = BladedInterface()


def load_library(name: str, turbine: Turbine, options: Mapping[str, Any], folder: Path) -> DisconLibrary:
    """Return the stage for a case's entry ``{dll: ...}``. Keys under `interface` replace the turbine's values."""
    entry = validate_options(_LibraryOptions, options)
    overrides = entry.interface.model_dump(exclude_unset=True)
    library = DisconLibrary(
        resolve(folder, name).absolute(),
        resolve(folder, entry.parameters).absolute() if entry.parameters and entry.parameters != "unused" else None,
        entry.procedure,
        entry.timeout,
        interface=(turbine.bladed_interface or BladedInterface()).model_copy(update=overrides),
        air_density=turbine.environment.air_density,
        brake_torque=turbine.drivetrain.brake_torque,
        brake_deployment_time=turbine.drivetrain.brake_deployment_time,
    )
    try:
        library.check()
    except OptionError:
        raise
    except InputError as error:
        raise OptionError("dll", str(error)) from None
    return library
