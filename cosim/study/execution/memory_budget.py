"""How many runs of a case fit in memory at once."""

import logging
from functools import partial

from cosim.memory import SMALLEST_CHECKED, require_memory, shared_memory_available
from cosim.plants.interface import count_steps
from cosim.signals import CHANNELS
from cosim.study.case.case import Case
from cosim.study.case.run_matrix import RunSpec
from cosim.wind.turbulence import value_count

# Peak memory of a run. A sample is held as the plant wrote it, in the result's units, and reordered by channel.
_BYTES_PER_SAMPLE = 14
_BYTES_PER_WIND_VALUE = 16  # while a turbulent field is generated
_BYTES_PER_WORKER = 100e6  # the part of a forked process that it does not share
_log = logging.getLogger("cosim")


def wind_values(run_spec: RunSpec) -> float:
    """Return the number of values in a run's generated wind field, or 0 if it has none."""
    if isinstance(run_spec.wind, partial) and "grid" in (field := run_spec.wind.keywords):
        return value_count(
            width=field.get("width"), **{key: field[key] for key in ("grid", "size", "duration", "step")}
        )
    return 0.0


def jobs_that_fit(case: Case, jobs: int) -> int:
    """Return how many of `jobs` processes have memory for the case's largest run, or raise `InputError` if none has."""
    channels = len(getattr(case.plant, "channels", CHANNELS))
    channels += max(len(controller.channels) for controller in case.controllers.values())

    def size(run_spec: RunSpec) -> float:
        steps = sum(count_steps(case.file.time_step, case.file.discard, run_spec.duration))
        return steps * channels * _BYTES_PER_SAMPLE + wind_values(run_spec) * _BYTES_PER_WIND_VALUE

    largest = max(case.run_matrix, key=size)
    remedy = "Shorten 'duration', use a longer 'time_step' or a coarser wind grid, or split it into several seeds."
    require_memory(size(largest), f"{case.path}: the run {largest.name}", remedy)
    per_job = size(largest) + _BYTES_PER_WORKER
    if jobs > 1 and size(largest) * jobs >= SMALLEST_CHECKED:
        fitting = max(int(shared_memory_available() // per_job), 1)
        if fitting < jobs:
            _log.warning("Note: the memory suffices for %d of %d processes, so fewer are used.", fitting, jobs)
            return fitting
    return jobs
