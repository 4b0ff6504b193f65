"""Staging: writing a private copy of a deck that is set up for one run.

The copy gets the run's times, initial state, wind, sea, controller library and channels. The deck is never changed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.plants.channels import select_channels
from cosim.signals import CHANNELS, DEGREE, RPM
from cosim.turbine import Turbine
from cosim.turbine.description import BladedInterface
from cosim.waves import Sea, still_water
from cosim.wind import FullField, Wind, write_bts
from openfast_bridge.brake import set_brake
from openfast_bridge.changes import deck_changes
from openfast_bridge.channels import (
    beamdyn_output,
    gauged_parts,
    listed_outputs,
    set_beamdyn_gauges,
    set_elastodyn_gauges,
    source_of,
)
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.importer import beamdyn
from openfast_bridge.importer.servodyn import BLADED_RECORDS, FROM_LIBRARY
from openfast_bridge.importer.turbine import read_turbine
from openfast_bridge.offshore.staging import Offsets, OffshoreModules
from openfast_bridge.patching import Patch, Value
from openfast_bridge.run_folder import RunFolder

#: The name of the staged main file and of the outputs, without their suffixes.
ROOT = "run"
#: The name of each staged module's file, by the main file's key for it.
_MODULES = {"EDFile": "ElastoDyn", "AeroFile": "AeroDyn", "ServoFile": "ServoDyn", "InflowFile": "InflowWind"}
#: The module of the channels that start with each prefix. All others are ElastoDyn's.
_CHANNEL_PREFIXES = {"Wind1": "InflowFile", "Rt": "AeroFile", "GenPwr": "ServoFile", "GenTq": "ServoFile"}
_CHANNEL_PREFIXES |= {"Wave1": "SeaStFile", "React": "SubFile", "FairTen": "MooringFile", "T[": "MooringFile"}
#: The key of the file that each optional module needs, by the module's switch.
_OPTIONAL_MODULES = {
    "CompSeaSt": "SeaStFile",
    "CompHydro": "HydroFile",
    "CompSub": "SubFile",
    "CompMooring": "MooringFile",
}

_NEVER = 9.9e8  # s, for events that must not happen
_NO_PITCH_FILTER = 9999.9  # Hz, for BPCutoff
_BINARY_OUTPUT = 2  # value of OutFileFmt
_UNIFORM_WIND, _TURBSIM_WIND = 2, 3  # values of WindType
_DIRECTION_COLUMN, _UPFLOW_COLUMN = 1, 7  # of a uniform wind's columns after the time


@dataclass(frozen=True)
class InitialState:
    """The part of a turbine's state that ElastoDyn takes as its initial conditions."""

    rotor_speed: float  # rad/s
    pitch: float  # rad
    yaw: float  # rad
    tip_deflection: tuple[float, float] = (0.0, 0.0)  # m, out of and in plane
    tower_deflection: tuple[float, float] = (0.0, 0.0)  # m, fore-aft and side-side
    azimuth: float = 0.0  # rad, of blade 1 from upright
    platform: Offsets | None = None


@dataclass(frozen=True)
class ControllerLibrary:
    """The DISCON library that ServoDyn is to load."""

    path: Path
    parameters: Path | None = None
    procedure: str = "DISCON"
    #: ServoDyn's settings for a third-party library. None for one built here, which is called at every time step.
    interface: BladedInterface | None = None
    #: Whether ServoDyn is to take the shaft brake's torque from it.
    brakes: bool = False


class Deck:
    """A deck that has been read, and can be staged many times. The copies describe `turbine`, and add `channels`."""

    def __init__(self, path: Path, turbine: Turbine, channels: Iterable[str] = ()) -> None:
        self.files, self.turbine = DeckFiles(path), turbine
        main = self.files.main
        if main.number("DT") <= 0:
            raise main.error("DT", "must be positive.")
        for switch, key in _OPTIONAL_MODULES.items():
            if main.integer(switch, 0):
                main.file(key)  # raises if the file is missing
        self._modules = {key: self.files.module(key) for key in _MODULES}
        self._changes = deck_changes(read_turbine(self.files), turbine, self.files)
        self.offshore = OffshoreModules(main, turbine.offshore) if turbine.offshore else None
        on_land = {name: about.unit for name, about in CHANNELS.items() if about.blade <= turbine.rotor.blade_count}
        #: The channels that a run gives, by our name.
        self.channels = {name: source_of(name, unit, turbine) for name, unit in on_land.items()}
        self.channels |= self.offshore.channels if self.offshore else {}
        further = select_channels(channels, turbine, self.channels)
        self.channels |= {name: source_of(name, channel.unit, turbine) for name, channel in further.items()}
        self._gauged_parts = gauged_parts(further.values())
        if turbine.blade_sections:
            keys = (f"BDBldFile({blade + 1})" for blade in range(turbine.rotor.blade_count))
            self._modules |= {key: self.files.module(key) for key in keys}

    def stage(
        self,
        folder: Path,
        wind: Wind,
        initial: InitialState,
        library: ControllerLibrary,
        *,
        time_step: float,
        first: float,
        last: float,
        waves: Sea | None = None,
    ) -> Path:
        """Write the deck for a run to `last` seconds that is recorded from `first`, and return its main file."""
        run_folder = RunFolder(folder, self.files, self._changes)
        main = run_folder.patch(self.files.main, skip=tuple(self._modules))
        patches = {key: run_folder.patch(file) for key, file in self._modules.items()}
        longest_step = set_brake(main, patches, self.turbine, brakes=library.brakes)
        step = _set_time_steps(main, patches, time_step, longest_step)
        _set_simulation_control(main, time_step, step, first, last)
        _set_initial_state(patches["EDFile"], initial, self.turbine)
        _set_control_modes(patches["ServoFile"], initial.yaw, self.turbine)
        _set_library(patches["ServoFile"], library, run_folder, time_step)
        _set_wind(patches["InflowFile"], wind, folder, self.turbine)
        if self.offshore:
            self.offshore.stage(run_folder, main, patches["EDFile"], waves or still_water(), initial.platform, last)
        set_elastodyn_gauges(patches["EDFile"], self.turbine, self._gauged_parts)
        outputs = listed_outputs(self.channels)
        for key, patch in patches.items():
            if key in _MODULES:
                patch.set_outputs(name for name in outputs if _module_of(name) == key and not beamdyn_output(name))
            else:
                self._set_beamdyn(patch, dict.fromkeys(filter(None, map(beamdyn_output, outputs))))
            name = f"{_MODULES.get(key) or f'BeamDyn{key[-2]}'}.dat"
            patch.save(folder / name)
            main.set(key, name)
        main.save(folder / f"{ROOT}.fst")
        return folder / f"{ROOT}.fst"

    def _set_beamdyn(self, patch: Patch, outputs: Iterable[str]) -> None:
        patch.set_outputs(outputs)
        patch.set_present({"UsePitchAct": False})  # the case's actuators model the pitch dynamics on every plant
        if "blade" in self._gauged_parts:
            set_beamdyn_gauges(patch, self.turbine, beamdyn.output_fractions(self.files, patch.file))


def check_stageable(deck: Deck, folder: Path, wind: Wind) -> None:
    """Stage the deck once, so that a missing key is reported before any run."""
    try:
        deck.stage(
            folder, wind, InitialState(1, 0, 0), ControllerLibrary(folder / "none"), time_step=1, first=0, last=1
        )
    except OSError as error:
        raise InputError(
            f"{folder}: the deck cannot be staged there ({error.strerror}). Set TMPDIR to another folder."
        ) from None


def _module_of(channel: str) -> str:
    return next((key for prefix, key in _CHANNEL_PREFIXES.items() if channel.startswith(prefix)), "EDFile")


def _dividing_step(interval: float, longest: float) -> float:
    """Return the longest step, up to `longest`, that goes into `interval` a whole number of times."""
    return interval / math.ceil(interval / longest - 1e-6)


def _set_time_steps(main: Patch, modules: dict[str, Patch], controller_step: float, longest: float) -> float:
    """Shorten OpenFAST's time steps where necessary, so that each divides the next longer one. Return its DT."""
    step = _dividing_step(controller_step, longest)
    if math.isclose(step, main.file.number("DT")):
        return step
    main.set("DT", step)
    own_steps = (modules["EDFile"], "DT"), (modules["AeroFile"], "DTAero")
    for patch, key in (*own_steps, *((patch, "DTBeam") for patch in modules.values())):
        if patch.file.given(key):
            patch.set(key, _dividing_step(step, patch.file.number(key)))
    return step


def _set_simulation_control(main: Patch, time_step: float, step: float, first: float, last: float) -> None:
    margin = step / 4  # keeps rounding from adding or dropping a step at either end
    main.set_all({"TMax": last - margin, "TStart": max(first - margin, 0), "DT_Out": time_step})
    main.set_all({"OutFileFmt": _BINARY_OUTPUT, "CompInflow": 1, "CompServo": 1, "AbortLevel": "FATAL"})
    main.set_present({"ChkptTime": _NEVER, "WrVTK": 0, "Linearize": False, "CalcSteady": False})


def _set_initial_state(elastodyn: Patch, initial: InitialState, turbine: Turbine) -> None:
    elastodyn.set_all({f"BlPitch({blade + 1})": initial.pitch / DEGREE for blade in range(turbine.rotor.blade_count)})
    elastodyn.set_all(
        {
            "RotSpeed": initial.rotor_speed / RPM,
            "NacYaw": initial.yaw / DEGREE,
            "Azimuth": (turbine.rotor.azimuth_when_up + initial.azimuth) / DEGREE % 360,
            "OoPDefl": initial.tip_deflection[0],
            "IPDefl": initial.tip_deflection[1],
            "TTDspFA": initial.tower_deflection[0],
            "TTDspSS": initial.tower_deflection[1],
        }
    )
    elastodyn.set_present({"PitchDOF": False})  # the case's actuators model the pitch dynamics on every plant


def _set_control_modes(servodyn: Patch, yaw: float, turbine: Turbine) -> None:
    """Give pitch, torque and yaw to the library from the start, and switch off the deck's timed manoeuvres."""
    nacelle = turbine.nacelle
    has_yaw_drive = nacelle.yaw_active and bool(nacelle.yaw_stiffness or nacelle.yaw_damping)
    servodyn.set_all({"DT": "default", "PCMode": FROM_LIBRARY, "TPCOn": 0, "VSContrl": FROM_LIBRARY})
    servodyn.set_all({"GenTiStr": True, "TimGenOn": 0, "GenTiStp": True, "TimGenOf": _NEVER, "THSSBrDp": _NEVER})
    servodyn.set_all({"YCMode": FROM_LIBRARY if has_yaw_drive else 0, "TYCOn": 0, "YawNeut": yaw / DEGREE})
    servodyn.set_all({"TYawManS": _NEVER} | {f"TPitManS({i + 1})": _NEVER for i in range(turbine.rotor.blade_count)})


def _set_library(servodyn: Patch, library: ControllerLibrary, folder: RunFolder, time_step: float) -> None:
    servodyn.set("DLL_FileName", folder.name_of(library.path))
    servodyn.set("DLL_InFile", folder.name_of(library.parameters) if library.parameters else "unused")
    # The defaults suit a library built here: it sets each blade's pitch, and measures yaw from the x axis.
    interface = library.interface or BladedInterface()
    servodyn.set_all({"DLL_ProcName": library.procedure, "DLL_DT": interface.communication_interval or time_step})
    servodyn.set_all({"Ptch_Cntrl": int(interface.individual_pitch), "DLL_Ramp": interface.ramp_pitch})
    servodyn.set("BPCutoff", (interface.pitch_filter_frequency or 0) / math.tau or _NO_PITCH_FILTER)
    servodyn.set_all({key: getattr(interface, field) / unit for field, (key, unit) in BLADED_RECORDS.items()})
    if interface.controls and "yaw" not in interface.controls:
        servodyn.set("YCMode", 0)


def _set_wind(inflowwind: Patch, wind: Wind, folder: Path, turbine: Turbine) -> None:
    settings: dict[str, Value]
    if isinstance(wind, FullField):
        write_bts(_extended_to_the_ground(wind), folder / "wind.bts")
        settings = {"WindType": _TURBSIM_WIND, "FileName_BTS": "wind.bts"}
    else:
        time = np.append(wind.time, wind.time[-1] + 1)
        columns = wind.columns(time)
        columns[_DIRECTION_COLUMN] /= -DEGREE  # InflowWind's direction has the opposite sign to yaw
        columns[_UPFLOW_COLUMN] /= DEGREE
        table = np.column_stack([time, *columns])
        np.savetxt(folder / "wind.wnd", table, "%.10g", header="Written by wind-cosim", comments="! ")
        settings = {"WindType": _UNIFORM_WIND, "FileName_Uni": "wind.wnd"}
        settings |= {"RefHt_Uni": wind.reference_height, "RefLength": wind.reference_length}
    inflowwind.set_all(settings | {"PropagationDir": 0})
    inflowwind.set_all({"NWindVel": 1, "WindVxiList": 0, "WindVyiList": 0, "WindVziList": round(turbine.hub_height, 4)})
    inflowwind.set_present({"VFlowAng": 0, "VelInterpCubic": False})


def _extended_to_the_ground(field: FullField) -> FullField:
    """Add tower points, without which InflowWind refuses tower nodes below the grid.

    They repeat the middle of the grid's lowest row, which is also what the reduced model uses there.
    """
    if field.tower_counts.shape[1]:
        return field
    columns = field.counts.shape[2]
    middle = np.rint(field.counts[:, 0, [(columns - 1) // 2, columns // 2]].mean(axis=1)).astype(np.int16)
    return replace(field, tower_counts=np.repeat(middle[:, None], math.ceil(field.bottom / field.z_step) + 1, axis=1))
