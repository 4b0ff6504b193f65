"""Our controllers and ROSCO on the IEA 15 MW, over DLC 1.2 in the 66 winds and seas of the cases tuned-iea15-*.

It prints a table for each support, and draws loads against pitch travel. It needs ROSCO and the reference data.
"""

import multiprocessing
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.tuned_rosco import rosco_entry, silence_rosco
from benchmarks.tuning_against_rosco import ACTUATOR, ROSCO_TUNED, parameter_file, rosco_search, untuned_rosco
from cosim.study import Case
from cosim.study.workflows.tuning.fatigue_runs import ENERGY, OVERSPEED, RATE, TRAVEL, FatigueRuns

LOADS = {"TwrBsMyt": "Tower fore-aft", "RootMyb1": "Blade flap", "TwrBsMxt": "Tower side-side", "RotTorq": "Shaft"}
WITH_DEFAULTS = ("baseline", "hybrid_pi", "observer_feedback", "mpc")


def entries(case, support, scratch):
    found = {"ROSCO": untuned_rosco(support)}
    for goal in ("gentle", "tuned"):
        start, ranges = rosco_search(support, goal)
        started = Path(rosco_entry(scratch, start, parameter_file(support), {})["parameters"])
        entry = rosco_entry(scratch, ROSCO_TUNED[support, goal], started, ranges)
        found[f"ROSCO, searched like {goal}"] = entry | {"interface": {"individual_pitch": goal == "tuned"}}
    actuator = [ACTUATOR] * (support == "semi")
    return (
        found | case.document.data["controllers"] | {name: {"type": name, "with": actuator} for name in WITH_DEFAULTS}
    )


def evaluate(name):
    silence_rosco()
    return RUNS.evaluate(RUNS.case.chain(ENTRIES[name])).metrics


def change(metrics, reference, name):
    return 100 * (metrics[name] / reference[name] - 1)


def print_ranking(found):
    print(f"\n| Controller | {' | '.join(LOADS.values())} | Energy ", end="")
    print("| Overspeed, % | Pitch travel, deg/h | Fastest pitch, deg/s |\n|---" + "|--:" * 8 + "|")
    for name, own in found.items():
        cells = " | ".join(f"{change(own, found['ROSCO'], x):+.{1 + (x == ENERGY)}f}" for x in (*LOADS, ENERGY))
        print(f"| {name} | {cells} | {own[OVERSPEED]:.1f} | {own[TRAVEL]:,.0f} | {own[RATE]:.1f} |", flush=True)


def draw_front(axes, found, load):
    """Draw each controller, and the Pareto fronts of ours and of ROSCO's tunings."""
    for is_rosco, colour in ((False, "C0"), (True, "C3")):
        named = {name: own for name, own in found.items() if name.startswith("ROSCO") == is_rosco}
        points = sorted((own[TRAVEL], change(own, found["ROSCO"], load), name) for name, own in named.items())
        front = [point for index, point in enumerate(points) if all(point[1] < other[1] for other in points[:index])]
        axes.plot(*list(zip(*front, strict=True))[:2], color=colour, drawstyle="steps-post", linewidth=1)
        for travel, value, name in points:
            axes.plot(travel, value, "o", color=colour)
            label = name.replace(", searched like", "")
            axes.annotate(
                label,
                (travel, value),
                (4, -10 if is_rosco else 4),
                textcoords="offset points",
                fontsize=8,
                color=colour,
            )
    axes.set(xlabel="Pitch travel, deg/h", ylabel=f"{LOADS[load]} DEL against ROSCO, %", xlim=(0, 900))
    axes.margins(y=0.1)
    axes.grid(alpha=0.3)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 8), layout="constrained")
    for row, support in zip(figure.subplots(2, 2), ("monopile", "semi"), strict=True):
        RUNS = FatigueRuns(Case(f"tuned-iea15-{support}"), list(LOADS))
        RUNS.generate_winds()
        with tempfile.TemporaryDirectory() as folder:
            ENTRIES = entries(RUNS.case, support, folder)
            with multiprocessing.get_context("fork").Pool() as pool:
                metrics = dict(zip(ENTRIES, pool.map(evaluate, ENTRIES, 1), strict=True))
        print_ranking(metrics)
        for panel, channel in zip(row, LOADS, strict=False):
            draw_front(panel, metrics, channel)
            panel.set_title(f"iea15-{support}")
    figure.savefig(sys.argv[1] if sys.argv[1:] else "pareto-iea15.png", dpi=90)
