"""All built-in controllers for the NREL 5 MW turbine, and ROSCO if it is installed, over DLC 1.2 in the same winds.

Give the names of some rows to run only those.
"""

import multiprocessing
import sys
import tempfile

from benchmarks.reference_runs import SHARED, rosco_library
from benchmarks.tuned_rosco import START, TUNED, rosco_entry, silence_rosco
from cosim.study import Case
from cosim.study.workflows.tuning.fatigue_runs import ENERGY, OVERSPEED, RATE, TRAVEL, FatigueRuns

LOADS = ("TwrBsMyt", "RootMyb1", "RotTorq", "TwrBsMxt")
WITH_DEFAULTS = ("nrel5mw", "baseline", "hybrid_pi", "lqi", "observer_feedback")
PREDICTIVE = ("mpc", "adaptive_mpc", "preisach_mpc", "duhem_mpc")


def entries(scratch):
    """Return each controller's case and entry. Those from bundled cases have the options that they have there."""
    plain, tuned = Case("dlc12"), Case("tuned")
    found = {name: (plain, name) for name in (*WITH_DEFAULTS, *PREDICTIVE)}
    for added in (["ipc"], ["tower_damper", "drivetrain_damper"]):
        found[f"baseline with {' and '.join(added)}"] = plain, {"type": "baseline", "with": added}
    for name, case, key in (
        ("fatigue_optimal", Case("fatigue-optimal"), "optimal"),
        ("dynamic_inflow", Case("mpc-dynamic-inflow"), "dynamic_inflow"),
        ("tuned", tuned, "tuned"),
    ):
        found[name] = case, case.document.data["controllers"][key]
    # The rival of `tuned` has all its features except the state feedback.
    shared = {key: found["tuned"][1][key] for key in ("peak_thrust_percent", "min_speed", "optimal_gain", "with")}
    found["hybrid_pi like tuned"] = tuned, {"type": "hybrid_pi", **shared}
    if rosco_library() and SHARED.is_dir():
        found["ROSCO tuned"] = plain, rosco_entry(scratch, START | TUNED)
    return {name: entry for name, entry in found.items() if name in ("nrel5mw", *(sys.argv[1:] or found))}


def evaluate(name):
    silence_rosco()
    case, entry = ENTRIES[name]
    return name, RUNS.evaluate(case.chain(entry))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        ENTRIES, RUNS = entries(folder), FatigueRuns(Case("dlc12"), LOADS)
        RUNS.generate_winds()
        with multiprocessing.get_context("fork").Pool() as pool:
            found = dict(pool.imap_unordered(evaluate, sorted(ENTRIES, key=lambda name: name not in PREDICTIVE)))
    reference = found["nrel5mw"].metrics
    print("| Controller | Tower fore-aft | Blade flap | Shaft | Tower side-side | Energy ", end="")
    print("| Overspeed, % | Pitch travel, deg/h | Fastest pitch, deg/s |\n|---" + "|--:" * 8 + "|")
    for name in sorted(found, key=lambda name: sum(found[name].metrics[x] / reference[x] for x in LOADS[:2])):
        own, flags, _ = found[name]
        changes = [f"{100 * (own[x] / reference[x] - 1):+.{1 + (x == ENERGY)}f}" for x in (*LOADS, ENERGY)]
        cells = " | ".join(["flagged"] * len(changes) if flags else changes)
        print(f"| `{name}` | {cells} | {own[OVERSPEED]:.1f} | {own[TRAVEL]:,.0f} | {own[RATE]:.1f} |")
    print(f"\nThe first five are changes in per cent from nrel5mw's: {[round(reference[x]) for x in (*LOADS, ENERGY)]}")
