"""Reports and DELs of other people's files. A cosine at 1 Hz has its range as its DEL, for any exponent."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from cosim.errors import InputError
from cosim.study import report_results
from tests.study.test_comparison import figures

WIND = stats.rayleigh(scale=10 / np.sqrt(np.pi / 2))
LIFE = 20 * 8766 * 3600


def record(path, speed, size, mean=0, duration=20, name="TwrBsMyt [kN-m]"):
    time = np.arange(10 * duration + 1) / 10
    columns = [time, np.full_like(time, speed), mean + size / 2 * np.cos(2 * np.pi * time), np.full_like(time, 2e6)]
    path.parent.mkdir(exist_ok=True)
    heading = f"Time [s],WindVxi [m/s],{name},GenPwr [W]"
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=heading, comments="")
    return path


def test_a_lifetime_with_idling_events_and_goodman(tmp_path, write):
    folder = tmp_path / "runs"
    record(folder / "a.csv", 11.6, 10, mean=50)
    record(folder / "b.csv", 12.2, 20e3, mean=20e3, duration=10, name="twrbsmyt [Nm]")
    record(folder / "parked.csv", 30, 8)
    record(folder / "stop1.csv", 12, 60)
    settings = """
        fatigue:
          wohler: {TwrBsMyt: 4}
          ultimate: {TwrBsMyt: 100}
          goodman: true
          fixed_mean: {TwrBsMyt: aggregate}
          curves: {TwrBsMyt: {range: 100, cycles: 1e6}}
        site: {availability: 0.9}
        idling: park*
        events: {stop*: 500}
    """
    summary = report_results(folder, settings=write("settings.yaml", settings))
    producing = 0.9 * LIFE * (WIND.cdf(13) - WIND.cdf(11))
    cycles = np.array([producing * 2 / 3, producing / 3, LIFE * (WIND.cdf(31) - WIND.cdf(29)), 500 * 20])
    ranges = np.array([10 / 0.5, 20 / 0.8, 8, 60])  # at a mean of zero
    entry = summary["controllers"]["runs"]
    life, damage = entry["lifetime"], cycles @ (ranges / 100) ** 4 / 1e6
    assert life["damage"]["TwrBsMyt"] == pytest.approx(damage)
    assert life["years_to_failure"]["TwrBsMyt"] == pytest.approx(20 / damage)
    fixed = summary["fatigue"]["TwrBsMyt"]["fixed_mean"]
    assert fixed == pytest.approx(40, abs=0.1)  # the last sample repeats the first
    assert life["del"]["TwrBsMyt"] == pytest.approx((1 - fixed / 100) * np.average(ranges**4, weights=cycles) ** 0.25)
    assert life["annual_energy_mwh"] == pytest.approx(2 * 8766 * producing / LIFE)

    both = np.concatenate(
        [
            np.loadtxt(folder / f"{n}.csv", delimiter=",", skiprows=2)[:, 2] / k
            for n, k in zip("ab", (1, 1e3), strict=True)
        ]
    )
    assert [(found["kind"], found["wind_speed"], found["runs"]) for found in entry["bins"]] == [
        ("production", 12, 2),
        ("idling", 30, 1),
    ]
    expected = {"mean": both.mean(), "std": both.std(), "min": 10, "max": 55}
    assert entry["bins"][0]["statistics"]["TwrBsMyt"] == pytest.approx(expected, rel=3e-3)
    assert "no production run about 4, 6, 8, 10, 14" in (folder / "report.html").read_text(encoding="utf-8")
    assert report_results(folder, settings=tmp_path / "settings.yaml") == summary  # its own files are not runs


def test_folders_are_compared_and_names_stay_text(cosim, tmp_path):
    name = "=<script>$x^$</script>"
    for folder, factor in (("old", 1), ("<b>new", 0.8)):
        for seed, size in enumerate((10, 12, 15)):
            record(tmp_path / folder / f"@<i>{seed}.csv", 12, factor * size, name=f"{name} [kN]")
    assert "(-20.0 %)" in cosim("report", "old", "<b>new", "--channel", f"{name}=10").stdout
    measure = json.loads((tmp_path / "report.json").read_text())["controllers"]["<b>new"]["measures"][name]
    assert measure["interval_percent"] == pytest.approx([-20, -20])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not any(tag in page for tag in ("<script", "<b>new", "<i>"))
    assert name in "".join(ElementTree.fromstring(figures(page)["Time series"]).itertext())
    with (tmp_path / "report.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["run"], row["channel"], float(row["del"])) == ("'@<i>0", f"'{name}", pytest.approx(10))


def test_a_bad_file_or_channel_costs_no_other(cosim, write, tmp_path):
    (tmp_path / "runs").mkdir()
    write("runs/a.csv", "Time,A,B\n0,0,0\n1,2,nan\n2,0,0\n")
    write("runs/b.csv", "Time,A,B\n0,0,0\n1,2\n")
    write("runs/c.csv", "Time,A,B\n0,0,0\n1,4,1\n2,0,0\n")
    done = cosim("fatigue", "runs", "lost.outb", "-m", 1, "--json", status=2)
    assert [(row["channel"], row["del"]) for row in json.loads(done.stdout)] == [("A", 1), ("A", 2), ("B", 0.5)]
    for line, cause in zip(done.stderr.splitlines(), ("at 1 s is nan", "b.csv:3", "no such file"), strict=True):
        assert cause in line

    summary = report_results(tmp_path / "runs", changes={"fatigue": {"wohler": {"?": 1}}})
    assert summary["failed_runs"] == 1
    assert summary["controllers"]["runs"]["measures"] == {"A": {"value": 1.5}}
    page = (tmp_path / "runs" / "report.html").read_text(encoding="utf-8")
    assert "B is nan at 1 s" in page
    assert "leave out files" in page


def test_the_start_is_cut_before_anything_is_counted(cosim, write):
    write("a.out", "Time\tLoad\tOops\n(s)\t(kN)\t(INVALID)\n0\t0\t0\n1\t0\t0\n2\t5\t0\n3\t5\t0\n4\t5\t0\n")
    done = cosim("fatigue", "a.out", "--start", 2)
    assert done.stdout.splitlines()[2].split() == ["Load", "kN", "4", "0", "0", "5", "5", "5", "2"]
    assert "did not know Oops" in done.stderr


def test_the_options_of_fatigue(cosim, tmp_path):
    record(tmp_path / "a.csv", 12, 10, mean=50, duration=200)
    cosim("fatigue", "a.csv", "--channel", "Twr*", "--frequency", 16, "--ultimate", 100, "--goodman", "--csv", "b.csv")
    with (tmp_path / "b.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert [float(row[key]) for key in ("del", "reference_cycles", "damage")] == pytest.approx([10, 3200, 200 / 10**4])
    # A narrow band of the same variance has Rayleigh's ranges, whose mean square is that of the cosine's.
    (row,) = json.loads(
        cosim("fatigue", "a.csv", "--channel", "Twr*", "-m", 2, "--method", "narrow-band", "--json").stdout
    )
    assert row["del"] == pytest.approx(10, rel=1e-3)


def test_reports_of_bladed_and_hawc2(shared, tmp_path):
    folder = tmp_path / "bladed"
    folder.mkdir()
    for file in (shared / "samples" / "bladed").glob("*case2*"):
        (folder / file.name).write_bytes(file.read_bytes())
    (run,) = report_results(folder, changes={"fatigue": {"wohler": {"Stationary hub Mx": 4}}})["controllers"]["bladed"][
        "runs"
    ]
    assert run["del"] == pytest.approx({"Stationary hub Mx": 23553.3289})
    assert (run["wind_speed"], run["statistics"]["GenPwr"]["mean"]) == pytest.approx((12, 1920.373))

    changes = {"fatigue": {"wohler": {"WSP gl. coo.,Vy #15": 4}}}
    runs = report_results(shared / "samples" / "hawc2", output=tmp_path, changes=changes)["controllers"]["hawc2"][
        "runs"
    ]
    assert [run["status"] for run in runs] == ["failed", "ok", "ok"]
    assert [run["del"]["WSP gl. coo.,Vy #15"] for run in runs[1:]] == pytest.approx([202.2751919] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"idling": "idle*"}, "no run matches"),
        ({"fatigue": {"wohler": {"TwrBsMy": 4}}}, "Did you mean 'TwrBsMyt'"),
        ({"site": {"cut_in": 30}}, "must rise"),
        ({"start": 99}, "nothing is left"),
    ],
)
def test_mistakes(tmp_path, changes, message):
    record(tmp_path / "a.csv", 12, 10)
    with pytest.raises(InputError, match=message):
        report_results(tmp_path, changes=changes)
