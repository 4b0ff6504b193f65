"""An exact DEL of real load signals, beside rust-fatigue, typhoon-rainflow and pyLife.

The signals are the main loads of OpenFAST's turbulent reference runs, and of a ten-minute sample of pCrunch's. All are
counted in turn, so that the processor cannot learn the branches of one. Each peer gets the type of array that it wants.
"""

import numpy as np
import rustfatigue
import typhoon
from pylife.stress import rainflow as pylife

from benchmarks.reference_runs import SHARED, WOHLER
from benchmarks.timing import seconds
from cosim.fatigue import damage_equivalent_load
from cosim.results import read_result

CYCLES = 600


def from_ranges(closed, counts, residue, wohler):
    return ((np.sum(counts * closed**wohler) + np.sum(np.abs(np.diff(residue)) ** wohler) / 2) / CYCLES) ** (1 / wohler)


def with_typhoon(signal, wohler):
    cycles, residue = typhoon.rainflow(signal, bin_size=0.0)
    ends, counts = np.array(list(cycles), float).reshape(-1, 2), np.fromiter(cycles.values(), float)
    return from_ranges(np.abs(ends[:, 0] - ends[:, 1]), counts, residue.astype(float), wohler)


def with_pylife(signal, wohler):
    detector = pylife.FourPointDetector(recorder=pylife.LoopValueRecorder()).process(signal)
    closed = np.abs(detector.recorder.values_from - detector.recorder.values_to)
    return from_ranges(closed, 1, detector.residuals, wohler)


COUNTERS = {
    "wind-cosim": (lambda signal, wohler: damage_equivalent_load(signal, wohler, CYCLES), np.float64),
    "rust-fatigue": (lambda signal, wohler: rustfatigue.damage_equiv_load(signal, wohler, CYCLES), np.float64),
    "typhoon-rainflow": (with_typhoon, np.float32),
    "pyLife": (with_pylife, np.float64),
}


def compare(title, signals):
    print(f"\n{title}: {len(signals)} signals of {np.mean([len(signal) for signal, _ in signals]):,.0f} samples")
    times, loads = {name: [] for name in COUNTERS}, {}
    for _ in range(5):  # in rounds, so that a busy moment slows all alike
        for name, (count, dtype) in COUNTERS.items():
            own = [(signal.astype(dtype), wohler) for signal, wohler in signals]
            loads[name] = np.array([count(*arguments) for arguments in own])
            times[name].append(seconds(lambda count=count, own=own: [count(*arguments) for arguments in own]))
    for name, taken in times.items():
        print(
            f"{name:>17}: {1e6 * np.median(taken) / len(signals):6.1f} µs a DEL, "
            f"{np.median(taken) / np.median(times['wind-cosim']):4.1f} times ours; "
            f"differs by at most {np.abs(loads[name] / loads['wind-cosim'] - 1).max():.0e}"
        )


def main():
    runs = [read_result(path) for path in sorted((SHARED / "reference").glob("*ntm*.outb"))]
    signals = [(run[name], wohler) for run in runs for name, wohler in WOHLER.items()]
    compare("Reference runs", signals)
    compare("The same with m = 3.5", [(signal, 3.5) for signal, _ in signals])
    sample = read_result(SHARED / "samples" / "openfast-outb" / "pcrunch_Test1.outb")
    loads = [name for name, unit in sample.units.items() if unit.startswith("kN") and np.ptp(sample[name])]
    compare("pCrunch's sample", [(sample[name], 10 if name.startswith("Root") else 4) for name in loads])


if __name__ == "__main__":
    main()
