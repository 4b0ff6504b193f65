"""Making runs in a pool of worker processes, so that a crash fails only the run that caused it."""

import multiprocessing
import os
import shutil
import sys
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import NamedTuple, TypeAlias

import loky
from loky.process_executor import BrokenProcessPool
from threadpoolctl import threadpool_limits

from cosim.errors import InputError
from cosim.files.disk import resolve
from cosim.processes.isolation import become_worker, cause_of_death, scratch_folder
from cosim.processes.lifecycle import can_fork
from cosim.study.case.case import Case
from cosim.study.execution.fingerprint import CaseInputs
from cosim.study.execution.runner import PlannedRun, Runner

#: Runs that share a wind field, so that one process generates it once for all of them.
Task: TypeAlias = tuple[PlannedRun, ...]
#: A run that has ended, and its error message or None.
RunStatus: TypeAlias = tuple[PlannedRun, str | None]
LOG = "controller.log"

_runner: Runner | None = None  # set in each worker process


class WorkerSpec(NamedTuple):
    """What a spawned process needs to load the same case again, since compiled code cannot be pickled."""

    path: Path
    overrides: tuple[str, ...]
    digest: str

    @classmethod
    def of(cls, runner: Runner) -> "WorkerSpec":
        return cls(runner.inputs.case_path, runner.case.overrides, runner.inputs.digest)


def default_jobs() -> int:
    return int(loky.cpu_count())


def run_tasks(runner: Runner, folder: Path, jobs: int, tasks: list[Task]) -> Generator[RunStatus, None, None]:
    """Yield the runs as they end.

    With one job or one task they stay in this process, unless they call third-party code that may crash.
    """
    if (jobs == 1 or len(tasks) <= 1) and not runner.external:
        with threadpool_limits(1):  # as in a worker, so that the rounding is the same
            yield from ((run, runner.make(run, folder)) for task in tasks for run in task)
        return
    waiting = deque(tasks)
    while waiting:
        lost: dict[Task, str] = {}
        yield from _run_in_pool(runner, folder, waiting, min(jobs, len(waiting)), lost)
        # A crash breaks the whole pool. Repeating the lost runs one at a time identifies the one that crashed.
        suspects = deque[Task]((run,) for task in lost for run in task)
        if len(suspects) == 1:
            yield from ((run, cause) for (run,), cause in lost.items())
            continue
        while suspects:
            crashed: dict[Task, str] = {}
            yield from _run_in_pool(runner, folder, suspects, 1, crashed)
            yield from ((run, cause) for (run,), cause in crashed.items())


def _run_in_pool(
    runner: Runner, folder: Path, waiting: deque[Task], jobs: int, lost: dict[Task, str]
) -> Iterator[RunStatus]:
    """Work through `waiting` until it is empty or a process dies; the tasks under way then go to `lost`."""
    # A fork inherits the loaded case and the compiled code, which saves seconds.
    forking = can_fork()
    context = multiprocessing.get_context("fork") if forking else None
    spec = WorkerSpec.of(runner)
    notes = scratch_folder()
    pool = loky.ProcessPoolExecutor(
        jobs, context=context, initializer=_prepare, initargs=(notes, runner if forking else None)
    )
    # loky replaces a worker whose memory has grown, as it does in runs of an hour. No run is lost by that.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", UserWarning)
    running: dict[Future[list[str | None]], Task] = {}
    depth = 2 * jobs - 1  # tasks submitted at once: enough that no worker waits, and few to repeat after a crash
    try:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < depth:
                task = waiting.popleft()
                try:
                    running[pool.submit(_run_task, spec, folder.absolute(), task)] = task
                except BrokenProcessPool:
                    lost[task] = cause_of_death(notes)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    yield from zip(task, future.result(), strict=True)
                except BrokenProcessPool:
                    lost[task] = cause_of_death(notes)
    finally:
        pool.shutdown(kill_workers=True)
        shutil.rmtree(notes.parent, ignore_errors=True)


def _prepare(notes: Path, runner: Runner | None) -> None:
    global _runner
    _runner = runner
    become_worker(notes)
    threadpool_limits(1)  # the workers together already use every core


def run_in_worker(spec: WorkerSpec, run: PlannedRun, folder: Path) -> str | None:
    return _run_task(spec, folder, [run])[0]


def _run_task(spec: WorkerSpec, folder: Path, runs: Iterable[PlannedRun]) -> list[str | None]:
    """Make some runs in a worker, and return for each why it failed, if it did."""
    global _runner
    if _runner is None:
        threadpool_limits(1)
        case = Case(resolve(Path(), str(spec.path)), spec.overrides)
        if (inputs := CaseInputs(case)).digest != spec.digest:
            raise InputError(
                f"{spec.path.name}: the input files, or the versions of wind-cosim, its libraries or OpenFAST, "
                "differ between a worker and this command. Install the same everywhere, and run the command again."
            )
        _runner = Runner(case, inputs)
        threadpool_limits(1)
    if _runner.external:  # third-party libraries tend to print a banner for every run
        try:
            with (folder / LOG).open("ab") as log:
                os.dup2(log.fileno(), 1)
        except OSError as error:
            raise InputError(f"{folder / LOG}: cannot be written ({error.strerror}).") from None
    try:
        return [_runner.make(run, folder) for run in runs]
    finally:
        sys.stdout.flush()
