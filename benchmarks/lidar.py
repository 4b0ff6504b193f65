"""The case `lidar` against ROSCO, in frozen and in evolving turbulence. It needs ROSCO and the reference data."""

import multiprocessing

from benchmarks.tuned_rosco import silence_rosco
from benchmarks.tuning_against_rosco import untuned_rosco
from cosim.study import Case
from cosim.study.workflows.tuning.fatigue_runs import ENERGY, OVERSPEED, TRAVEL, FatigueRuns

COLUMNS = {"TwrBsMyt": "Tower fore-aft DEL", "RootMyb1": "Blade flap DEL", TRAVEL: "Pitch travel", ENERGY: "Energy"}
#: Each row's controller, and its changes to the case.
ROWS = {
    "ROSCO": ("rosco", []),
    "`feedback`": ("feedback", []),
    "`feedforward`": ("feedforward", []),
    "the same with `evolution: 0.4`": ("feedforward", ["lidar.evolution=0.4"]),
    "the same, frozen, with `lidar: pulsed`": ("feedforward", ["lidar=pulsed"]),
}


def evaluate(row):
    silence_rosco()
    name, changes = row
    case, rosco = Case("lidar", changes), untuned_rosco("monopile")
    chain = case.chain(case.document.data["controllers"].get(name, rosco))
    return FatigueRuns(case, list(COLUMNS)[:2]).evaluate(chain).metrics


if __name__ == "__main__":
    with multiprocessing.get_context("fork").Pool() as pool:
        found = dict(zip(ROWS, pool.map(evaluate, ROWS.values(), 1), strict=True))
    print(f"| Controller | {' | '.join(COLUMNS.values())} | Overspeed, % |\n|---|" + "--:|" * (len(COLUMNS) + 1))
    for label, own in found.items():
        cells = (f"{100 * (own[x] / found['`feedback`'][x] - 1):+.{1 + (x == ENERGY)}f}" for x in COLUMNS)
        print(f"| {label} | {' | '.join(cells)} | {own[OVERSPEED]:.1f} |")
