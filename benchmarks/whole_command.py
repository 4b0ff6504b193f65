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


def measure(label, *arguments, cache):
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(
            [*COSIM, "run", "dlc12", "-o", folder, *arguments], env=os.environ | {"NUMBA_CACHE_DIR": cache}, **quiet
        )
        while process.poll() is None:
            peak = max(peak, memory(process.pid))
            time.sleep(0.2)
        if process.returncode:
            sys.exit(f"{label}: the command failed")
        print(f"{label}: {time.perf_counter() - start:.1f} s, {peak:.0f} MB", flush=True)


def main():
    print(f"cosim --help: {seconds(lambda: subprocess.run([*COSIM, '--help'], check=True, capture_output=True)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        measure("66 runs, compiling first", cache=cache)
        measure("66 runs", cache=cache)
        measure("660 runs", "--set", "load_cases.0.seeds=60", cache=cache)


if __name__ == "__main__":
    main()
