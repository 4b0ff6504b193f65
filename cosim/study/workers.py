"""Spreading runs over processes, so that one that crashes takes no other with it."""

import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import NamedTuple

import loky
from loky.process_executor import BrokenProcessPool
from threadpoolctl import threadpool_limits

from cosim.native.processes import NOTES_VARIABLE, die_with_parent, last_words
from cosim.study.case import Case
from cosim.study.runs import Outcome, execute, failed

_case: Case  # in a worker, the case that it runs


class Task(NamedTuple):
    condition: int
    controllers: tuple[str, ...]


def run_tasks(
    case: Case, folder: Path, jobs: int | None, tasks: list[Task] | None = None
) -> Iterator[tuple[Task, list[Outcome]]]:
    """Yield the outcomes of some tasks, by default all runs, as they finish.

    With one job or one run they stay in this process, unless they call foreign code, which might take it down.
    """
    jobs, names = jobs or loky.cpu_count(), tuple(case.controllers)
    if tasks is None:
        # Controllers share a task, and so the work of generating its wind, unless that would leave cores idle.
        sharing = len(case.conditions) >= jobs and case.plant_choice.name == "reduced"
        groups = [names] if sharing else [(name,) for name in names]
        tasks = [Task(index, group) for index in range(len(case.conditions)) for group in groups]
    if (jobs == 1 or len(tasks) <= 1) and not _calls_foreign_code(case):
        yield from ((task, execute(case, folder, *task)) for task in tasks)
        return
    waiting = deque(tasks)
    while waiting:
        lost: dict[Task, str] = {}
        yield from _pooled(case, folder, waiting, min(jobs, len(waiting)), lost)
        # A crash breaks the whole pool. Repeating the lost runs one at a time shows which of them it was.
        suspects = deque(Task(task.condition, (name,)) for task in lost for name in task.controllers)
        while suspects:
            guilty = lost if len(suspects) == len(lost) == 1 else {}
            if guilty:
                suspects.clear()
            else:
                yield from _pooled(case, folder, suspects, 1, guilty)
            for task, cause in guilty.items():
                yield task, [failed(case.conditions[task.condition], cause)]


def _pooled(
    case: Case, folder: Path, waiting: deque[Task], jobs: int, lost: dict[Task, str]
) -> Iterator[tuple[Task, list[Outcome]]]:
    """Work through `waiting` until it is empty or a process dies; the tasks under way then go to `lost`."""
    # A fork inherits the loaded case and the compiled code, which saves seconds, but is safe only on these terms.
    forking = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork") if forking else None
    scratch = Path(tempfile.mkdtemp(prefix="cosim-"))  # so that workers that are killed leave nothing behind
    (notes := scratch / "notes").mkdir()
    pool = loky.ProcessPoolExecutor(jobs, context=context, initializer=_prepare, initargs=(case, notes))
    running: dict[Future[list[Outcome]], Task] = {}
    depth = 2 * jobs - 1
    try:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < depth:
                task = waiting.popleft()
                try:
                    running[pool.submit(_work, folder.absolute(), task)] = task
                except BrokenProcessPool:
                    lost[task] = last_words(notes) or "its process crashed, or was killed for lack of memory."
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    yield task, future.result()
                except BrokenProcessPool:
                    lost[task] = last_words(notes) or "its process crashed, or was killed for lack of memory."
    finally:
        pool.shutdown(kill_workers=True)
        shutil.rmtree(scratch, ignore_errors=True)


def _prepare(case: Case, notes: Path) -> None:
    global _case
    _case, os.environ[NOTES_VARIABLE], tempfile.tempdir = case, str(notes), str(notes.parent)
    die_with_parent()
    # Ctrl-C reaches every process of the terminal. The parent alone answers it, by ending the others.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)  # the processes use all cores between them


def _work(folder: Path, task: Task) -> list[Outcome]:
    if _calls_foreign_code(_case):  # which tends to print a banner for every run
        with (folder / "controller.log").open("ab") as log:
            os.dup2(log.fileno(), 1)
    try:
        return execute(_case, folder, *task)
    finally:
        sys.stdout.flush()


def _calls_foreign_code(case: Case) -> bool:
    return any(getattr(part, "foreign", False) for part in (case.plant, *case.controllers.values()))
