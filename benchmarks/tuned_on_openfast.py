"""The controller of cases/tuned.yaml as a native library in OpenFAST, against the reference runs of `nrel5mw`.

Each run takes some minutes. Name reference runs, such as 5mw-ntm16, to make others than the usual three.
"""

import sys
from dataclasses import replace

from benchmarks.reference_runs import RUNS, SETTLED, deck, fatigue_errors, reference, reference_wind
from benchmarks.validation import print_table
from cosim.control import Controller, nrel5mw
from cosim.study import Case
from openfast_bridge import OpenFastPlant

DURATION = 150.0


def changes(name):
    """Return those of the loads and the power in per cent, on OpenFAST and on the reduced model."""
    case, run, stored = Case("tuned"), RUNS[name], reference(name).since(SETTLED)
    wind, times = reference_wind(run.wind), {"discard": SETTLED, "duration": DURATION, "start": run.start}
    tuned = case.chain(case.document.data["controllers"]["tuned"]).undisturbed
    real = OpenFastPlant(deck(run.deck), coupling="native").run(wind, tuned, **times)
    stored = replace(stored, time=stored.time[: len(real.time)], values=stored.values[: len(real.time)])
    reduced = [case.plant.run(wind, controller, **times) for controller in (tuned, Controller(nrel5mw()))]
    return {f"{name}, OpenFAST": fatigue_errors(real, stored), f"{name}, reduced": fatigue_errors(*reduced)}


if __name__ == "__main__":
    names = sys.argv[1:] or ["5mw-ntm09", "5mw-ntm12", "5mw-ntm22"]
    print_table({label: row for name in names for label, row in changes(name).items()})
