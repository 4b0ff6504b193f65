"""One run of a case: simulate, store, and reduce to a few numbers."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cosim.errors import RunError
from cosim.results import Result, write_outb
from cosim.study.case import Case
from cosim.study.conditions import Condition
from cosim.study.measures import measure_run

#: A run's entry in summary.json.
Outcome: TypeAlias = dict[str, Any]


def run_file(controller: str, condition: Condition) -> str:
    return f"runs/{controller}/{condition.name}.outb"


def execute(case: Case, folder: Path, index: int, controllers: Sequence[str]) -> list[Outcome]:
    """Run some controllers in the wind of one condition."""
    condition = case.conditions[index]
    wind, outcomes = condition.wind(), []
    for name in controllers:
        evidence = (folder / run_file(name, condition)).with_suffix(".failed")
        shutil.rmtree(evidence, ignore_errors=True)
        try:
            result = case.simulate(case.chains[name], condition, wind)
            reduced = _reduce(result, case)
        except RunError as error:
            if error.evidence:
                with suppress(OSError):  # it then stays where it is, and the message says where
                    error.evidence = Path(shutil.move(error.evidence, evidence))
            outcomes.append(failed(condition, str(error)))
            continue
        write_outb(result, folder / run_file(name, condition))
        outcomes.append(_entry(condition) | {"status": "ok", "file": run_file(name, condition)} | reduced)
    return outcomes


def failed(condition: Condition, reason: str) -> Outcome:
    return _entry(condition) | {"status": "failed", "error": reason}


def _entry(condition: Condition) -> Outcome:
    return {
        name: getattr(condition, name) for name in ("name", "dlc", "wind_speed", "seed", "yaw_deg", "kind", "group")
    }


def _reduce(result: Result, case: Case) -> Outcome:
    values, ratings = result.values, case.turbine.operation
    if not (finite := np.isfinite(values)).all():
        column = np.argmin(finite.all(axis=0))
        row = np.argmin(finite[:, column])
        raise RunError(f"diverged at {result.time[row]:.3f} s: {result.names[column]} is {values[row, column]}.")
    rules = {name: case.file.fatigue.rule(name, exponent) for name, exponent in case.wohler.items()}
    outcome = measure_run(result, rules, ratings.rated_power / 1e3 if ratings else None)
    for name, error in outcome.get("errors", {}).items():
        raise RunError(f"{name}: {error}")
    return outcome
