"""Running a whole case."""

import json
from collections.abc import Callable
from itertools import count
from pathlib import Path

from cosim.errors import InputError
from cosim.files.disk import PathLike, write_text
from cosim.study import verification
from cosim.study.case import Case
from cosim.study.runs import Outcome, run_file
from cosim.study.summary import Summary, summarise
from cosim.study.workers import run_tasks


def run_case(
    case: Case | PathLike,
    output: PathLike,
    *,
    jobs: int | None = None,
    verify: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Summary:
    """Run every controller in every wind of a case, and return the summary.

    The folder `output` receives ``runs/<controller>/<run>.outb``, ``summary.json`` and ``report.html``. A run that
    fails is listed as such, and the others are kept. `jobs` is the number of processes, by default one for each core.
    `verify` repeats that many of the most damaging runs on OpenFAST, and adds the errors against it to the summary.
    `progress` is called with the number of runs finished and their total.
    """
    from cosim.study.report import write_report

    case, folder = case if isinstance(case, Case) else Case(case), Path(output)
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, but is {jobs}.")
    case, reference = prepare(case, verify)
    _clear(case, folder)

    finished: dict[tuple[str, int], Outcome] = {}
    total = len(case.controllers) * len(case.conditions)
    total, done = total + min(verify, total), count()

    def advance() -> None:
        if progress:
            progress(next(done), total)

    advance()
    for task, outcomes in run_tasks(case, folder, jobs):
        for name, outcome in zip(task.controllers, outcomes, strict=True):
            finished[name, task.condition] = outcome
            advance()

    runs = {name: [finished[name, i] for i in range(len(case.conditions))] for name in case.controllers}
    summary = summarise(case, runs)
    summary["turbine"]["notes"] = list(case.notes)
    if reference:
        _clear(reference, folder / verification.FOLDER)
        summary["verification"] = verification.verify(reference, runs, verify, folder, jobs, advance)
    write_text(folder / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
    write_report(summary, folder)
    return summary


def prepare(case: Case, verify: int = 0) -> tuple[Case, Case | None]:
    """Return the checked case, and its twin on OpenFAST if it is to be verified. `auto` then means `reduced`."""
    if verify <= 0:
        case.check()
        return case, None
    if case.plant_choice.name == "openfast":
        if case.plant_choice.requested != "auto":
            raise InputError(
                f"{case.path}: verifying compares the reduced model with OpenFAST. Write 'plant: reduced'."
            )
        case, reference = case.on_plant("reduced"), case
    else:
        reference = case.on_plant("openfast")
    case.check()
    reference.check()
    return case, reference


def _clear(case: Case, folder: Path) -> None:
    """Remove what this case is about to write, so that an old file never stands in for a run that fails."""
    runs = [run_file(name, condition) for name in case.controllers for condition in case.conditions]
    try:
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        for name in ("summary.json", "report.html", "controller.log", *runs):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used for the results ({error.strerror}). Choose another folder."
        ) from None
