import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.reference_runs import rosco_library
from cosim.errors import InputError, RunError
from cosim.processes.lifecycle import can_fork
from cosim.study import Case, run_case
from cosim.study.workflows.tuning.parameter_file import ParameterFile
from cosim.study.workflows.tuning.search import tune_case
from cosim.study.workflows.tuning.settings import ParameterRange

SHORT = "turbine: nrel5mw\nload_cases: [{dlc: 1.2, speeds: 16, seeds: 1, grid: 7}]\nduration: 20\ndiscard: 5\n"
RIPPLE = """
    import math, os
    from cosim.control import Kernel
    from cosim.signals import Quantity, new_record, record_type

    Record = record_type(Quantity("size"))

    def step(parameters, state, measurements, demands):
        demands.generator_torque += parameters.size * math.sin(9 * measurements.time)

    KERNEL = Kernel(step, new_record(Record), Record)

    def ripple(x: float, y: float):
        if x > 0.95:
            raise ValueError("too far")
        if y < 0.12:
            os._exit(3)
        return KERNEL.tuned(size=2e4 * math.hypot(x - 0.3, y - 0.6))
"""
SEARCH = """
controller: {type: nrel5mw, with: {python: "ripple.py:ripple", x: 0.8, y: 0.3}}
tune: {parameters: {with.0.x: [0, 1], With.0.y: [0, 1]}, objective: rottorq, candidates: 49, check_seeds: 1}
"""


def journals(folder):
    return {path.name: json.loads(path.read_text())["outcomes"] for path in (folder / "search").iterdir()}


def test_the_search_finds_a_known_optimum_and_an_interrupted_one_ends_alike(write, tmp_path):
    write("ripple.py", RIPPLE)
    case = write("case.yaml", SHORT + SEARCH)
    whole = tune_case(case, tmp_path / "whole", jobs=2)
    (stage,) = whole.entry["with"]
    assert np.hypot(stage["x"] - 0.3, stage["y"] - 0.6) < 0.06  # a tenth of the start's distance from the optimum
    assert any("too far" in str(each["outcome"]) for found in journals(tmp_path / "whole").values() for each in found)

    def interrupt(done, _):
        if done == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tune_case(case, tmp_path / "parts", jobs=1, progress=interrupt)
    (kept,) = journals(tmp_path / "parts").values()
    assert 15 <= len(kept) <= 20
    assert tune_case(case, tmp_path / "parts", jobs=2) == whole

    # The tuned case runs from its own folder, and gives what the search measured.
    summary = run_case(tmp_path / "whole" / "tuned.yaml", tmp_path / "run")
    row = next(row for row in whole.tables[1].rows if row[0] == "RotTorq")
    lifetime = summary["controllers"]["tuned"]["lifetime"]
    assert lifetime["del"]["RotTorq"] == pytest.approx(row[3], rel=1e-3)
    assert lifetime["annual_energy_mwh"] == pytest.approx(whole.tables[1].rows[0][3], rel=1e-3)
    assert row[3] != row[6]  # the validation had other winds
    assert "partial: 6.7 % of the year" in whole.tables[1].title  # 15 to 17 m/s, in a Rayleigh distribution of 10 m/s


def test_a_limit_holds_the_search_back_and_one_that_cannot_be_kept_is_reported(write, tmp_path, cosim):
    text = SHORT + (
        "controller: {type: hybrid_pi, constant_power: false, rated_torque: 43093}\n"
        "fatigue: {wohler: {GenPwr: 4, RootMyb1: 10}, ultimate: {RootMyb1: 30000}}\n"
        "tune: {parameters: {rated_torque: [30000, 43093]}, objective: GenPwr, candidates: 25, check_seeds: 1,\n"
        "  limits: {energy_loss_percent: 10}}"
    )
    case = write("case.yaml", text)
    # The power's fluctuations are proportional to the torque, so the lowest torque within the energy limit is best.
    # That is 0.9 of the rated one. The search ends within its resolution above that.
    assert tune_case(case, tmp_path / "out").entry["rated_torque"] / 43093 == pytest.approx(0.905, abs=0.012)
    settings = ("tune.objective=life", "tune.limits.pitch_travel=1", "tune.candidates=1")
    done = cosim("tune", case, "-o", "out", "-j", 1, *(word for each in settings for word in ("--set", each)), status=1)
    assert "1 deg/h is implausible" in done.stderr and "only 7.3 % of the operating time" in done.stderr
    assert "# Failed: in the validation winds, the pitch travel" in (tmp_path / "out" / "tuned.yaml").read_text()
    assert "RootMyb1 life" in done.stdout and "the pitch travel is" in done.stderr


DERATED = SHORT + """
controllers: {published: nrel5mw, derated: {type: nrel5mw, rated_power: 1.7e+6}}
fatigue: {wohler: {GenPwr: 4}}
tune: {parameters: {rated_power: [5.0e+5, 4.0e+6]}, objective: GenPwr, limits: {energy_loss_percent: 100},
  candidates: 13, check_seeds: 1}
"""  # fmt: skip


def test_a_flagged_candidate_is_never_chosen_and_a_flagged_reference_is_refused(write, tmp_path, caplog):
    # The less power, the less it fluctuates. But below a third of the rated 5 MW, a run is flagged.
    case = write("case.yaml", DERATED)
    assert 0.944 * tune_case(case, tmp_path, jobs=1).entry["rated_power"] > 5e6 / 3  # 0.944: generator efficiency
    assert "failed or were flagged" in caplog.text and "Low power" in caplog.text

    earlier = {name: (tmp_path / name).read_bytes() for name in ("tuned.yaml", "tuning.json")}
    with pytest.raises(RunError, match="every candidate failed or was flagged"):
        tune_case(Case(case, ["tune.candidates=1"]), tmp_path, jobs=1)
    with pytest.raises(RunError, match=r"the reference derated does not operate .* Low power"):
        tune_case(Case(case, ["tune.reference=derated"]), tmp_path, jobs=1)
    assert earlier == {name: (tmp_path / name).read_bytes() for name in earlier}


def test_a_result_that_is_flagged_in_the_validation_winds_is_not_compared(write, tmp_path, monkeypatch):
    def check_result(case, chain, run, result):
        return {"overspeed": "Overspeed."} if run.seed > 1000 and chain.key[0] == "tune" else {}

    if not can_fork():
        pytest.skip("only forked workers inherit the stand-in check")
    monkeypatch.setattr("cosim.study.workflows.tuning.fatigue_runs.check_result", check_result)
    write("tuned.yaml", "the user's own")
    result = tune_case(Case(write("case.yaml", DERATED), ["tune.candidates=1"]), tmp_path, jobs=1)
    assert "the tuned controller does not operate the turbine normally" in result.breaches[0]
    assert {row[-1] for row in result.tables[1].rows} == {"flagged"}
    assert (tmp_path / "tuned.yaml.bak").read_text() == "the user's own"


def test_a_changed_data_file_starts_a_new_search(write, tmp_path):
    write("scaled.py", """
        from pathlib import Path
        from cosim.control import nrel5mw

        def scaled(steps: int = 1):
            return nrel5mw().tuned(rated_power=steps * float(Path(__file__).with_name("power.txt").read_text()))
    """)  # fmt: skip
    text = "controller: {python: 'scaled.py:scaled'}\n"
    text += "tune: {parameters: {steps: {from: 1, to: 2, whole: true}}, candidates: 2, check_seeds: 1}"
    case, energies = write("case.yaml", SHORT + text), []
    for power in ("2e6", "4e6"):
        write("power.txt", power)
        energies.append(tune_case(case, tmp_path / "out", jobs=1).tables[1].rows[0][2])
    assert energies[1] == pytest.approx(2 * energies[0], rel=0.01)


def test_roscos_parameter_file_is_tuned(shared, write, tmp_path):
    if not (library := rosco_library()):
        pytest.skip("ROSCO is not installed")
    original = shared / "decks" / "nrel5mw" / "DISCON.IN"
    text = SHORT + (
        f"controller: {{dll: {library}, parameters: {original}}}\n"
        "tune: {parameters: {pc_gs_kp: {from: 0.5, to: 3, factor: true}, F_LPFCornerFreq: [1, 3]},\n"
        "  objective: RotSpeed, candidates: 7, check_seeds: 1}\nfatigue: {wohler: {RotSpeed: 4}}"
    )
    tuning = tune_case(write("case.yaml", text), tmp_path / "out")
    before, after = ParameterFile(original), ParameterFile(tmp_path / "out" / "tuned-DISCON.IN")
    factor, corner = (row[-1] for row in tuning.tables[0].rows)
    assert factor != 1 and after.values("F_LPFCornerFreq") == [corner]
    assert after.values("PC_GS_KP") == pytest.approx(factor * np.array(before.values("PC_GS_KP")))
    assert "parameters: tuned-DISCON.IN" in (tmp_path / "out" / "tuned.yaml").read_text()  # so the folder can be moved
    summary = run_case(tmp_path / "out" / "tuned.yaml", tmp_path / "run")
    assert summary["controllers"]["tuned"]["lifetime"]["del"]["RotSpeed"] == pytest.approx(
        tuning.tables[1].rows[-1][3], rel=1e-3
    )
    assert tuning.tables[1].rows[-1][4] < 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_only_the_named_lines_of_a_parameter_file_change(tmp_path, encoding):
    lines = [
        "! 3 ! Gain is in °",
        "1.5D0, -2e-1\t! Gain - a table",
        '"cp.txt"  ! Table',
        "speed.Limit = 4  # rad/s",
        "7 ! Other",
        "",
    ]
    (tmp_path / "cp.txt").touch()
    (tmp_path / "a.IN").write_bytes("\r\n".join(lines).encode(encoding))
    ParameterFile(tmp_path / "a.IN").write(
        tmp_path / "out" / "b.IN", {"GAIN": lambda x: 2 * x, "speed.limit": lambda _: 5}
    )
    lines[1:4] = "3  -0.4\t! Gain - a table", '"../cp.txt"  ! Table', "speed.Limit = 5  # rad/s"
    assert (tmp_path / "out" / "b.IN").read_text(encoding="utf-8") == "\n".join(lines)


@given(
    st.lists(st.floats(-1e12, 1e12, allow_subnormal=False), min_size=1, max_size=5),
    st.sampled_from(["{:.9g}", "{:.9E}", "{:+.9e}"]),
    st.sampled_from([" ", "\t", ", "]),
    st.sampled_from(["{} ! Gain - 3 values", "  {}\t!Gain", "gain = {}", "GAIN={}  # 4"]),
)
def test_a_parameter_file_gives_back_the_numbers_written_to_it(tmp_path_factory, values, form, separator, layout):
    path = tmp_path_factory.getbasetemp() / "parameters.IN"
    line = layout.format(separator.join(form.format(value).replace("E", "D") for value in values))
    path.write_text(f"1 ! Before\n{line}\n2 ! Gain_after\n")
    ParameterFile(path).write(path, {"Gain": lambda value: -value})
    found = ParameterFile(path)
    assert found.values("Gain") == pytest.approx([-value for value in values], rel=1e-7, abs=0)  # it writes 8 digits
    assert found.values("Before") + found.values("Gain_after") == [1, 2]


@given(st.integers(-(10**6), 10**6).map(lambda n: n / 1000), st.floats(1, 1e4), st.floats(0, 1), st.booleans())
def test_a_candidate_stays_within_its_range(low, width, position, whole):
    value = ParameterRange.model_validate({"from": low, "to": low + width, "whole": whole}).value(position)
    assert low <= value <= low + width and (not whole or isinstance(value, int))


@pytest.mark.parametrize(("settings", "message"), [
    ("{parameters: {frequncy: [0.2, 0.6]}}", "Did you mean 'frequency'"),
    ("{parameters: {frequency: [0.6, 0.2]}}", r"case.yaml:5: tune.parameters.frequency: the range must rise"),
    ("{parameters: {frequency: 0.6}}", "expected a range"),
    ("{parameters: {with.0.gain: [0, 1]}}", "no such stage"),
    ("{parameters: {frequency: [0.2, 0.6]}, objective: TwrBsMy}", "Did you mean 'TwrBsMyt'"),
    ("{parameters: {frequency: [0.2, 0.6]}, objective: life}", "needs strengths"),
    ("{parameters: {frequency: [0.2, 0.6]}, reference: rosco}", "no controller 'rosco'"),
    ("{parameters: {frequency: {from: 0.2, to: 0.6, whole: true}}}", "no whole number"),
    ("{}", "nothing to tune"),
])  # fmt: skip
def test_bad_settings(settings, message, write, tmp_path):
    with pytest.raises(InputError, match=message):
        tune_case(Case(write("case.yaml", f"{SHORT}tune: {settings}")), tmp_path / "out")


def test_a_search_at_sea_gives_the_units_of_its_further_channels(write, tmp_path):
    text = """
turbine: nrel5mw-spar
discard: 0
duration: 5
fatigue: {wohler: {FairTen1: 3, RootMzb1: 10}}
load_cases: [{dlc: "1.2", speeds: 16, seeds: 1}]
tune: {parameters: {frequency: [0.1, 0.2]}, objective: FairTen1, candidates: 4, check_seeds: 1}
"""
    units = {row[0]: row[1] for row in tune_case(write("case.yaml", text), tmp_path / "out", jobs=1).tables[1].rows}
    assert (units["FairTen1"], units["RootMzb1"]) == ("N", "kN-m")
