"""The manual's code runs as it is printed."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cosim.native.linking import find_target
from tests.hosts import build

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"))


def save_files(page, write):
    """Write each block that begins with its file's name."""
    for block in blocks(page, "(?:python|yaml)"):
        if name := re.match(r"# (\w+\.\w+)\n", block):
            write(name[1], block)


def only_run(folder):
    (controller,) = json.loads((folder / "summary.json").read_text())["controllers"].values()
    return controller["runs"][0]


def test_from_a_controller_to_a_dll_and_an_fmu(cosim, write, tmp_path):
    build("discon_host")  # skips without a compiler
    save_files("export.md", write)
    for line in "".join(blocks("export.md", "sh")).splitlines():
        cosim(*shlex.split(line.replace(".so", find_target().suffix))[1:])
    own, library, fmu = (only_run(tmp_path / "results" / name) for name in ("mine", "dll", "fmu"))
    assert own["statistics"]["GenSpeed"]["mean"] == pytest.approx(122.9 * 30 / 3.14159, rel=0.01)
    assert library["del"] == pytest.approx(own["del"], rel=0.005)
    assert fmu["del"] == pytest.approx(own["del"], rel=0.005)


def test_both_tower_dampers_agree_and_damp(cosim, write, tmp_path):
    save_files("controllers.md", write)
    loads = []
    for stages in ("", "{python: 'damper.py:TowerDamper'}", "{python: 'damper_kernel.py:tower_damper'}"):
        text = f"turbine: nrel5mw\nwind: {{turbulent: {{speed: 16}}}}\ncontroller: {{type: baseline, with: [{stages}]}}"
        cosim("run", write("case.yaml", text), "-o", "out")
        loads.append(only_run(tmp_path / "out")["del"]["TwrBsMyt"])
    assert loads[1] == pytest.approx(loads[2], rel=1e-4)
    assert loads[1] < loads[0]


def test_a_run_without_a_case_file(capsys):
    exec(blocks("controllers.md", "python")[-1], {})
    assert 5e3 < float(capsys.readouterr().out) < 5e4


def test_the_listed_estimators_record_their_channels(cosim, write, tmp_path):
    text = "turbine: nrel5mw\nwind: {turbulent: {speed: 12}}\nduration: 30\n" + blocks("estimators.md", "yaml")[0]
    cosim("run", write("case.yaml", text), "-o", "out")
    assert {"WindEstimate", "RootMyb1_DEL", "TwrBsMyt_Life"} <= set(only_run(tmp_path / "out")["statistics"])
