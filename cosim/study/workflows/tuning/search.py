"""The steps of ``cosim tune``: the search, the validation of its result in new winds, and the output."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError, RunError
from cosim.files.disk import PathLike
from cosim.files.protection import all_or_nothing
from cosim.plants.channels import select_channels
from cosim.plants.reduced.offshore.records import offshore_channels
from cosim.processes.run_output import collecting_output
from cosim.signals import CHANNELS
from cosim.study.case.case import Case
from cosim.study.case.writer import write_derived
from cosim.study.execution.fingerprint import CaseInputs
from cosim.study.execution.process_pool import default_jobs
from cosim.study.workflows.design.output import protected_output, write_record
from cosim.study.workflows.design.result import Progress, ResultTable, year_coverage
from cosim.study.workflows.tuning.cma_es import search
from cosim.study.workflows.tuning.evaluator import Candidate, EvaluatorPool, Journal
from cosim.study.workflows.tuning.fatigue_runs import LIFE, UNITS, Evaluation, FatigueRuns, Metrics
from cosim.study.workflows.tuning.objective import best_of
from cosim.study.workflows.tuning.problem import TuningProblem

_CASE_FILE, _RECORD_FILE = "tuned.yaml", "tuning.json"


class SearchResult(NamedTuple):
    """The outcome of `tune_case`."""

    entry: dict[str, Any]  # of the tuned controller
    tables: Sequence[ResultTable]
    breaches: Sequence[str]  # exceeded limits and flagged runs in the validation winds
    notes: Sequence[str] = ()


class _Comparison(NamedTuple):
    """The tuned controller and the best of the references, in the same winds."""

    tuned: Metrics
    reference: Metrics
    flagged: bool = False

    def cells(self, name: str) -> list[str | float]:
        """Return both values of a metric, and the change in per cent unless a run was flagged."""
        reference, tuned = self.reference.get(name), self.tuned.get(name)
        values: list[str | float] = ["-" if value is None else float(f"{value:.5g}") for value in (reference, tuned)]
        if self.flagged:
            return [*values, "flagged"]
        if reference is None or tuned is None or reference <= 0:
            return [*values, "-"]
        return [*values, round(100 * (tuned / reference - 1), 2)]


def tune_case(
    case: Case | PathLike, output: PathLike, *, jobs: int | None = None, progress: Progress | None = None
) -> SearchResult:
    """Search the parameters under the case's ``tune`` key, as ``cosim tune`` does.

    CMA-ES minimises the lifetime DELs relative to a reference controller, within limits on energy, overspeed and pitch
    activity. A candidate with a flagged run is never chosen. The best one is then validated in winds of new seeds.
    Every evaluation is stored, so a second call resumes an interrupted search and gives the same result.

    Parameters
    ----------
    case
        A `Case`, the path of a case file, or the name of a bundled case.
    output
        The folder that receives ``tuned.yaml``, which is the case with the tuned controller, and ``tuning.json``.
        Earlier output is replaced only when the search has finished.
    jobs
        Number of processes. By default one for each core.
    progress
        Called with the number of evaluations done and their total.

    Returns
    -------
    SearchResult
        A named tuple of `entry` (the tuned controller's entry for a case), `tables`, `breaches` and `notes`. Check
        `breaches`: it lists the exceeded limits and the flagged runs in the validation winds. The notes say how much of
        the year the totals cover.

    Raises
    ------
    InputError
        If the case or its settings are invalid.
    RunError
        If a reference fails or is flagged in the search's winds, or every candidate does.
    """
    case, folder = case if isinstance(case, Case) else Case(case), Path(output)
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, but is {jobs}.")
    with protected_output(case, folder, _CASE_FILE, _RECORD_FILE):
        return _tune(TuningProblem(case), folder, jobs or default_jobs(), progress or (lambda *_: None))


def _tune(problem: TuningProblem, folder: Path, jobs: int, progress: Progress) -> SearchResult:
    case, references = problem.case, problem.references
    done, total = count(), problem.settings.candidates + 2 * len(references) + 1

    def advance() -> None:
        progress(next(done), total)

    advance()
    with _evaluator_pool(problem, case, folder, jobs) as pool:
        reference = problem.reference_metrics(_evaluate_all(pool, references, advance))
        values, best = search(problem, pool, reference, advance)
    with _evaluator_pool(problem, problem.validation_case(), folder, jobs) as pool:
        evaluations = _evaluate_all(pool, [values, *references], advance)
    validation, breaches = _validate(problem, evaluations)

    coverage = year_coverage(case)
    ranges = problem.settings.parameters
    parameters: list[list[str | float]] = [
        [name, each.low, each.to, problem.space.start[name], values[name]] for name, each in ranges.items()
    ]
    tables = [
        ResultTable("Parameters", ["Name", "From", "To", "Start", "Tuned"], parameters),
        _metrics_table(
            f"Lifetime totals{coverage.label}, against the best of {', '.join(references)}",
            _Comparison(best.metrics, reference),
            validation,
            _units(case),
        ),
    ]
    notes = [*dict.fromkeys(note for evaluation in evaluations for note in evaluation.notes), coverage.note]
    with all_or_nothing():
        entry = problem.space.entry_with(values, folder)
        heading = [f"{case.path.name}, with the controller of 'cosim tune'.", *(f"Failed: {text}" for text in breaches)]
        write_derived(case, {"tuned": entry}, folder / _CASE_FILE, "\n".join(heading))
        write_record(folder / _RECORD_FILE, {"values": values, "breaches": breaches}, tables, notes)
    return SearchResult(entry, tables, breaches, notes)


def _validate(problem: TuningProblem, evaluations: Sequence[Evaluation]) -> tuple[_Comparison, list[str]]:
    """Compare the first evaluation, that of the tuned controller, with the others, and describe what has failed."""
    tuned, *references = evaluations
    names = ["the tuned controller", *(f"the reference {name}" for name in problem.references)]
    flags = [
        f"{name} does not operate the turbine normally in {evaluation.flags[0]}"
        for name, evaluation in zip(names, evaluations, strict=True)
        if evaluation.flags
    ]
    reference = best_of([evaluation.metrics for evaluation in references])
    failures = flags or [f"{text}." for text in problem.objective.breaches(tuned.metrics, reference)]
    return _Comparison(tuned.metrics, reference, bool(flags)), [f"in the validation winds, {text}" for text in failures]


def _evaluator_pool(problem: TuningProblem, case: Case, folder: Path, jobs: int) -> EvaluatorPool:
    """Return a pool for the winds of `case`, with a journal that is named after everything the evaluations depend on.

    The objective and the limits only rank the evaluations, so they can be changed without losing any.
    """
    inputs, factors = CaseInputs(case), {name: each.factor for name, each in problem.settings.parameters.items()}
    identity = json.dumps([inputs.digest, _data_file_digests(case, inputs), problem.controller, factors])
    name = hashlib.sha256(identity.encode()).hexdigest()[:16]
    journal = Journal(folder / "search" / f"{name}.json", inputs.check_unchanged)
    return EvaluatorPool(FatigueRuns(case, list(case.wohler)), problem.space, journal, jobs)


def _data_file_digests(case: Case, inputs: CaseInputs) -> list[dict[str, str | None]]:
    """Return the digests of the files that each controller opens itself. A Python one must run once to reveal them."""
    for chain in case.chains.values():
        if any(origin.source for origin in chain.origins) and not chain.own.external:
            with suppress(RunError), collecting_output(None):
                case.simulate(chain, case.run_matrix[0])
    return [dict(sorted(inputs.data_read(chain, case.run_matrix[0]).items())) for chain in case.chains.values()]


def _evaluate_all(
    pool: EvaluatorPool, candidates: Sequence[Candidate], advance: Callable[[], None]
) -> list[Evaluation]:
    """Return the evaluations in the order of the candidates. Raise `RunError` if any of them fails."""
    evaluations = {}
    for index, outcome in pool.outcomes(candidates, retry=True):
        if isinstance(outcome, str):
            name = candidates[index] if isinstance(candidates[index], str) else "the best candidate"
            raise RunError(f"{name} failed: {outcome}")
        evaluations[index] = outcome
        advance()
    return [evaluations[index] for index in range(len(candidates))]


def _units(case: Case) -> dict[str, str]:
    """Return the unit of each metric, and of each channel that a case can count."""
    turbine = case.turbine
    at_sea = offshore_channels(turbine.offshore) if turbine.offshore else {}
    described = CHANNELS | select_channels(case.further_channels, turbine, [*CHANNELS, *at_sea])
    return {name: channel.unit for name, channel in described.items()} | at_sea | UNITS


def _metrics_table(title: str, searched: _Comparison, validation: _Comparison, units: Mapping[str, str]) -> ResultTable:
    rows = []
    for name in searched.tuned:
        unit = "years" if name.endswith(LIFE) else units.get(name, "")
        rows.append([name, unit, *searched.cells(name), *validation.cells(name)])
    header = ["Metric", "Unit", "Search winds: reference", "tuned", "%", "Validation winds: reference", "tuned", "%"]
    return ResultTable(title, header, rows)
