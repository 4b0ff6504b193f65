"""Repeating the most damaging runs on OpenFAST, to show how far the reduced model can be trusted on a turbine."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cosim.study.case import Case
from cosim.study.runs import Outcome
from cosim.study.workers import Task, run_tasks

FOLDER = "openfast"


def verify(
    reference: Case,
    outcomes: dict[str, list[Outcome]],
    count: int,
    folder: Path,
    jobs: int | None,
    advance: Callable[[], None],
) -> list[dict[str, Any]]:
    """Run `count` of the finished runs as the case `reference`, and return the errors of `outcomes` against them."""
    chosen = most_damaging(outcomes, reference.wohler)[:count]
    entries = {}
    for task, (theirs,) in run_tasks(
        reference, folder / FOLDER, jobs, [Task(index, (name,)) for name, index in chosen]
    ):
        (name,), index = task.controllers, task.condition
        ours = outcomes[name][index]
        entries[name, index] = entry = {"controller": name, "run": ours["name"], "status": theirs["status"]}
        if theirs["status"] == "ok":
            pairs = {channel: (ours["del"][channel], theirs["del"][channel]) for channel in reference.wohler}
            pairs["GenPwr"] = ours["statistics"]["GenPwr"]["mean"], theirs["statistics"]["GenPwr"]["mean"]
            entry["file"] = f"{FOLDER}/{theirs['file']}"
            entry["errors_percent"] = {channel: 100 * (a / b - 1) for channel, (a, b) in pairs.items() if b}
        else:
            entry["error"] = theirs["error"]
        advance()
    return [entries[key] for key in chosen]


def most_damaging(outcomes: dict[str, list[Outcome]], wohler: dict[str, float]) -> list[tuple[str, int]]:
    """Return the finished runs as (controller, index), by their shares of each load's damage, added over the loads."""
    runs = {
        (name, index): run for name, own in outcomes.items() for index, run in enumerate(own) if run["status"] == "ok"
    }
    weights, score = np.array([run.get("weight", 1.0) for run in runs.values()]), np.zeros(len(runs))
    for channel, exponent in wohler.items():
        loads = np.array([run["del"][channel] for run in runs.values()])
        damage = weights * (loads / (loads.max(initial=0) or 1)) ** exponent
        score += damage / (damage.sum() or 1)
    keys = list(runs)
    return [keys[place] for place in np.argsort(-score, kind="stable")]
