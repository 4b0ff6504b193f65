import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rainflow
from openfast_io.FAST_output_reader import FASTOutputFile
from scipy import stats

from cosim.study import run_case

SHORT = """
turbine: nrel5mw
load_cases: [{dlc: 1.2, speeds: [8, 12, 16], seeds: 2}]
discard: 5
duration: 40
"""
FAULTY = """
import os

class Faulty:
    def __init__(self, fault):
        self.fault = fault

    def step(self, measurements, demands):
        if measurements.time > 10 and measurements.pitch[0] > 0.05:
            if self.fault == "crash":
                os._exit(9)
            demands.generator_torque = float("nan")
"""


def test_the_summary_follows_from_the_result_files(cosim, write, tmp_path):
    done = cosim("run", write("short.yaml", SHORT))
    folder = tmp_path / "results" / "short"
    summary = json.loads((folder / "summary.json").read_text())
    entry = summary["controllers"]["baseline"]
    rayleigh, damage, energy = stats.rayleigh(scale=10 / np.sqrt(np.pi / 2)), 0, 0
    for run in entry["runs"]:
        file = FASTOutputFile(str(folder / run["file"]))
        channel = dict(zip(file.info["attribute_names"], file.data.T, strict=True))
        assert channel["Time"][[0, -1]] == pytest.approx([5, 45])
        weight = (rayleigh.cdf(run["wind_speed"] + 2) - rayleigh.cdf(run["wind_speed"] - 2)) / 2
        damage += weight * sum(count * size**4 for size, count in rainflow.count_cycles(channel["TwrBsMyt"])) / 40
        energy += weight * channel["GenPwr"].mean() * 8.766
        assert run["statistics"]["RotSpeed"]["std"] == pytest.approx(channel["RotSpeed"].std(), rel=1e-3)
    share = rayleigh.cdf(18) - rayleigh.cdf(6)
    assert entry["lifetime"]["del"]["TwrBsMyt"] == pytest.approx(
        (damage / share) ** 0.25, rel=1e-4
    )  # files hold 16 bits
    assert entry["lifetime"]["annual_energy_mwh"] == pytest.approx(energy, rel=1e-5)
    assert entry["lifetime"]["reference_cycles"] == pytest.approx(share * 20 * 8766 * 3600)
    assert summary["plant"]["name"] == "reduced"
    assert f"{entry['lifetime']['del']['TwrBsMyt']:,.0f}" in done.stdout
    assert "6/6" in done.stderr

    report = (folder / "report.html").read_text(encoding="utf-8")
    for title in ("Power curve", "against wind speed", "Time series", "Spectra", "Rainflow histograms"):
        assert re.search(f'<img alt="[^"]*{title}" src="data:', report)
    assert not re.search(r'(src|href)="(?!data:)', report)


def test_results_do_not_depend_on_how_the_work_is_spread(write, tmp_path):
    case = write("case.yaml", SHORT + "controllers: {a: nrel5mw, b: nrel5mw}")
    alone = run_case(case, tmp_path / "alone", jobs=1)
    with ThreadPoolExecutor() as threads:  # from a thread, the workers are started afresh and not forked
        assert threads.submit(run_case, case, tmp_path / "spawned", jobs=2).result() == alone
    assert threading.active_count() == 1
    assert run_case(case, tmp_path / "forked", jobs=2) == alone
    assert len({(tmp_path / way / "report.html").read_bytes() for way in ("alone", "spawned", "forked")}) == 1
    assert [run["del"] for run in alone["controllers"]["a"]["runs"]] == [
        run["del"] for run in alone["controllers"]["b"]["runs"]
    ]


@pytest.mark.parametrize(("fault", "message"), [("diverge", r"diverged at 10\.025 s: .*GenTq"), ("crash", "crashed")])
def test_a_failed_run_is_never_a_number_and_the_others_are_kept(cosim, write, tmp_path, fault, message):
    write("faulty.py", FAULTY)
    stage = f"{{python: 'faulty.py:Faulty', fault: {fault}}}"
    controllers = f"controllers:\n  sound: nrel5mw\n  faulty: {{type: nrel5mw, with: [{stage}]}}"
    stale = tmp_path / "out" / "runs" / "faulty" / "dlc1.2_wind20_seed1.outb"
    stale.parent.mkdir(parents=True)
    stale.touch()
    done = cosim(
        "run",
        write("case.yaml", SHORT + controllers),
        "-o",
        "out",
        "-j",
        2,
        "--set",
        "load_cases.0.speeds=[6, 20]",
        status=1,
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    faulty = summary["controllers"]["faulty"]
    assert [run["status"] for run in faulty["runs"]] == ["ok", "ok", "failed", "failed"]
    assert faulty["lifetime"] is None
    assert "del" not in faulty["runs"][2]
    assert summary["controllers"]["sound"]["lifetime"]["annual_energy_mwh"] > 0
    assert not stale.exists()
    assert re.search(message, done.stderr)
    assert re.search(message, (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "wind", ["{steady: 0}", "{steady: 9, yaw_deg: 10}", "{turbulent: {speed: 9}}", "{file: <gust>.wnd}"]
)
def test_single_runs_of_every_kind_of_wind(write, tmp_path, wind):
    write("<gust>.wnd", "0 9 0 0 0 0.2 0 0\n5 11 0 0 0 0.2 0 0")
    summary = run_case(
        write("case.yaml", f"turbine: nrel5mw\nwind: {wind}\ndiscard: 0\nduration: 10"), tmp_path / "out"
    )
    (run,) = summary["controllers"]["baseline"]["runs"]
    assert (run["statistics"]["GenPwr"]["mean"] > 500) == (wind != "{steady: 0}")
    assert "<gust>" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
