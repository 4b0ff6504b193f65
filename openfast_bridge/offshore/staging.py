"""Staging the offshore modules of a deck: the run's sea, and the channels of platform, moorings and mudline."""

import math
import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.input_lines import is_number, unquote
from cosim.plants.reduced.offshore.records import MUDLINE_CHANNELS, PLATFORM_CHANNELS
from cosim.signals import DEGREE, Array
from cosim.support.elements.interface import rotation_matrix
from cosim.turbine.offshore.description import Offshore
from cosim.waves import Sea, write_elevation
from openfast_bridge.channels import TIME, Source
from openfast_bridge.deck import InputFile
from openfast_bridge.offshore import moorings
from openfast_bridge.offshore.hydrodyn import DRIFT_METHODS
from openfast_bridge.offshore.line_breaks import break_moordyn_lines, lose_map_lines
from openfast_bridge.offshore.rows import is_heading
from openfast_bridge.offshore.support import MAP, PLATFORM_OFFSETS
from openfast_bridge.patching import Patch
from openfast_bridge.run_folder import RunFolder

#: Surge, sway and heave [m], then roll, pitch and yaw [rad].
Offsets = tuple[float, ...]

_RECORD = "sea"  # the name of the staged .Elev file, without its suffix
_STILL_WATER, _ELEVATION_FILE = 0, 5  # values of WaveMod
_TO_MAIN_OUTPUT = 2  # value of OutSwtch
#: SeaState rounds WaveTMax / WaveDT up, and refuses a WaveTMax beyond the file's end. This factor avoids both.
_JUST_BELOW = 1 - 1e-6
_OUTPUT_HEADING = re.compile(r"OUTPUTS|OUTPUT CHANNELS|OutList", re.IGNORECASE)


class OffshoreModules:
    """The files of SeaState, SubDyn and the moorings that a deck's main file names."""

    def __init__(self, main: InputFile, offshore: Offshore) -> None:
        self._offshore, self._uses_map = offshore, main.integer("CompMooring", 0) == MAP
        switches = {"SeaStFile": "CompSeaSt", "SubFile": "CompSub", "MooringFile": "CompMooring"}
        # Up to OpenFAST 3.5, HydroDyn's file holds the sea.
        if "CompSeaSt" not in main or (offshore.potential_flow and not offshore.potential_flow.drift):
            switches["HydroFile"] = "CompHydro"
        self._files = {key: InputFile(main.file(key)) for key, switch in switches.items() if main.integer(switch, 0)}
        self._sea_key = next((key for key in ("SeaStFile", "HydroFile") if key in self._files), None)

        lines = offshore.moorings.lines if offshore.moorings else ()
        self._break_times = {line.number: line.break_time for line in lines if line.break_time is not None}

        units = PLATFORM_CHANNELS | (MUDLINE_CHANNELS if offshore.substructure else {})
        #: The source of each channel, by our name.
        self.channels = {name: Source(unit, (name,)) for name, unit in units.items()}
        if self._sea_key is None:
            del self.channels["Wave1Elev"]
        self._tensions = self._tension_outputs()
        for number, output in self._tensions.items():
            until_broken = partial(_until, self._break_times.get(number, math.inf))
            self.channels[f"FairTen{number}"] = Source("N", (TIME, output), until_broken)

    def check(self, sea: Sea) -> None:
        """Refuse a sea that OpenFAST cannot apply to this deck."""
        if self._sea_key is None and (sea.amplitudes.any() or any(sea.current.velocity(0, 1)) or sea.water_level):
            raise InputError("the deck has no SeaState module (CompSeaSt = 0), so it has no sea. Remove 'waves'.")
        if sea.water_level and self._offshore.potential_flow:
            raise InputError(
                "HydroDyn takes potential-flow data only at the mean sea level. Remove the water level, or write "
                "'plant: reduced'."
            )

    def stage(
        self, folder: RunFolder, main: Patch, elastodyn: Patch, sea: Sea, platform: Offsets | None, duration: float
    ) -> None:
        """Write the modules' files for a run of `duration` seconds, which starts at the offsets `platform`.

        Without them, a floater starts at zero. A fixed platform keeps the deck's, which are its sag under gravity.
        """
        if platform or self._offshore.floating:
            offsets = np.divide(platform or 0.0, [1] * 3 + [DEGREE] * 3)
            elastodyn.set_all(dict(zip(PLATFORM_OFFSETS, offsets, strict=True)))
        main.set_present({"MSL2SWL": sea.water_level})
        for key, file in self._files.items():
            patch = _with_named_files(key, file, folder.path)
            if key == self._sea_key:
                _set_sea(patch, sea, folder.path, duration)
                _set_outputs(patch, ["Wave1Elev"])
            if key == "HydroFile":
                self._set_potential_flow(patch, folder)
            elif key == "SubFile":
                _set_outputs(patch, list(MUDLINE_CHANNELS))
            elif key == "MooringFile":
                self._set_moorings(patch, platform)
            patch.set_present({"OutSwtch": _TO_MAIN_OUTPUT})
            patch.save(folder.path / f"{key}.dat")
            main.set(key, f"{key}.dat")

    def _set_potential_flow(self, hydrodyn: Patch, folder: RunFolder) -> None:
        if body := self._offshore.potential_flow:
            hydrodyn.set("PotFile", folder.name_of(hydrodyn.file.locate(hydrodyn.file.text("PotFile"))))
            hydrodyn.set_present({} if body.drift else dict.fromkeys(DRIFT_METHODS, 0))

    def _set_moorings(self, patch: Patch, platform: Offsets | None) -> None:
        if self._uses_map:
            lose_map_lines(patch, self._break_times)
            return
        _set_outputs(patch, list(self._tensions.values()))
        if self._break_times:
            has_drifted = platform and not all(self._break_times.values())
            break_moordyn_lines(patch, self._break_times, self._line_ends(platform) if has_drifted else {})

    def _line_ends(self, platform: Offsets | None) -> dict[int, Array]:
        """Return the displaced fairlead and the anchor [m] of each line that is not lost, by its number."""
        assert platform and self._offshore.moorings
        return {
            line.number: np.array([rotation_matrix(*platform[3:]) @ line.fairlead + platform[:3], line.anchor])
            for line in self._offshore.moorings.lines
            if line.break_time != 0
        }

    def _tension_outputs(self) -> dict[int, str]:
        """Return OpenFAST's channel for the fairlead tension of each line, by the line's number."""
        numbers = [line.number for line in self._offshore.moorings.lines] if self._offshore.moorings else []
        if self._uses_map or not numbers:
            return {number: f"T[{number}]" for number in numbers}
        # MoorDyn calls a line's end B its fairlead and end A its anchor, whatever they are attached to.
        backwards = moorings.lines_with_fairlead_first(self._files["MooringFile"].lines)
        return {number: f"{'Anch' if number in backwards else 'Fair'}Ten{number}" for number in numbers}


def _until(break_time: float, time: Array, tension: Array) -> Array:
    """Return a line's pull on the platform. After a break, OpenFAST goes on to report the tension at its loose end."""
    return np.where(time < break_time, tension, 0.0)


def _with_named_files(key: str, file: InputFile, folder: Path) -> Patch:
    """Return a file's patch, and copy the files that it names. SubDyn takes no absolute path for its soil springs."""
    patch = Patch(file)
    for index, line in enumerate(file.lines[2:], 2):
        text = line.text
        for position, word in enumerate(line.words):
            if "." in word and not is_number(word) and (path := _named_file(file, word)):
                name = f"{key}{index}-{position}.inp"
                shutil.copyfile(path, folder / name)
                text = text.replace(word, name if word == unquote(word) else f'"{name}"')
        patch.set_line(index, text)
    return patch


def _named_file(file: InputFile, word: str) -> Path | None:
    """Return the existing file that a word names, found as the importer finds it."""
    try:
        path = file.locate(word)
        return path if path.is_file() else None
    except (OSError, RuntimeError):  # a word of a remark may be too long for a name, or begin with a tilde
        return None


def _set_outputs(patch: Patch, channels: list[str]) -> None:
    """Replace the list under the file's last heading for outputs, or add such a section."""
    lines, listed = patch.file.lines, "".join(f"{name}\n" for name in channels) + "END"
    headings = [index for index, line in enumerate(lines) if is_heading(line) and _OUTPUT_HEADING.search(line.text)]
    if not headings:
        patch.set_line(len(lines) - 1, f"{lines[-1].text}\n--- OUTPUTS ---\n{listed}\n---")
        return
    patch.set_line(headings[-1], f"{lines[headings[-1]].text}\n{listed}\n---")
    for index in range(headings[-1] + 1, len(lines)):
        if is_heading(lines[index]):
            break
        patch.set_line(index, None)


def _set_sea(patch: Patch, sea: Sea, folder: Path, duration: float) -> None:
    patch.set_present({"WaveDirMod": 0, "ConstWaveMod": 0, "WvCrntMod": 0})
    patch.set_all({"WaveMod": _STILL_WATER, "NWaveElev": 1, "WaveElevxi": 0, "WaveElevyi": 0})
    if sea.amplitudes.any():
        sea = _as_record(sea, duration)
        write_elevation(sea, folder / f"{_RECORD}.Elev")
        patch.set_all({"WaveMod": _ELEVATION_FILE, "WvKinFile": _RECORD, "WaveDir": _degrees(sea.heading)})
        patch.set_all({"WaveTMax": sea.period * _JUST_BELOW, "WaveDT": sea.time_step})
    elif "WaveStMod" in patch.file:
        patch.set("WaveStMod", 0)  # SeaState refuses stretching without waves
    current = sea.current
    patch.set_all({"CurrMod": int(any((current.speed, current.surface_speed, current.uniform_speed)))})
    patch.set_all({"CurrSSV0": current.speed, "CurrSSDir": _degrees(current.heading)})
    patch.set_all({"CurrNSV0": current.surface_speed, "CurrNSDir": _degrees(current.surface_heading)})
    patch.set_all({"CurrDIV": current.uniform_speed, "CurrDIDir": _degrees(current.uniform_heading)})
    patch.set_all({"CurrNSRef": current.surface_depth, "MSL2SWL": sea.water_level})


def _as_record(sea: Sea, duration: float) -> Sea:
    """Return the same waves as a record that SeaState takes unchanged.

    It must last longer than the run, and its number of steps must have only small prime factors.
    """
    from scipy.fft import next_fast_len

    repeats = next_fast_len(math.floor(duration / (sea.period * _JUST_BELOW)) + 1)
    amplitudes = np.zeros(repeats * next_fast_len(len(sea.amplitudes) - 1) + 1, complex)
    amplitudes[::repeats][: len(sea.amplitudes)] = sea.amplitudes
    return replace(sea, amplitudes=amplitudes, period=repeats * sea.period)


def _degrees(heading: float) -> float:
    """Return a heading in degrees within (-180, 180], which is the range that SeaState takes."""
    return round(180 - (180 - math.degrees(heading)) % 360, 9)
