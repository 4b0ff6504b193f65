"""The DELs of a folder of 1,000 .outb files, beside pCrunch. Each is a whole process on one core, on Linux.

The files are copies of a ten-minute run with 112 channels, and are in the system's cache. pCrunch always computes the
statistics of all channels; the last case has wind-cosim do that too, and count the cycles of all of them besides.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FILES = 1000
CHANNELS = ("RootMyc1", "RootMxc1", "RootMzc1", "TwrBsMyt", "TwrBsMxt", "RotTorq", "YawBrMyp", "YawBrMzp")
# One file at a time and one table at the end: pCrunch's add_output rebuilds its tables for every file, and is slower.
PCRUNCH = f"""
import sys
from pathlib import Path
from pCrunch import Crunch, FatigueParams, OpenFASTBinary

crunch = Crunch([], lean=True, fatigue_channels={{name: FatigueParams(slope=4) for name in {CHANNELS}}})
tables = [{{}}, {{}}, {{}}, {{}}]
for path in sorted(Path(sys.argv[1]).glob("*.outb")):
    name, *parts = crunch.process_single(OpenFASTBinary(str(path)))
    for table, part in zip(tables, parts):
        table[name] = part
print(crunch.post_process(*tables)[2]["TwrBsMyt"].to_json(orient="values"))
"""


def measure(label, *arguments):
    """Run Python, print its time and peak memory, and return its processor time and output."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed, taken = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        if status:
            sys.exit(f"{label} failed.")
        print(
            f"{label}: {taken:.1f} s of processor time ({elapsed:.1f} s elapsed), {usage.ru_maxrss / 1024:.0f} MB",
            flush=True,
        )
        output.seek(0)
        return taken, output.read()


def main():
    # A child's peak memory starts from its parent's, so this process imports nothing of the project.
    shared = Path(os.environ.get("COSIM_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    chosen = [word for name in CHANNELS for word in ("--channel", name)]
    with tempfile.TemporaryDirectory() as folder:
        command, written = ["-m", "cosim", "fatigue", folder, "--json"], 0
        for count in (1, FILES // 10, FILES):  # the first also compiles
            for index in range(written, count):
                shutil.copyfile(shared / "samples/openfast-outb/pcrunch_Test1.outb", Path(folder) / f"run{index}.outb")
            written = count
            ours, rows = measure(f"wind-cosim, {count:,} files", *command, *chosen)
        theirs, loads = measure(f"pCrunch, {FILES:,} files", "-c", PCRUNCH, folder)
        everything, _ = measure(f"wind-cosim, {FILES:,} files, all channels", *command)
    own = [row["del"] for row in json.loads(rows) if row["channel"] == "TwrBsMyt"]
    binned = json.loads(loads)
    print(f"TwrBsMyt: {len(own):,} DELs of {own[0]:.0f}, and from pCrunch's bins {len(binned):,} of {binned[0]:.0f}")
    print(f"{theirs / ours:.1f} times faster; with all channels, {theirs / everything:.1f} times")


if __name__ == "__main__":
    main()
