import json
import subprocess
import sys

import pytest

from cosim.wind import read_bts


def test_help_imports_nothing_heavy():
    code = "import sys, cosim.cli; print(*{'numpy', 'numba', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "dlc13x"],
        ["run", "lost.yaml"],
        ["run", "dlc12", "--set", "duration=-1"],
        ["turbine", "show", "nothing"],
        ["wind", "--speed", "12", "--size", "400", "-o", "a.bts"],
    ],
)
def test_a_mistake_exits_with_status_2_and_one_message(cosim, tmp_path, arguments):
    assert len(cosim(*arguments, status=2).stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_wind(cosim, tmp_path):
    cosim(
        *[
            "wind",
            "--speed",
            "12",
            "--turbulence",
            "B",
            "--grid",
            "15",
            "--size",
            "154",
            "--hub-height",
            "90",
            "--duration",
            "360",
            "--step",
            "0.1",
            "--seed",
            "1",
            "-o",
            "X.bts",
        ]
    )
    field = read_bts(tmp_path / "X.bts")
    assert field.counts.shape == (3600, 15, 15, 3)
    assert field.velocity[:, 7, 7, 0].mean() == pytest.approx(12, abs=1e-3)


def test_turbine_import_and_show(cosim, shared, tmp_path):
    assert (
        "teeter"
        in cosim("turbine", "import", next((shared / "decks" / "awt27").rglob("*WSt.fst")), "-o", "awt.yaml").stderr
    )
    shown = cosim("turbine", "show", "awt.yaml", "-o", "awt.html")
    assert "teeter" in shown.stderr
    assert "Flap 1 differential" in shown.stdout
    assert "Campbell diagram" in (tmp_path / "awt.html").read_text(encoding="utf-8")


def test_show_gives_frequencies_and_steady_curves(cosim, tmp_path):
    shown = cosim("turbine", "show", "nrel5mw", "-o", "turbine.html").stdout
    assert "0.324" in next(line for line in shown.splitlines() if "fore-aft 1" in line)
    assert "5,000" in shown.splitlines()[-3]
    assert "Steady curves" in (tmp_path / "turbine.html").read_text(encoding="utf-8")


def test_fatigue_gives_the_published_values(cosim, shared):
    name = "openfast-outb/FASTOutBin_ID4.outb"
    expected = json.loads((shared / "samples" / "expected.json").read_text())["files"][name]["channels"][0]
    rows = json.loads(
        cosim("fatigue", shared / "samples" / name, "--channel", "rootmyc1", "-m", 4, "-m", 10, "--json").stdout
    )
    assert [row["del"] for row in rows] == pytest.approx([expected["del_m4"], expected["del_m10"]], rel=1e-6)
    assert list(rows[0]) == ["file", "channel", "unit", "wohler", "del", "cycles", "mean", "min", "max"]
