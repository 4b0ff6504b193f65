"""Campaigns as a user meets them, as whole commands. Needs Linux, and 3 GB in the temporary folder.

Name ``basis`` (six minutes), ``offshore`` (five, and 7 GB) or ``memory`` (one); by default all are measured.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.whole_command import watch

#: Runs of a second from a given state cost little time. A summary holds as much for each as for one of ten minutes.
SHORT = "discard=0", "duration=1", "initial={rotor_speed_rpm: 12, pitch_deg: 10}", "load_cases.0.grid=2"


def measure(case, jobs, *overrides, folder=None, interval=10):
    """Return the runs, the seconds, and the most megabytes of all processes together."""
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["run", case, "-o", folder or scratch, "-j", str(jobs), *(f"--set={own}" for own in overrides)]
        seconds, peak = watch(arguments, interval)
        (controller,) = json.loads(Path(folder or scratch, "summary.json").read_bytes())["controllers"].values()
        return len(controller["runs"]), seconds, peak


def show(label, runs, seconds, peak):
    print(f"{label}: {runs:,} runs, {seconds:.1f} s, {peak:.0f} MB", flush=True)
    return seconds, peak


def basis():
    with tempfile.TemporaryDirectory() as folder:
        two, _ = show("iec61400 on two workers", *measure("iec61400", 2, folder=folder))
        show("the same again, with every run kept", *measure("iec61400", 2, folder=folder))
    one, _ = show("iec61400 on one worker", *measure("iec61400", 1))
    print(f"Two workers are {one / two:.2f} times as fast as one.")


def offshore():
    for case, interval in (("offshore-dlc12", 2), ("iec61400-3", 10)):
        show(f"{case} on two workers", *measure(case, 2, interval=interval))


def growth():
    speeds = "load_cases.0.speeds={from: 6, to: 24, step: 2}"
    few, many = (
        show("short runs", *measure("dlc12", 2, *SHORT, speeds, f"load_cases.0.seeds={seeds}", interval=0.25))[1]
        for seeds in (100, 1000)
    )
    print(f"Ten times the runs take {many / few:.2f} times the memory.")


def main():
    parts = {"basis": basis, "offshore": offshore, "memory": growth}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"{min(unknown)} is none of {', '.join(parts)}")
    faults = "[{dlc: '3.1', speeds: 9}, {dlc: '2.1', speeds: 9, seeds: 1}]"
    measure("iec61400", 1, f"load_cases={faults}")  # so that nothing is left to compile
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
