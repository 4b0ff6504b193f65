"""Every public sample of a result, against values that other readers and another counter gave."""

import json
import shutil

import numpy as np
import pytest

from benchmarks.reference_runs import SHARED
from cosim.errors import InputError
from cosim.fatigue import count_rainflow, damage_equivalent_load
from cosim.results import read_result

SAMPLES = SHARED / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8")) if SAMPLES.is_dir() else {"files": {}}
RESULTS = {name: about for name, about in EXPECTED["files"].items() if "channels" in about}
BLADED_UNITS = {"FL": "N-m", "L/T": "m/s", "P": "W", "F": "N", "N": "-", "L": "m", "T": "s", "Q": "VAr"}


def our_name(result, about, channel):
    if about["format"] == "bladed":
        return result.names[channel["index"]]
    if about["format"] == "hawc2":
        return result.names[channel["index"] - 1]
    return f"Column {channel['index'] + 1}" if channel["name"].isdigit() else result.find(channel["name"])


@pytest.mark.parametrize("name", RESULTS or ["absent"])
def test_sample(shared, name):
    about, result = RESULTS[name], read_result(SAMPLES / name)
    empty = about["channels"][0].get("nan_count", 0)  # rows with neither time nor value
    assert len(result.time) == about["samples"] - empty
    assert result.timed == (about["dt"] is not None or "Date" in name)
    if about["format"] != "openfast-outb":  # where a channel that is listed twice is kept once
        assert len(result.names) == about["channel_count"]
    if about["dt"]:
        assert (result.time[0], result.duration) == pytest.approx((about["t_start"], about["duration"]))
    for channel in about["channels"]:
        ours = our_name(result, about, channel)
        signal, unit = result[ours], channel["unit"] or ""
        assert ours[:20] in channel["name"] or channel["name"] in ours or channel["name"].isdigit()
        assert result.units[ours] == (BLADED_UNITS.get(unit, unit) if about["format"] == "bladed" else unit)
        expected = [channel[key] for key in ("mean", "min", "max")]
        assert [signal.mean(), signal.min(), signal.max()] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())
        if "del_m4" in channel:
            assert count_rainflow(signal).counts.sum() == channel["cycles"]
            loads = [damage_equivalent_load(signal, wohler, result.duration) for wohler in (4, 10)]
            assert loads == pytest.approx([channel["del_m4"], channel["del_m10"]], rel=1e-6)


def test_the_signals_of_pcrunchs_examples(shared):
    single, batch = EXPECTED["published"]["pcrunch_single"], EXPECTED["published"]["pcrunch_batch"]
    signal = read_result(SAMPLES / single["input"])[single["channel"]]
    assert damage_equivalent_load(signal, 3, 60) == pytest.approx(single["del_exact"])
    for name, published in zip(batch["inputs"], batch["del_published"], strict=True):
        result = read_result(SAMPLES / name).since(2)
        moment = np.sqrt(sum(result[f"RootM{axis}c1"][:481] ** 2 for axis in "xyz"))
        # pCrunch closes the residue, and puts ranges into 100 bins.
        assert count_rainflow(moment, residue="closed").equivalent_load(10, 6) == pytest.approx(published[0], rel=0.01)


def test_a_bladed_project_gives_all_its_time_series(shared):
    run = read_result(SAMPLES / "bladed" / "Bladed_out_binary_case2.$PJ")
    assert run["stationary hub mx"].mean() == pytest.approx(1100944.512)
    assert run["Generator torque"].mean() == pytest.approx(12719.80342)
    assert run.find("CD1") == "CD1 @ 26.407 m"
    assert "Step size histogram" not in run.names


def test_a_name_that_several_channels_share_is_never_guessed(shared):
    run = read_result(SAMPLES / "hawc2" / "HAWC2_out_bin.dat")
    assert len(run.select("wsp gl. coo.,vy")) == 27
    with pytest.raises(InputError, match=r"any of 27 channels.*Vy #2'"):
        run["WSP gl. coo.,Vy"]


@pytest.mark.parametrize(
    "name",
    [
        "bladed/Bladed_out_ascii.$04",
        "bladed/Bladed_out_binary.$41",
        "bladed/Bladed_out_binary.%41",
        "hawc2/HAWC2_out_ascii.dat",
        "hawc2/HAWC2_out_bin.dat",
        "hawc2/HAWC2_out_bin.sel",
        "openfast-out/AOC_WSt.out",
    ],
)
def test_a_file_cut_short_is_refused(shared, tmp_path, name):
    source = SAMPLES / name
    for file in source.parent.glob(f"{source.stem}.*"):
        shutil.copyfile(file, tmp_path / file.name)
    whole = source.read_bytes()
    for size in (400,) if "%" in name else (len(whole) // 2 + 3, len(whole) - 16 * name.endswith("sel") - 5):
        (tmp_path / source.name).write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            read_result(tmp_path / source.name)


def test_rotor_performance_tables_are_not_mistaken_for_time_series(shared):
    tables = list((SAMPLES / "rosco-cpctcq").iterdir())
    assert tables
    for path in tables:
        with pytest.raises(InputError):
            _ = read_result(path).duration


def test_shaft_thrust_and_aerodynamic_thrust_stay_apart(shared):
    run = read_result(shared / "reference" / "5mw-ntm12.outb").since(60)
    assert (run.units[run.find("LSShftFxa")], run.units[run.find("RtFldFxh")]) == ("kN", "N")
    # The weight of a 110 t rotor on a shaft tilted by 5 degrees. The bending tower changes that tilt a little.
    assert np.mean(run["LSShftFxa"] - run["RtFldFxh"] / 1e3) == pytest.approx(94, rel=0.1)
