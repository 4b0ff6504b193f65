"""The fingerprint of a run: a digest of everything that its time series depends on.

A stored run is reused only if its fingerprint is unchanged. The fingerprint covers wind-cosim's own source, the plant,
the turbine's data, the wind and the sea, the initial state, the times, and every stage's parameters and code. It leaves
out what only post-processes the runs, such as the site's mean wind speed, safety factors and other commands' keys.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple
from functools import cache, cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cosim import __version__
from cosim.control import Controller, Kernel
from cosim.control.safety.supervised import SupervisedController
from cosim.errors import InputError
from cosim.files.disk import digest, read_text, resolve
from cosim.plants import Plant
from cosim.study.case.case import Case
from cosim.study.case.controller_factory import Chain, Origin
from cosim.study.case.run_matrix import RunSpec, StoredWind
from cosim.study.case.user_code import CHANGED, is_written
from cosim.turbine import builtin_turbines
from cosim.wind.formats import companion_files

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")
_LIMITS = ("timeout", "time_limit")  # case keys that can stop a run, but not change its result
_REPLACED = (".bts", ".wnd", ".hh", ".bin", ".dll", ".so", ".dylib", ".out", ".outb")  # deck files that runs replace
_FILE_NAME = re.compile(r""""([^"\n]{1,250})"|'([^'\n]{1,250})'|(?<!\S)(\S{1,250}\.[A-Za-z]\w*)(?!\S)""")
# Folders of `cosim` that the digest of its source leaves out. The case and the turbine are fingerprinted by their data.
_WITHOUT_EFFECT_ON_RUNS = ("cli", "study/report", "cases", "turbine/builtin")
_LONGEST_TEXT = 20e6  # bytes; a longer file is taken to name no others


class CaseInputs:
    """The input files of a checked case, with their digests at the time when this object was made."""

    def __init__(self, case: Case) -> None:
        self._case, self._folder, file = case, case.path.parent, case.file
        built_in = file.turbine.lower() in builtin_turbines()
        turbine = [] if built_in else _with_referenced_files(resolve(self._folder, file.turbine), _REPLACED)
        self._turbine, self._plant = _digests(turbine), _digests(self._named(file.plant))
        seas = case.site_seas.paths if case.site_seas else [case.sea.path] if case.sea and case.sea.path else []
        self._read = _digests([case.path, *self._wind_files(), *seas])  # once, when the case was loaded
        self.case_path = next(iter(self._read))
        self._dependencies = _digests(_dependencies(case))
        origins = [*case.estimator_origins, *(origin for chain in case.chains.values() for origin in chain.origins)]
        self._origins = {id(origin): origin for origin in origins}
        self._entries = {id(origin): _digests(self._named(origin.entry)) for origin in origins}
        self._indirect = {  # such as the tables that a library's parameter file names
            id(origin): _digests(
                file for path in self._entries[id(origin)] for file in _with_referenced_files(path)[1:]
            )
            for origin in origins
            if not origin.source
        }
        self._cache: dict[Any, str] = {}

    @property
    def needed(self) -> list[Path]:
        """Every file of the user's that the runs need, under each path by which the case refers to it."""
        found = [*self._named_by_case()]
        for key, origin in self._origins.items():
            found += [*self._entries[key], *self._indirect.get(key, ())]
            found += [*origin.source.named, *origin.source.data] if origin.source else []
        return [path for path in dict.fromkeys(found) if path.is_file()]

    def _named_by_case(self) -> dict[Path, str | None]:
        """Return the digests of the files that the case names, and of the modules that those import."""
        found = self._read | self._turbine | self._plant | self._dependencies
        for key, origin in self._origins.items():
            found |= origin.source.modules if origin.source else self._entries[key]
        return found

    @cached_property
    def digest(self) -> str:
        """A digest of the whole campaign's inputs, which is the same on any machine."""
        case = self._case
        return _hash(
            _digest_package("cosim"),
            _libraries(),
            case.file.model_dump(mode="json", exclude={"design", "tune"}),
            self._plant_key(case.plant),
            [self._origin_key(origin) for origin in self._origins.values()],
            [self.wind(run_spec) for run_spec in case.run_matrix[:1]],
            list(dict.fromkeys(run_spec.waves.state.key for run_spec in case.run_matrix if run_spec.waves)),
        )

    def provenance(self, data_read: Mapping[str, str | None]) -> dict[str, Any]:
        """Return a summary's provenance entry, given the files that its runs have read."""
        case, files = self._case, {self.relative(path): value for path, value in self._named_by_case().items()}
        return {
            "inputs": _hash(self.digest, sorted(data_read.items())),
            "source": _digest_package("cosim"),
            "libraries": _libraries(),
            "plant": getattr(case.plant, "program_name", case.plant_choice.name),
            "overrides": list(case.overrides),
            "files": {name: value for name, value in sorted((files | dict(data_read)).items()) if value},
        }

    def fingerprint(self, chain: Chain, run_spec: RunSpec) -> str:
        """Return the digest of all that one run depends on."""
        case, scenario = self._case, chain.scenario(run_spec.scenario)
        if (chain, scenario) not in self._cache:
            origins = [self._origin_key(origin) for origin in self._origins_used(chain, run_spec)]
            self._cache[chain, scenario] = _hash(
                origins, _describe_stages(chain.under(run_spec.scenario)), repr(chain.lidar)
            )
        plant, times = case.plant_of(chain, run_spec), (case.file.time_step, case.file.discard, run_spec.duration)
        parts = self._plant_key(plant), self._cache[chain, scenario], self.wind(run_spec), astuple(run_spec.start)
        return _hash(_digest_package("cosim"), _libraries(), *parts, times, run_spec.waves and run_spec.waves.key)

    def wind(self, run_spec: RunSpec) -> str:
        """Return a key that is the same for all runs in the same wind."""
        if isinstance(wind := run_spec.wind, partial):
            return repr((wind.func.__name__, wind.args, sorted(wind.keywords.items())))
        if wind not in self._cache:
            self._cache[wind] = _hash(vars(wind()))
        return self._cache[wind]

    def data_read(self, chain: Chain, run_spec: RunSpec) -> dict[str, str | None]:
        """Return the digests of the files that a run's stages read, or may have read. Call it after the run.

        A file that was read must not have changed. A file that is only named may be a log that the run writes, so a
        change is recorded as `CHANGED` and is no error.
        """
        found: dict[Path, str | None] = {}
        for origin in self._origins_used(chain, run_spec):
            if source := origin.source:
                source.notice()
                _check_unchanged(source.data)
                found |= {path: then for path, then in self._entries[id(origin)].items() if not is_written(path)}
            found |= source.data if source else self._indirect[id(origin)]
        return {self.relative(path): then if digest(path) == then else CHANGED for path, then in found.items()}

    def files_unchanged(self, data_read: Mapping[str, str | None]) -> bool:
        return all(digest(self._folder.resolve() / name) == then for name, then in data_read.items())

    def check_unchanged(self) -> None:
        """Raise `InputError` if a file that every run reads again has changed since the case was loaded."""
        external = [self._entries[key] for key, origin in self._origins.items() if origin.external]
        plant = [] if self._case.plant_choice.name == "reduced" else [self._turbine, self._plant]
        for files in (*external, *plant, self._dependencies):
            _check_unchanged(files)

    def relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self._folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    def _origins_used(self, chain: Chain, run_spec: RunSpec) -> list[Origin]:
        """Return the origins of a run's stages. A turbine that stays parked never calls its controller."""
        own = () if chain.scenario(run_spec.scenario).stays_parked else chain.origins
        return [*own, *self._case.estimator_origins]

    def _plant_key(self, plant: Plant) -> str:
        if id(plant) not in self._cache:
            case = self._case
            key: list[Any] = [case.plant_choice.name, plant.turbine.model_dump_json(), _values(self._dependencies)]
            key.append(sorted(getattr(plant, "channels", ())))
            if case.plant_choice.name != "reduced":
                options = _without(case.file.plant, "type", *_LIMITS)
                key += [options, _values(self._turbine), _values(self._plant), getattr(plant, "program_digest", "")]
                key += [_digest_package(type(plant).__module__.partition(".")[0])]
            self._cache[id(plant)] = _hash(key)
        return self._cache[id(plant)]

    def _origin_key(self, origin: Origin) -> Any:
        if not (source := origin.source):
            return _without(origin.entry, *_LIMITS), _values(self._entries[id(origin)]), _digest_package(origin.package)
        modules = sorted({(path.name, str(value)) for path, value in source.modules.items()})  # by name, not by path
        return origin.entry, modules, source.installed and _digest_tree(source.installed)

    def _named(self, given: Any) -> Iterator[Path]:
        """Yield the files that the values of an entry name."""
        if isinstance(given, str) and 0 < len(given) < 250 and given.isprintable() and not given.startswith("~"):
            if (path := resolve(self._folder, given)).is_file():
                yield path
        elif isinstance(given, str) and given.startswith("~/"):
            yield from self._named(str(Path(given).expanduser()))
        elif isinstance(given, Mapping | list | tuple):
            for value in _without(given, "type").values() if isinstance(given, Mapping) else given:
                yield from self._named(value)

    def _wind_files(self) -> Iterator[Path]:
        for run_spec in self._case.run_matrix[:1]:
            if isinstance(stored := run_spec.wind, StoredWind):
                yield stored.path
                yield from companion_files(stored.path)


def changed_during_runs(path: Path | str) -> InputError:
    return InputError(f"{path} was changed while the runs were being made. Run the command again.")


def _check_unchanged(digests: Mapping[Path, str | None]) -> None:
    for path, then in digests.items():
        if digest(path) != then:
            raise changed_during_runs(path)


def _dependencies(case: Case) -> Iterator[Path]:
    for index, name in enumerate(case.file.depends_on or ()):
        place = resolve(case.path.parent, name)
        found = [place] if place.exists() else sorted(place.parent.glob(place.name))
        files = [file for path in found for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
        if not (files := [file for file in files if file.is_file() and "__pycache__" not in file.parts]):
            raise case.document.error(("depends_on", index), f"{place}: there is no such file. Check the path.")
        yield from files


def _with_referenced_files(first: Path, skipped: tuple[str, ...] = ()) -> list[Path]:
    """Return a file, and if it is text, the files that it names, and those that they name."""
    found, seen = [first], {os.path.normpath(first)}
    for path in found:
        try:
            text = read_text(path, limit=_LONGEST_TEXT)
        except InputError:
            continue
        for name in dict.fromkeys("".join(groups).strip() for groups in _FILE_NAME.findall(text)):
            if name.isprintable() and not name.startswith("~") and not name.lower().endswith(skipped):
                try:
                    file = resolve(path.parent, name.lstrip("@").strip("\"'"))
                    if file.is_file() and os.path.normpath(file) not in seen:
                        seen.add(os.path.normpath(file))
                        found.append(file)
                except OSError:
                    continue  # not a valid file name on this system
    return found


def _describe_stages(controller: Controller) -> list[Any]:
    described: list[Any] = []
    for stage in controller.stages:
        if isinstance(stage, Kernel):
            values = {name: np.asarray(stage.parameters[name]) for name in stage.parameters.dtype.names}
            described.append((stage.name, stage.step.__name__, values, str(stage.state), dict(stage.outputs)))
        elif isinstance(stage, SupervisedController):
            described.append((_describe_stages(stage.whole), list(stage.losses)))
        else:
            described.append(type(stage).__name__)
    return described


def _without(entry: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if str(key).lower() not in keys}


def _digests(paths: Iterable[Path]) -> dict[Path, str | None]:
    return {path.absolute(): digest(path) for path in paths}


def _values(digests: Mapping[Path, str | None]) -> list[str | None]:
    return list(digests.values())


def _hash(*parts: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return repr(value)

    return hashlib.sha256(json.dumps(parts, default=plain, skipkeys=True).encode()).hexdigest()


@cache
def _libraries() -> dict[str, str]:
    return {"wind-cosim": __version__} | {name: version(name) for name in _NUMERICAL_LIBRARIES}


@cache
def _digest_package(name: str) -> str:
    """Return a digest of an imported package's source. That of `cosim` leaves out what cannot affect a run."""
    module = sys.modules[name]
    return _digest_tree(Path(next(iter(getattr(module, "__path__", [module.__file__])))), own=name == "cosim")


def _digest_tree(top: Path, *, own: bool = False) -> str:
    files = [top] if top.is_file() else sorted(top.rglob("*"))
    left_out = [top / folder for folder in _WITHOUT_EFFECT_ON_RUNS] if own else []
    kept = [
        file
        for file in files
        if "__pycache__" not in file.relative_to(top).parts
        and file.name[0] != "."
        and not any(map(file.is_relative_to, left_out))
    ]
    return _hash([digest(file) for file in kept if file.is_file()])
