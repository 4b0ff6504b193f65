"""One run of a case: simulate, store, and reduce to a few numbers."""

import json
import shutil
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.errors import InputError, RunError
from cosim.results import Result, write_outb
from cosim.results.outb import read_outb_channels
from cosim.study import records
from cosim.study.case import Case
from cosim.study.conditions import Condition
from cosim.study.inputs import Inputs
from cosim.study.measures import by_channel, measure_fatigue, measure_operation
from cosim.study.peaks import measure_peaks
from cosim.study.sources import listening
from cosim.wind import Wind

#: A run's entry in summary.json.
Outcome: TypeAlias = dict[str, Any]


class Run(NamedTuple):
    controller: str
    condition: int  # its place in the case
    fingerprint: str


class Runner:
    """Makes runs of one case, and keeps the last wind for the next."""

    def __init__(self, case: Case, inputs: Inputs) -> None:
        self.case, self.inputs = case, inputs
        self._wind: tuple[str, Wind] | None = None
        self._counting = json.dumps([case.wohler, case.file.fatigue.model_dump(mode="json")])

    @property
    def foreign(self) -> bool:
        """Whether other people's machine code takes part, which may crash or hang."""
        return any(getattr(part, "foreign", False) for part in (self.case.plant, *self.case.controllers.values()))

    def make(self, run: Run, folder: Path) -> str | None:
        """Simulate a run, and store it with its record. Return why it failed, if it did."""
        case = self.case
        chain, condition = case.chains[run.controller], case.conditions[run.condition]
        wind, started = self._blow(condition), time.perf_counter()
        try:
            with listening() if any(o.source for o in (*chain.origins, *case.estimator_origins)) else nullcontext():
                result = case.simulate(chain, condition, wind)
            _check_finite(result)
        except RunError as error:
            if error.evidence:
                evidence = folder / records.evidence_folder(run.controller, condition.name)
                with suppress(OSError):  # it then stays where it is, and the message says where
                    evidence.parent.mkdir(parents=True, exist_ok=True)
                    error.evidence = Path(shutil.move(error.evidence, evidence))
            return str(error)
        except OSError as error:
            raise InputError(
                f"{error.filename or 'a temporary file'}: cannot be used ({error.strerror}). "
                "Free some space or set TMPDIR, and run the command again."
            ) from None
        self.inputs.check_unchanged()
        write_outb(result, path := folder / records.run_file(run.controller, condition.name))
        result, ratings = by_channel(result), chain.turbine.operation
        record = {
            "fingerprint": run.fingerprint,
            "checksum": records.checksum(path),
            "data_read": self.inputs.data_read(chain, condition),
            "operation": measure_operation(result, ratings.rated_power / 1e3 if ratings else None),
            "peaks": measure_peaks(result),
            "seconds": time.perf_counter() - started,
        }
        self.count(run, folder, record)
        return None

    def is_counted(self, record: records.Record) -> bool:
        return bool(record["counting"] == self._counting)

    def count(self, run: Run, folder: Path, record: records.Record) -> None:
        """Count the cycles in a run's file, and write its record. Other `fatigue` keys so need no new simulation."""
        case, name = self.case, self.case.conditions[run.condition].name
        rules = {channel: case.file.fatigue.rule(channel, exponent) for channel, exponent in case.wohler.items()}
        stored = read_outb_channels(folder / records.run_file(run.controller, name), [*rules, "GenPwr"])
        counted = {"counting": self._counting, "fatigue": measure_fatigue(stored, rules)}
        records.write_record(folder, run.controller, name, record | counted)

    def _blow(self, condition: Condition) -> Wind:
        name = self.inputs.wind(condition)
        if not self._wind or self._wind[0] != name:
            self._wind = None  # two fields need not be in memory at once
            self._wind = name, condition.wind()
        return self._wind[1]


def _check_finite(result: Result) -> None:
    if not (finite := np.isfinite(result.values)).all():
        column = np.argmin(finite.all(axis=0))
        row = np.argmin(finite[:, column])
        raise RunError(f"diverged at {result.time[row]:.3f} s: {result.names[column]} is {result.values[row, column]}.")
