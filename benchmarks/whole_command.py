"""``cosim run dlc12`` as a user meets it: time and memory of all its processes together. Needs Linux."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import seconds

COSIM = [sys.executable, "-m", "cosim"]


def memory(process):
    """Return the megabytes that a process and its children use, counting shared pages once."""
    with contextlib.suppress(OSError, TypeError):
        own = int(re.search(r"Pss:\s+(\d+)", Path(f"/proc/{process}/smaps_rollup").read_text())[1]) / 1024
        tasks = Path(f"/proc/{process}/task").glob("*/children")
        return own + sum(memory(child) for task in tasks for child in task.read_text().split())
    return 0


def watch(arguments, interval, env=None):
    """Run the command, and return its seconds and the most megabytes that were seen every `interval` seconds.

    A look at the memory holds the processes up, so it must be seldom where the time counts.
    """
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen([*COSIM, *arguments], env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.returncode is None:
        try:
            process.wait(interval)
        except subprocess.TimeoutExpired:
            peak = max(peak, memory(process.pid))
    if process.returncode:
        sys.exit(f"this failed: cosim {' '.join(arguments)}")
    return time.perf_counter() - start, peak


def measure(label, *arguments, cache):
    with tempfile.TemporaryDirectory() as folder:
        taken, peak = watch(["run", "dlc12", "-o", folder, *arguments], 2, os.environ | {"NUMBA_CACHE_DIR": cache})
    print(f"{label}: {taken:.1f} s, {peak:.0f} MB", flush=True)


def main():
    print(f"cosim --help: {seconds(lambda: subprocess.run([*COSIM, '--help'], check=True, capture_output=True)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        measure("66 runs, compiling first", cache=cache)
        measure("66 runs", cache=cache)
        measure("660 runs", "--set", "load_cases.0.seeds=60", cache=cache)


if __name__ == "__main__":
    main()
