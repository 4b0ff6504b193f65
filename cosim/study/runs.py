"""One run of a case: simulate, store, and reduce to a few numbers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cosim.errors import RunError
from cosim.fatigue import damage_equivalent_load
from cosim.results import Result, write_outb
from cosim.study.case import Case
from cosim.study.conditions import Condition

#: A run's entry in summary.json.
Outcome: TypeAlias = dict[str, Any]


def run_file(controller: str, condition: Condition) -> str:
    return f"runs/{controller}/{condition.name}.outb"


def execute(case: Case, folder: Path, index: int, controllers: Sequence[str]) -> list[Outcome]:
    """Run some controllers in the wind of one condition."""
    condition, file = case.conditions[index], case.file
    wind, outcomes = condition.wind(), []
    for name in controllers:
        try:
            result = case.plant.run(
                wind, case.controllers[name], duration=file.duration, discard=file.discard, start=case.start
            )
            reduced = _reduce(result, case.wohler)
        except RunError as error:
            outcomes.append(failed(condition, str(error)))
            continue
        write_outb(result, folder / run_file(name, condition))
        outcomes.append(_entry(condition) | {"status": "ok", "file": run_file(name, condition)} | reduced)
    return outcomes


def failed(condition: Condition, reason: str) -> Outcome:
    return _entry(condition) | {"status": "failed", "error": reason}


def _entry(condition: Condition) -> Outcome:
    return {name: getattr(condition, name) for name in ("name", "dlc", "wind_speed", "seed", "yaw_deg")}


def _reduce(result: Result, wohler: dict[str, float]) -> Outcome:
    values = result.values
    mean = values.mean(axis=0, dtype=float)
    for column in np.flatnonzero(~np.isfinite(mean)):
        row = np.argmin(np.isfinite(values[:, column]))
        raise RunError(f"diverged at {result.time[row]:.3f} s: {result.names[column]} is {values[row, column]}.")
    deviation = values - mean.astype(values.dtype)
    spread = np.sqrt(np.einsum("tc,tc->c", deviation, deviation, dtype=float) / len(values))
    columns = np.column_stack([mean, spread, values.min(axis=0), values.max(axis=0)]).tolist()
    return {
        "del": {
            name: damage_equivalent_load(result[name], exponent, result.duration) for name, exponent in wohler.items()
        },
        "statistics": {
            name: {key: float(f"{value:.7g}") for key, value in zip(("mean", "std", "min", "max"), row, strict=True)}
            for name, row in zip(result.names, columns, strict=True)
        },
    }
