"""What the speed benchmarks share."""

import os
import shutil
import statistics
import time


def seconds(action, repeats=7):
    """Return the median time that an action takes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def find_peer(name):
    """Return a program named by the environment variable NAME or found on the PATH, or say that it is left out."""
    program = shutil.which(os.environ.get(name.upper(), name))
    if program is None:
        print(f"{name} was not found, so there is no comparison. Set {name.upper()} or PATH.")
    return program
