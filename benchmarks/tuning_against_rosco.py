"""The searches behind the cases tuned-iea15-monopile and tuned-iea15-semi, and the same searches for ROSCO.

``python -m benchmarks.tuning_against_rosco monopile gentle`` searches our controller, and ``... semi rosco-tuned`` its
rival. All have the same winds, seas, limits and number of candidates. They need ROSCO and the reference data.
"""

import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.reference_runs import SHARED, rosco_library
from benchmarks.tuned_rosco import rosco_entry
from cosim.cli.design import print_tables
from cosim.study import Case, tune_case
from cosim.study.workflows.tuning.fatigue_runs import OVERSPEED, TRAVEL, FatigueRuns

RUNS, CANDIDATES = ["load_cases.0.seeds=[101]", "load_cases.0.speeds=[5, 8, 10, 12, 15, 18, 22]"], 101
#: The limit on pitch travel over ROSCO's, with a margin for other winds.
TRAVEL_RATIOS = {"gentle": 0.95, "tuned": 2.85}
MAX_OVERSPEED = 18  # %, which leaves room in other winds below the 25 % at which a run is flagged
#: ROSCO models this actuator within itself for the floater, so our controllers get it too.
ACTUATOR = {"type": "actuators", "pitch_frequency": 1.5708, "pitch_damping_ratio": 0.707, "max_pitch_rate": 0.0349}
#: What ROSCO's searches have found.
ROSCO_TUNED = {
    ("monopile", "gentle"): {
        "PC_GS_KP": 0.6804,
        "PC_GS_KI": 1.605,
        "VS_KP": 1.566,
        "VS_KI": 1.671,
        "PS_BldPitchMin": 0.8664,
        "F_LPFCornerFreq": 3.223,
        "VS_MinOMSpd": 0.5913,
        "FA_KI": 0.001829,
    },
    ("monopile", "tuned"): {
        "PC_GS_KP": 0.8672,
        "PC_GS_KI": 1.317,
        "VS_KP": 1.68,
        "VS_KI": 0.5926,
        "PS_BldPitchMin": 0.6527,
        "F_LPFCornerFreq": 2.269,
        "VS_MinOMSpd": 0.569,
        "FA_KI": 0.00816,
        "IPC_KI": 0.2287,
        "IPC_aziOffset": 0.5461,
    },
    ("semi", "gentle"): {
        "PC_GS_KP": 1.006,
        "PC_GS_KI": 0.3856,
        "VS_KP": 0.8326,
        "VS_KI": 1.163,
        "PS_BldPitchMin": 1.028,
        "F_LPFCornerFreq": 2.263,
        "VS_MinOMSpd": 0.5821,
        "FA_KI": 0.00501,
    },
    ("semi", "tuned"): {
        "PC_GS_KP": 1.373,
        "PC_GS_KI": 0.7518,
        "VS_KP": 0.8315,
        "VS_KI": 1.324,
        "PS_BldPitchMin": 0.9531,
        "F_LPFCornerFreq": 3.733,
        "VS_MinOMSpd": 0.5657,
        "FA_KI": 0.0009452,
        "IPC_KI": 0.0787,
        "IPC_aziOffset": 1.993,
    },
}


def parameter_file(support):
    return next((SHARED / "decks" / "iea15" / support).glob("*DISCON.IN"))


def untuned_rosco(support):
    """Return a case's entry for ROSCO with the parameters of the deck."""
    return {"dll": str(rosco_library()), "parameters": str(parameter_file(support))}


def our_search(support, goal):
    """Return the entry from which a search starts, and the ranges of its parameters."""
    start = {"type": "hybrid_pi", "frequency": 0.12, "cut_out_frequency": 0.15, "damping_ratio": 1.8}
    start |= {"peak_thrust_percent": 82, "min_speed": 0.52, "with": [{"type": "tsr_tracking", "gain": 1.0}]}
    ranges = {"frequency": [0.05, 0.3], "cut_out_frequency": [0.05, 0.4], "damping_ratio": [0.7, 4]}
    ranges |= {"peak_thrust_percent": [70, 100], "min_speed": [0.4, 0.62], "with.0.gain": [0, 3]}
    if support == "semi":
        start["with"].append(
            {"type": "floating_feedback", "damping_ratio": 0.5, "frequency_ratio": 0.5, "torque_share": 1}
        )
        ranges |= {"with.1.damping_ratio": [0, 2], "with.1.frequency_ratio": [0.15, 1.5], "with.1.torque_share": [0, 2]}
    else:
        start["with"].append({"type": "tower_damper", "damping_ratio": 0.02, "side_side_damping_ratio": 0.02})
        ranges |= {"with.1.damping_ratio": [0, 0.2]}
    if goal == "tuned":
        start["with"].append({"type": "ipc", "rejection": 0.75} | ({"actuator_lag": 0.9} if support == "semi" else {}))
        ranges |= {"with.2.rejection": [0.3, 1]}
    if support == "semi":
        start["with"].append(ACTUATOR)
    return start, ranges


def rosco_search(support, goal):
    """Return the changes to the deck's parameters from which ROSCO's search starts, and the ranges."""
    start = {"TD_Mode": 1, "FA_KI": 0.002, "FA_HPFCornerFreq": 0.1, "FA_IntSat": 0.0873}
    ranges = {name: {"from": 0.2, "to": 2.5, "factor": True} for name in ("PC_GS_KP", "PC_GS_KI", "VS_KP", "VS_KI")}
    ranges |= {"PS_BldPitchMin": {"from": 0.3, "to": 1.6, "factor": True}, "F_LPFCornerFreq": {"from": 0.6, "to": 4}}
    ranges |= {"VS_MinOMSpd": {"from": 0.4, "to": 0.62}, "FA_KI": {"from": 0, "to": 0.05}}
    if support == "semi":
        ranges["Fl_Kp"] = {"from": 0, "to": 2, "factor": True}
    if goal == "tuned":
        start |= {"IPC_ControlMode": 1, "IPC_KI": 1e-9, "IPC_aziOffset": 0.9 if support == "semi" else 0.3}
        ranges |= {name: {"from": 0.05, "to": to, "factor": True} for name, to in (("IPC_KI", 8), ("IPC_aziOffset", 2))}
    return start, ranges


def search(support, name, folder):
    ready, goal = Case(f"tuned-iea15-{support}", RUNS), name.removeprefix("rosco-")
    rival = untuned_rosco(support)
    reference = FatigueRuns(ready, ["TwrBsMyt"]).evaluate(ready.chain(rival)).metrics
    start, ranges = our_search(support, goal) if name == goal else rosco_search(support, goal)
    if name != goal:
        start = rosco_entry(folder, start, parameter_file(support), {}) | {
            "interface": {"individual_pitch": goal == "tuned"}
        }
    case = {key: ready.document.data[key] for key in ("turbine", "site", "load_cases")}
    case["site"]["seas"] = {"normal": str(ready.path.with_name("us-east-coast.csv"))}
    case["controllers"] = {"rosco": rival, name: start}
    case["tune"] = {
        "parameters": ranges,
        "objective": ["TwrBsMyt"] if goal == "gentle" else ["TwrBsMyt", "RootMyb1"],
        "limits": {
            "energy_loss_percent": 0.5,
            "energy_margin_percent": 0.25,
            "overspeed_percent": round(min(reference[OVERSPEED] - 1, MAX_OVERSPEED), 1),
            "pitch_travel": round(TRAVEL_RATIOS[goal] * reference[TRAVEL]),
            "load_increase_percent": {"RootMyb1": -1, "TwrBsMxt": 0, "RotTorq": 10},
        },
        "candidates": CANDIDATES,
        "check_seeds": 1,
    }
    (path := Path(folder, "search.yaml")).write_text(yaml.safe_dump(case, sort_keys=False))
    return tune_case(path, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        result = search(*sys.argv[1:], scratch)
    print_tables(result.tables)
    print(*result.breaches, sep="\n")
