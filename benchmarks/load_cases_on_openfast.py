"""Compare short runs of each family of load cases with OpenFAST 5, and print the tables of docs/theory/validation.md.

Name ``land``, ``sea`` or ``limits``; by default all three are run. Each takes ten to fifteen minutes on one core.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import yaml

from benchmarks.openfast_decks import installed_deck
from benchmarks.reference_runs import SHARED
from cosim.errors import RunError
from cosim.plants.reduced.records import GENERATOR
from cosim.study import Case
from cosim.study.metrics.extremes import load_signals
from cosim.study.metrics.run_metrics import measure_operation
from cosim.study.metrics.spikes import first_spike
from cosim.study.postprocessing.run_entries import check_validated_range

ON_LAND = """
controller: nrel5mw
supervisor: {brake_speed_ratio: 0.3}
discard: 20
load_cases:
- {dlc: "1.3", speeds: 18, yaw_deg: 10, seeds: 1, duration: 50}
- &gust {dlc: "1.4", speeds: [rated-2, rated+2], towards: left, azimuth_deg: 30, gust_time: 2, duration: 25}
- <<: *gust
  dlc: 1.4-outer-stall
  wind_model: ecd
  speeds: rated-2
  turbine_changes: {aerodynamics.unsteady_lift_range: [0.3, 1]}
- {dlc: "1.5", speeds: 24, towards: up, gust_time: 2, duration: 16}
- {dlc: "2.1", speeds: 14, yaw_deg: 0, seeds: 1, duration: 25}
- {dlc: "2.2b", speeds: 18, seeds: 1, duration: 30}
- {dlc: "2.2p", speeds: 18, seeds: 1, duration: 25}
- {dlc: "2.2y", speeds: 20, yaw_deg: [30, -45, 60, 150], duration: 30}
- {dlc: yawing, wind_model: ntm, speeds: 14, seeds: 1, events: {type: yaw_error, time: 2, angle_deg: 15}, duration: 25}
- {dlc: "2.3", speeds: cut_out, events: [{type: grid_loss, time: 15.25}], duration: 28}
- {dlc: "3.2b", speeds: rated+2, gust_time: 50, duration: 70}
- {dlc: "4.2", speeds: rated+2, events: [{type: stop, time: 14}], duration: 30}
- {dlc: "5.1", speeds: cut_out, seeds: 1, duration: 30}
- {dlc: "6.1", yaw_deg: 8, seeds: 1, duration: 60}
- {dlc: "6.2", yaw_deg: [-30, 90, 180], duration: 50}
- {dlc: "6.3", yaw_deg: [-20, 20], seeds: 1, duration: 50}
- {dlc: "7.1", yaw_deg: [0, 90], azimuth_deg: 30, duration: 40}
- {dlc: braked, wind_model: ewm, speeds: 40, seeds: 1, parked: true, events: brake, duration: 40,
   turbine_changes: {aerodynamics: {induction: none, unsteady_lift: false}}}
"""
AT_SEA = """
controller: baseline
discard: 40
duration: 100
site:
  seas:
    normal: [{wind_speed: 4, height: 1.1, period: 8.5}, {wind_speed: 30, height: 5.5, period: 10}]
    severe: [{wind_speed: 12, height: 8.5, period: 13.1}]
    fifty_year: {height: 10.7, period: 14.2, current: 1}
load_cases:
- {dlc: "1.2", speeds: 16, seeds: 1}
- {dlc: "1.6", speeds: 12, seeds: 1}
- {dlc: "6.1", yaw_deg: 8, seeds: 1}
- {dlc: "6.4", speeds: 28, yaw_deg: 8, seeds: 1}
- {dlc: "7.2", speeds: 12, yaw_deg: -8, seeds: 1}
- {dlc: "9.1a", speeds: rated, seeds: 1}
- {dlc: "9.2a", speeds: 18, seeds: 1}
- {dlc: "9.2b", speeds: rated, seeds: 1}
- {dlc: "10.1b", seeds: 1}
- {dlc: "10.2b", seeds: 1}
"""
#: Yaw errors on both sides of each limit of the validated range. None of these runs was used to choose the limits.
AROUND_THE_LIMITS = """
controller: baseline
supervisor: {overspeed_ratio: 1.5}
discard: 20
load_cases:
- {dlc: "2.2y", speeds: 16, yaw_deg: [-55, 62, -75, 90], seeds: [7], duration: 30}
- {dlc: "6.3", yaw_deg: [8, -11, 20, -30], seeds: [7], duration: 50}
"""
ROTOR_AND_TOWER = {
    "Flap": ("RootMyb1", "RootMyb2", "RootMyb3"),
    "Edge": ("RootMxb1", "RootMxb2", "RootMxb3"),
    "Hub": ("LSSTipMyza",),
    "Yaw": ("YawBrMzp",),
    **{name: (name,) for name in ("RotTorq", "TwrBsMyt", "TwrBsMxt", "RotSpeed")},
}
FLOATER = {name: ROTOR_AND_TOWER[name] for name in ("Flap", "Edge", "TwrBsMyt", "TwrBsMxt")} | {
    "Tension": ("FairTen1", "FairTen2", "FairTen3"),
    "Offset": ("PtfmSurge", "PtfmSway"),
    "PtfmPitch": ("PtfmPitch",),
}


class Comparison(NamedTuple):
    deck: str  # a land deck's name, or the path of an offshore one
    case: str
    columns: dict


COMPARISONS = {
    "land": [Comparison("nrel5mw", ON_LAND, ROTOR_AND_TOWER)],
    "sea": [Comparison("iea15/semi/semi.fst", AT_SEA, FLOATER)],
    "limits": [
        Comparison(deck, AROUND_THE_LIMITS, ROTOR_AND_TOWER) for deck in ("nrel2p8", "iea15/monopile/monopile.fst")
    ],
}


def undeflected(case, chain, run_spec):
    """Return a run that starts at its trimmed speed and pitch, but undeflected. Both plants can start so alike."""
    controller = chain.under(run_spec.scenario)
    trimmed = case.plant_of(chain, run_spec).begin(run_spec.wind(), run_spec.start, controller)
    speed, pitch = float(trimmed.state.velocity[GENERATOR]), float(trimmed.demands.pitch[0])
    return replace(run_spec, start=replace(run_spec.start, rotor_speed=speed, pitch=pitch))


def largest_magnitudes(result, columns):
    signals = dict(load_signals(result))
    return [max(abs(signals[name]).max() for name in names) for names in columns.values()]


def compare_run(reduced, openfast, run_spec, columns):
    """Return a run's marks, and the errors of its largest loads in per cent."""
    (chain,), (same_chain,) = reduced.chains.values(), openfast.chains.values()
    if not (chain.turbine.offshore and chain.turbine.offshore.floating):
        run_spec = undeflected(reduced, chain, run_spec)
    ours, theirs = reduced.simulate(chain, run_spec), openfast.simulate(same_chain, run_spec)
    statistics = measure_operation(ours, None)["statistics"]
    marks = " \\*" * bool(check_validated_range(run_spec, statistics, parked=run_spec.scenario.stays_parked))
    pairs = zip(largest_magnitudes(ours, columns), largest_magnitudes(theirs, columns), strict=True)
    return marks + " †" * (first_spike(theirs) is not None), [f"{100 * (a / b - 1):+.1f}" for a, b in pairs]


def compare(comparison, folder):
    deck = SHARED / "decks" / comparison.deck if comparison.deck.endswith(".fst") else installed_deck(comparison.deck)
    (path := folder / "case.yaml").write_text(yaml.safe_dump({"turbine": str(deck)}) + comparison.case)
    reduced, openfast = (Case(path, [f"plant={plant}"]) for plant in ("reduced", "openfast"))
    print(f"\n{comparison.deck}\n\n| Run | {' | '.join(comparison.columns)} |\n|---|{'--:|' * len(comparison.columns)}")
    for run_spec in reduced.run_matrix:
        try:
            marks, cells = compare_run(reduced, openfast, run_spec, comparison.columns)
        except RunError as error:
            marks, cells = "", [str(error)]
        print(f"| {run_spec.name}{marks} | {' | '.join(cells)} |", flush=True)


def main():
    if unknown := set(sys.argv[1:]) - COMPARISONS.keys():
        sys.exit(f"{min(unknown)} is none of {', '.join(COMPARISONS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or COMPARISONS:
            for comparison in COMPARISONS[name]:
                compare(comparison, Path(scratch))


if __name__ == "__main__":
    main()
