"""Making one run of a case: simulate it, store its time series, and compute its metrics."""

import json
import shutil
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.control.core.contract import runs_external_code
from cosim.errors import InputError, RunError
from cosim.files.protection import checksum
from cosim.processes.run_output import collecting_output
from cosim.results import Result, write_outb
from cosim.results.outb import read_outb_channels
from cosim.signals import CHANNELS
from cosim.study.case.case import Case
from cosim.study.case.run_matrix import RunSpec
from cosim.study.case.sections import SECTIONS
from cosim.study.case.user_code import listening
from cosim.study.execution import result_store
from cosim.study.execution.fingerprint import CaseInputs
from cosim.study.metrics.extremes import measure_peaks
from cosim.study.metrics.roses import measure_roses
from cosim.study.metrics.run_metrics import by_channel, measure_fatigue, measure_operation
from cosim.study.metrics.spikes import first_spike
from cosim.wind import Wind

#: A run's entry in summary.json.
Outcome: TypeAlias = dict[str, Any]


class PlannedRun(NamedTuple):
    """One controller in one row of the run matrix."""

    controller: str
    row: int  # index into `Case.run_matrix`
    fingerprint: str


class Runner:
    """Makes the runs of one case. It caches the last wind field, which the next run often shares."""

    def __init__(self, case: Case, inputs: CaseInputs) -> None:
        self.case, self.inputs = case, inputs
        self._wind: tuple[str, Wind] | None = None
        self._settings = json.dumps(
            [case.wohler, case.file.fatigue.model_dump(mode="json"), list(case.rose_rules), case.file.roses.step_deg]
        )

    @property
    def external(self) -> bool:
        """Whether third-party machine code takes part, which may crash or hang."""
        return any(map(runs_external_code, (self.case.plant, *self.case.controllers.values())))

    def make(self, run: PlannedRun, folder: Path) -> str | None:
        """Simulate a run, and store it with its record. Return why it failed, if it did."""
        case = self.case
        chain, run_spec = case.chains[run.controller], case.run_matrix[run.row]
        wind, started = self._wind_of(run_spec), time.perf_counter()
        runs_python = any(origin.source for origin in (*chain.origins, *case.estimator_origins))
        library_files = folder / result_store.library_folder(run.controller, run_spec.name)
        try:
            with collecting_output(library_files) as notes, listening() if runs_python else nullcontext():
                result = case.simulate(chain, run_spec, wind)
            _check_finite(result)
        except RunError as error:
            if error.evidence:
                evidence = folder / result_store.evidence_folder(run.controller, run_spec.name)
                with suppress(OSError):  # the folder then stays where it is, and the message names that place
                    evidence.parent.mkdir(parents=True, exist_ok=True)
                    error.evidence = Path(shutil.move(error.evidence, evidence))
            return " ".join([str(error), *(f"Note: {note}" for note in notes)])
        except OSError as error:
            raise InputError(
                f"{error.filename or 'a temporary file'}: cannot be used ({error.strerror}). "
                "Free some space or set TMPDIR, and run the command again."
            ) from None
        self.inputs.check_unchanged()
        write_outb(result, path := folder / result_store.run_file(run.controller, run_spec.name))
        result, ratings = by_channel(result), chain.turbine.operation
        record = {
            "fingerprint": run.fingerprint,
            "checksum": checksum(path),
            "data_read": self.inputs.data_read(chain, run_spec),
            "operation": measure_operation(result, ratings.rated_power / 1e3 if ratings else None),
            "notes": notes,
            "units": {name: unit for name, unit in result.units.items() if name not in CHANNELS},
            "peaks": measure_peaks(result),
            "seconds": time.perf_counter() - started,
        }
        if case.plant_choice.name == "openfast":
            record["spike"] = first_spike(result)
        self.count(run, folder, record)
        return None

    def has_current_fatigue(self, run: PlannedRun, record: result_store.Record) -> bool:
        """Return whether a record's DELs and roses were computed with the case's present keys."""
        return bool(record["counting"] == self._counting(run))

    def _counting(self, run: PlannedRun) -> str:
        return f"{self.case.run_matrix[run.row].kind} {self._settings}"

    def count(self, run: PlannedRun, folder: Path, record: result_store.Record) -> None:
        """Rainflow-count a run's stored file, and write its record.

        Counting from the file means that a change of the case's `fatigue` keys needs no new simulation.
        """
        case, name = self.case, self.case.run_matrix[run.row].name
        rules = {channel: case.file.fatigue.rule(channel, exponent) for channel, exponent in case.wohler.items()}
        moments = [moment for section in case.rose_rules for moment in SECTIONS[section].moments]
        stored = read_outb_channels(folder / result_store.run_file(run.controller, name), [*rules, "GenPwr", *moments])
        counted: dict[str, Any] = {"counting": self._counting(run), "fatigue": measure_fatigue(stored, rules)}
        if case.rose_rules:
            ultimate, directions = case.run_matrix[run.row].kind == "ultimate", case.file.roses.directions_deg
            counted["fatigue"]["roses"] = measure_roses(stored, case.rose_rules, directions, ultimate=ultimate)
        result_store.write_record(folder, run.controller, name, record | counted)

    def _wind_of(self, run_spec: RunSpec) -> Wind:
        name = self.inputs.wind(run_spec)
        if not self._wind or self._wind[0] != name:
            self._wind = None  # two fields need not be in memory at once
            self._wind = name, run_spec.wind()
        return self._wind[1]


def _check_finite(result: Result) -> None:
    if not (finite := np.isfinite(result.values)).all():
        column = np.argmin(finite.all(axis=0))
        row = np.argmin(finite[:, column])
        raise RunError(f"diverged at {result.time[row]:.3f} s: {result.names[column]} is {result.values[row, column]}.")
