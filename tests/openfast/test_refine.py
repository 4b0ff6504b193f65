"""``cosim run --refine`` on the real OpenFAST."""

import csv
import logging
import subprocess
import sys
import time

import pytest

from benchmarks.openfast_decks import installed_deck
from cosim.results import read_outb
from cosim.study import run_case
from cosim.study.execution.result_store import record_file, run_file

pytestmark = pytest.mark.usefixtures("real_openfast")

CASE = """controller: nrel5mw
discard: 0
duration: 1
load_cases:
- {dlc: calm, wind_model: nwp, speeds: [11, 11.001, 18], analysis: ultimate, safety_factor: 1.5}
- {dlc: skewed, wind_model: nwp, speeds: 10, yaw_deg: [0, 80], analysis: fatigue}
"""


def test_openfasts_runs_take_over_until_they_govern_and_a_kill_loses_none(write, tmp_path, caplog):
    case, folder = write("case.yaml", f"turbine: {installed_deck('nrel5mw')}\n{CASE}"), tmp_path / "out"
    limited = run_case(case, folder, jobs=1, refine_limit=1)
    assert limited["refinement"]["runs"] == 1 and not limited["refinement"]["complete"]

    def finished():
        names, kept = [run["name"] for run in limited["controllers"]["nrel5mw"]["runs"]], folder / "openfast"
        return [kept / run_file("nrel5mw", name) for name in names if (kept / record_file("nrel5mw", name)).exists()]

    command = subprocess.Popen([sys.executable, "-m", "cosim", "run", case, "-o", folder, "-j", "1", "--refine"])
    while len(finished()) < 2 and command.poll() is None:
        time.sleep(0.02)
    command.kill()
    assert command.wait() != 0
    made = {file: file.stat().st_mtime_ns for file in finished()}

    with caplog.at_level(logging.INFO, "cosim"):
        summary = run_case(case, folder, jobs=1, refine=True)
    assert "more on OpenFAST, in about" in caplog.text
    assert len(made) > 1 and made == {file: file.stat().st_mtime_ns for file in made}
    entry = summary["controllers"]["nrel5mw"]
    assert summary["refinement"]["complete"]
    assert [run["plant"] for run in entry["runs"][3:]] == ["reduced", "openfast"]  # the second is marked
    assert {load["rests_on"] for load in entry["ultimate"]["loads"]} == {"openfast"}
    (load,) = (row for row in entry["ultimate"]["loads"] if (row["channel"], row["extreme"]) == ("TwrBsMyt", "max"))
    assert load["file"].startswith("openfast/")
    largest = max(read_outb(folder / run["file"])["TwrBsMyt"].max() for run in entry["runs"][:3])
    assert load["design"] == pytest.approx(1.5 * largest, rel=1e-4)
    with (folder / "tables/fatigue.csv").open(encoding="utf-8-sig") as file:
        assert {row["rests_on"] for row in csv.DictReader(file)} == {"openfast and reduced"}
    assert "ultimate loads rest on OpenFAST alone" in (folder / "report.html").read_text(encoding="utf-8")
