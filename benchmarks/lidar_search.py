"""The search behind cases/lidar.yaml. It needs ROSCO and the reference data, and takes four minutes.

Both controllers of that case have one set of gains, so each candidate runs with and without the feedforward. The
feedback must be as good as ROSCO's. The feedforward is to gain as much as IEA Wind Task 52's best baseline.
"""

import multiprocessing
import os

import cma
import numpy as np

from benchmarks.tuned_rosco import silence_rosco
from benchmarks.tuning_against_rosco import RUNS, untuned_rosco
from cosim.study import Case
from cosim.study.workflows.tuning.fatigue_runs import ENERGY, OVERSPEED, TRAVEL, FatigueRuns

LOADS, GENERATIONS, POPULATION = ("TwrBsMyt", "RootMyb1"), 22, 10
#: Task 52's changes by the feedforward, in per cent.
TARGETS = {"TwrBsMyt": -8.6, "RootMyb1": -8.9, TRAVEL: -10.0}
FEEDBACK = {
    "frequency": (0.06, 0.3),
    "cut_out_frequency": (0.06, 0.3),
    "damping_ratio": (0.3, 2),
    "peak_thrust_percent": (80, 100),
    "min_speed": (0.45, 0.68),
}
FEEDFORWARD = {"gain": (0.5, 1.3), "wavenumber": (0.008, 0.06), "lead_time": (0, 6), "max_slope_deg": (1, 5)}


def entries(point):
    """Return the entries of both controllers for a point in the unit cube."""
    ranges = FEEDBACK | FEEDFORWARD
    values = {name: float(f"{np.interp(x, [0, 1], ranges[name]):.3g}") for name, x in zip(ranges, point, strict=True)}
    feedback = {"type": "hybrid_pi"} | {name: values[name] for name in FEEDBACK}
    stage = {"type": "lidar_feedforward"} | {name: values[name] for name in FEEDFORWARD}
    return feedback | {"with": ["tsr_tracking"]}, feedback | {"with": ["tsr_tracking", stage]}


def changes(metrics, reference):
    return {name: 100 * (metrics[name] / reference[name] - 1) for name in (*LOADS, TRAVEL, ENERGY)}


def cost(point):
    """Return the largest shortfall from a target, plus penalties on a feedback that is worse than ROSCO's."""
    feedback, feedforward = (EVALUATOR.evaluate(CASE.chain(entry)).metrics for entry in entries(point))
    own, gained = changes(feedback, ROSCO), changes(feedforward, feedback)
    excess = [*(own[name] for name in LOADS), feedback[OVERSPEED] - ROSCO[OVERSPEED]]
    excess += [3 * (-0.5 - own[ENERGY]), -10 * gained[ENERGY], (own[TRAVEL] - 25) / 5]
    shortfalls = [gained[name] - target for name, target in TARGETS.items()]
    return max(shortfalls) + np.mean(np.maximum(shortfalls, -3)) / 3 + 2 * np.sum(np.maximum(excess, 0))


if __name__ == "__main__":
    CASE = Case("lidar", RUNS)
    EVALUATOR, terminal = FatigueRuns(CASE, LOADS), os.dup(1)
    silence_rosco()
    ROSCO = EVALUATOR.evaluate(CASE.chain(untuned_rosco("monopile"))).metrics
    os.dup2(terminal, 1)
    middle = np.full(len(FEEDBACK | FEEDFORWARD), 0.5)
    cost(middle)  # compiles before the fork
    search = cma.CMAEvolutionStrategy(middle, 0.25, {"bounds": [0, 1], "popsize": POPULATION, "seed": 1, "verbose": -9})
    with multiprocessing.get_context("fork").Pool() as pool:
        for _ in range(GENERATIONS):
            points = search.ask()
            search.tell(points, pool.map(cost, points, 1))
    feedback, feedforward = entries(search.result.xbest)
    without, assisted = (EVALUATOR.evaluate(CASE.chain(entry)).metrics for entry in (feedback, feedforward))
    print(
        feedforward, f"\nFeedback against ROSCO: {changes(without, ROSCO)}\nFeedforward: {changes(assisted, without)}"
    )
