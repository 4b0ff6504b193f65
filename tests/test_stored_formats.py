"""Files that version 0.1 wrote still open whole. Never make those in stored/ again: add others beside them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from bladed_dll import export_dll
from cosim.control import Controller, Kernel
from cosim.control.core.loading import python_stage
from cosim.results import read_result
from cosim.study import Case
from cosim.study.case.writer import entry_of
from cosim.study.workflows.tuning.settings import TuningSettings
from cosim.turbine import load_turbine
from tests.hosts import build, call_discon, calls, with_status
from tests.in_process import command

STORED = Path(__file__).parent / "stored"
SUMMARY = json.loads((STORED / "case" / "summary.json").read_text(encoding="utf-8"))
(RUN,) = SUMMARY["controllers"]["softer"]["runs"]


def stored_yaml(name):
    return yaml.safe_load((STORED / name).read_text(encoding="utf-8"))


def assert_holds(found, stored):
    """All that was stored is there. Newer versions may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == stored


def test_a_turbine_file():
    assert_holds(load_turbine(STORED / "turbine.yaml").model_dump(mode="json"), stored_yaml("turbine.yaml"))


def test_an_offshore_turbine_and_case():
    case = Case(STORED / "offshore-case.yaml")
    case.check()
    assert_holds(case.turbine.offshore.model_dump(mode="json"), stored_yaml("offshore-turbine.yaml")["offshore"])
    assert_holds(case.file.waves.model_dump(), stored_yaml("offshore-case.yaml")["waves"])


def test_a_turbine_with_twisting_blades_and_a_case_with_channels():
    case, stored = Case(STORED / "twisting-case.yaml"), stored_yaml("twisting-turbine.yaml")
    case.check()
    del stored["extends"]
    assert_holds(case.turbine.model_dump(mode="json"), stored)
    assert_holds(case.file.model_dump(mode="json"), stored_yaml("twisting-case.yaml"))


def test_a_case_with_the_seas_of_a_site():
    case = Case(STORED / "site-seas-case.yaml")
    assert_holds(case.file.model_dump(mode="json"), stored_yaml("site-seas-case.yaml"))
    assert [run.waves.probability for run in case.run_matrix] == [0.75, 0.25, 1, 1]


def test_a_case_with_a_brake_a_broken_line_and_a_lidar():
    case = Case(STORED / "brake-and-lidar-case.yaml")
    assert_holds(case.file.model_dump(mode="json", by_alias=True)["lidar"], stored_yaml(case.path.name)["lidar"])
    (chain,), (run,) = case.chains.values(), case.run_matrix
    result = case.simulate(chain, run).since(case.file.discard + 1.1)
    assert not result["FairTen1"].any()
    assert result["GenSpeed"][-1] < 0.99 * result["GenSpeed"][0]
    assert result["PowerSetPoint"][0] == pytest.approx(0.8 * case.turbine.operation.rated_power)


def test_a_case_file():
    case = Case(STORED / "case.yaml")
    case.check()
    assert (case.turbine.name, case.turbine.operation.cut_out, case.turbine.nacelle.mass) == ("small", 24, 52000)
    assert (case.plant_choice.name, case.wohler) == ("lumped", {"TwrBsMyt": 4})
    assert [run_spec.name for run_spec in case.run_matrix] == [RUN["name"]]
    assert [stage.name for stage in case.controllers["softer"].stages] == ["speed", "actuators"]
    assert_holds(case.file.site.model_dump(), {"wind_class": "II", "turbulence": "A"})
    assert (case.file.discard, case.file.duration, case.file.time_step) == (1, 2, 0.05)


def test_a_designed_case():
    (options,) = stored_yaml("designed.yaml")["controllers"]["linear_ipc"]["with"]
    controllers = Case(STORED / "designed.yaml").controllers
    assert list(controllers) == ["baseline", "linear_ipc"]
    kernels = [stage.parameters for stage in controllers["linear_ipc"].stages if isinstance(stage, Kernel)]
    for name in options.keys() - {"type", "harmonics"}:
        assert [p[name].tolist() for p in kernels if name in p.dtype.names] == [options[name]]


def test_a_case_to_tune_and_the_tuned_one():
    settings = TuningSettings.model_validate(Case(STORED / "tuning.yaml").file.tune)
    assert {name: [span.low, span.to] for name, span in settings.parameters.items()} == {
        "frequency": [0.2, 0.8],
        "with.0.damping_ratio": [0, 0.3],
    }
    case = Case(STORED / "tuned.yaml")
    case.check()
    assert entry_of(case.chains["tuned"].choice) == stored_yaml("tuned.yaml")["controllers"]["tuned"]


def test_a_result_file():
    result = read_result(STORED / "case" / RUN["file"])
    assert result.time == pytest.approx(np.linspace(1, 3, 41))
    assert list(result.names) == list(RUN["statistics"])
    for name, expected in RUN["statistics"].items():
        # The statistics were taken before the rounding to 16 bits, and have seven digits.
        step = 1e-4 * (expected["max"] - expected["min"])
        found = result[name].mean(), result[name].min(), result[name].max()
        assert found == pytest.approx([expected[key] for key in ("mean", "min", "max")], rel=1e-6, abs=step)


def test_a_summary_gives_its_report_again(tmp_path):
    folder = shutil.copytree(STORED / "case", tmp_path / "case")
    assert "1,830" in command("report", folder)
    assert "1,830" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_parameter_file_and_a_checkpoint_fit_a_new_export(turbine, tmp_path):
    build("discon_host")  # skips without a compiler
    library, _ = export_dll(Controller(python_stage("law.py:design", turbine, {}, STORED)), tmp_path)
    # The export's own parameters are zeros. The torque is the gain of 7 times the number of calls.
    (first,), _ = call_discon(library, calls(1), parameters=STORED / "law.IN")
    assert first[[41, 42, 43, 46]] == pytest.approx([0.1, 0.2, 0.3, 7])
    shutil.copy(STORED / "law.checkpoint", tmp_path / "checkpoint")  # written after five calls
    (_, sixth), _ = call_discon(library, with_status(-9), calls(6)[5:])
    assert sixth[[41, 42, 43, 46]] == pytest.approx([0.1, 0.2, 0.3, 42])
