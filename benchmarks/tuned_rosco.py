"""Tune ROSCO for the NREL 5 MW turbine with ``cosim tune``, so that `benchmarks.ranking` has a fair rival.

It needs ROSCO and the reference data. The search has the limits of cases/tuning.yaml, and lowers the tower's DEL.
"""

import os
import tempfile
from functools import partial
from operator import mul
from pathlib import Path

import yaml

from benchmarks.reference_runs import deck, rosco_library
from cosim.cli.design import print_tables
from cosim.study import Case, tune_case
from cosim.study.workflows.tuning.parameter_file import ParameterFile

#: The start of the search: ROSCO's fore-aft tower damper is switched on, and the minimum speed is that of `nrel5mw`.
START = {"VS_MinOMSpd": 70.16, "TD_Mode": 1, "FA_KI": 0.02, "FA_HPFCornerFreq": 0.3, "FA_IntSat": 0.0873}
RANGES = {
    "PC_GS_KP": {"from": 0.2, "to": 2, "factor": True},
    "PC_GS_KI": {"from": 0.05, "to": 2, "factor": True},
    "F_LPFCornerFreq": {"from": 1, "to": 6},
    "VS_MinOMSpd": {"from": 35, "to": 92},
    "FA_KI": {"from": 0, "to": 0.1},
}
#: The result of the search.
TUNED = {"PC_GS_KP": 0.57899, "PC_GS_KI": 0.18806, "F_LPFCornerFreq": 5.9636, "VS_MinOMSpd": 76.681, "FA_KI": 0.086814}


def silence_rosco():
    """Discard this process's standard output, to which ROSCO prints a banner for every run."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def rosco_entry(folder, values, parameters=None, ranges=RANGES):
    """Return a case's entry for ROSCO, with a parameter file changed by some values and saved in `folder`."""
    changes = {
        name: partial(mul, value) if "factor" in ranges.get(name, {}) else lambda _, new=value: new
        for name, value in values.items()
    }
    path = Path(tempfile.mkdtemp(dir=folder)) / "DISCON.IN"
    ParameterFile(parameters or deck("nrel5mw").with_name("DISCON.IN")).write(path, changes)
    return {"dll": str(rosco_library()), "parameters": str(path)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        limits = Case("tuning").file.tune["limits"] | {"pitch_rate_deg_s": None}  # ROSCO keeps its own 10 deg/s
        case = {
            "turbine": "nrel5mw",
            "controllers": {"nrel5mw": "nrel5mw", "rosco": rosco_entry(scratch, START)},
            "load_cases": [{"dlc": "1.2", "speeds": {"from": 6, "to": 22, "step": 4}, "seeds": [101]}],
            "tune": {
                "parameters": RANGES,
                "objective": "TwrBsMyt",
                "limits": limits,
                "candidates": 73,
                "check_seeds": 1,
            },
        }
        (path := Path(scratch, "rosco.yaml")).write_text(yaml.safe_dump(case, sort_keys=False))
        result = tune_case(path, scratch)
    print_tables(result.tables)
    print(*result.breaches, sep="\n")
