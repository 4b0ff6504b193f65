"""Spreading runs over processes, so that one that crashes takes no other with it."""

import multiprocessing
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import NamedTuple

import loky
from loky.process_executor import BrokenProcessPool
from threadpoolctl import threadpool_limits

from cosim.study.case import Case
from cosim.study.runs import Outcome, execute, failed

_case: Case  # in a worker, the case that it runs


class Task(NamedTuple):
    condition: int
    controllers: tuple[str, ...]


def run_tasks(case: Case, folder: Path, jobs: int | None) -> Iterator[tuple[Task, list[Outcome]]]:
    """Yield the outcomes of all runs as they finish. With one job or one run, they run in this process."""
    jobs, names = jobs or loky.cpu_count(), tuple(case.controllers)
    # Controllers share a task, and so the work of generating its wind, unless that would leave cores idle.
    groups = [names] if len(case.conditions) >= jobs else [(name,) for name in names]
    tasks = [Task(index, group) for index in range(len(case.conditions)) for group in groups]
    if jobs == 1 or len(tasks) == 1:
        yield from ((task, execute(case, folder, *task)) for task in tasks)
        return
    waiting = deque(tasks)
    while waiting:
        lost: list[Task] = []
        yield from _pooled(case, folder, waiting, min(jobs, len(waiting)), lost)
        # A crash breaks the whole pool. Repeating the lost runs one at a time shows which of them it was.
        suspects = deque(Task(task.condition, (name,)) for task in lost for name in task.controllers)
        while suspects:
            guilty: list[Task] = []
            yield from _pooled(case, folder, suspects, 1, guilty)
            for task in guilty:
                yield (
                    task,
                    [failed(case.conditions[task.condition], "its process crashed, or was killed for lack of memory.")],
                )


def _pooled(
    case: Case, folder: Path, waiting: deque[Task], jobs: int, lost: list[Task]
) -> Iterator[tuple[Task, list[Outcome]]]:
    """Work through `waiting` until it is empty or a process dies. The tasks under way then go to `lost`."""
    # A fork inherits the loaded case and the compiled code, which saves seconds, but is safe only on these terms.
    forking = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork") if forking else None
    pool = loky.ProcessPoolExecutor(jobs, context=context, initializer=_prepare, initargs=(case,))
    running: dict[Future[list[Outcome]], Task] = {}
    depth = 2 * jobs - 1
    try:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < depth:
                task = waiting.popleft()
                try:
                    running[pool.submit(_work, folder.absolute(), task)] = task
                except BrokenProcessPool:
                    lost.append(task)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    yield task, future.result()
                except BrokenProcessPool:
                    lost.append(task)
    finally:
        pool.shutdown(kill_workers=True)


def _prepare(case: Case) -> None:
    global _case
    _case = case
    # Ctrl-C reaches every process of the terminal. The parent alone answers it, by ending the others.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)  # the processes use all cores between them


def _work(folder: Path, task: Task) -> list[Outcome]:
    return execute(_case, folder, *task)
