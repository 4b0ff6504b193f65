"""The controllers of the cases tuned-iea15-* as native libraries in OpenFAST 5, against ROSCO in the same short runs.

It takes fifteen minutes on two cores, and needs ROSCO and the reference data. Name a support to run only that one.
"""

import multiprocessing
import sys
from itertools import product

from benchmarks.reference_runs import SHARED
from benchmarks.tuned_rosco import silence_rosco
from benchmarks.tuning_against_rosco import untuned_rosco
from cosim.fatigue import damage_equivalent_load
from cosim.study import Case

#: The floater takes longer to settle, and its slow modes need a longer record.
TIMES = {"monopile": ("discard=40", "duration=130"), "semi": ("discard=150", "duration=350")}
SUPPORTS, SPEEDS, NAMES = sys.argv[1:] or list(TIMES), (9, 13, 19), ("ROSCO", "gentle", "tuned")
PLANTS = {"{type: openfast, coupling: native}": "openfast", "reduced": "reduced"}
LOADS = {"TwrBsMyt": 4, "RootMyb1": 10}


def figures(job):
    """Return the DELs and the mean power of one run."""
    support, speed, name, plant = job
    silence_rosco()
    changes = [f"turbine={SHARED / 'decks' / 'iea15' / support / support}.fst", *TIMES[support]]
    changes += [f"load_cases.0.speeds={speed}", "load_cases.0.seeds=1"]
    case = Case(f"tuned-iea15-{support}", [*changes, f"plant={PLANTS[plant] if name == 'ROSCO' else plant}"])
    rosco = untuned_rosco(support)
    chain = case.chain(case.document.data["controllers"].get(name, rosco))
    result = case.simulate(chain, case.run_matrix[0])
    loads = [damage_equivalent_load(result[channel], wohler, result.duration) for channel, wohler in LOADS.items()]
    return [*loads, result["GenPwr"].mean()]


if __name__ == "__main__":
    jobs = list(product(SUPPORTS, SPEEDS, NAMES, PLANTS))
    with multiprocessing.get_context("fork").Pool() as pool:
        found = dict(zip(jobs, pool.map(figures, jobs, 1), strict=True))
    print("| Support | Controller | Wind, m/s | Tower fore-aft DEL | Blade flap DEL | Power |\n|---|---|" + "--:|" * 4)
    for support, name, speed in product(SUPPORTS, NAMES[1:], SPEEDS):
        cells = (
            " / ".join(
                f"{100 * (found[support, speed, name, plant][i] / found[support, speed, 'ROSCO', plant][i] - 1):+.1f}"
                for plant in PLANTS
            )
            for i in range(len(LOADS) + 1)
        )
        print(f"| {support} | `{name}` | {speed} | {' | '.join(cells)} |")
