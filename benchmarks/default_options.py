"""Every built-in controller and stage, with no options, on every built-in turbine, over a short DLC 1.2.

Each cell gives the changes from `baseline` in per cent: tower fore-aft DEL / blade flap DEL / energy. A stage follows
`baseline`. Name some turbines to run only those.
"""

import multiprocessing
import sys
import tempfile
from pathlib import Path

import yaml

from cosim.errors import InputError, RunError
from cosim.study import Case
from cosim.study.case.controller_registry import ADDITIONS, CONTROLLERS
from cosim.study.workflows.tuning.fatigue_runs import ENERGY, FatigueRuns
from cosim.turbine import builtin_turbines, load_turbine

METRICS = ("TwrBsMyt", "RootMyb1", ENERGY)
#: These have constants of one turbine, do nothing without options, or are for a free-yawing rotor or an experiment.
LEFT_OUT = ("idle", "nrel5mw", "actuators", "derating", "yaw_control", "yaw_ipc", "excitation")
ENTRIES = {name: name for name in CONTROLLERS} | {name: {"type": "baseline", "with": [name]} for name in ADDITIONS}


def column(name):
    """Return one turbine's cell for each entry."""
    case = {"turbine": name, "duration": 400, "lidar": "pulsed", "site": {"mean_speed": 8.65, "shear": 0.14}}
    case["load_cases"] = [{"dlc": "1.2", "speeds": [5, 8, 11, 14, 18, 22], "seeds": [21]}]
    if load_turbine(name).offshore:
        case["site"]["seas"] = {"normal": str(Case("offshore-dlc12").path.with_name("us-east-coast.csv"))}
        case["load_cases"][0]["wave_heading_deg"] = 0
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.yaml")).write_text(yaml.safe_dump(case))
        runs, cells = FatigueRuns(Case(path), METRICS[:2]), {}
    reference = runs.evaluate(runs.case.chain("baseline")).metrics
    for label, entry in ENTRIES.items():
        if label not in ("baseline", *LEFT_OUT):
            try:
                own = runs.evaluate(runs.case.chain(entry)).metrics
                changes = [100 * (own[metric] / reference[metric] - 1) for metric in METRICS]
                cells[label] = "{:+.0f} / {:+.0f} / {:+.1f}".format(*changes)
            except (InputError, RunError) as error:
                cells[label] = "refused" if isinstance(error, InputError) else "fails"
                print(f"{name}, {label}: {error}", file=sys.stderr)
    print(f"{name}: {cells}", file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    names = sys.argv[1:] or builtin_turbines()
    with multiprocessing.get_context("fork").Pool() as pool:
        columns = pool.map(column, names, 1)
    print(f"| | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
    for label in columns[0]:
        print(f"| `{label}` | {' | '.join(cells[label] for cells in columns)} |")
