import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openfast_io.FAST_output_reader import FASTOutputFile

from cosim.errors import InputError
from cosim.results import Result, read_outb, read_result, write_outb


@pytest.fixture
def result():
    time = 60 + 0.025 * np.arange(5000)
    columns = [5e4 + 3e4 * np.sin(time), np.full_like(time, 12.1), 0 * time, 5000 + 1e-3 * np.cos(time)]
    units = {"TwrBsMyt": "kN-m", "RotSpeed": "rpm", "AVeryLongChannelName": "-", "GenPwr": "kW"}
    return Result(time, np.column_stack(columns).astype(np.float32), units)


def test_our_files_open_in_openfast_io(result, tmp_path):
    write_outb(result, tmp_path / "run.outb")
    theirs = FASTOutputFile(str(tmp_path / "run.outb"))
    assert theirs.info["attribute_names"] == ["Time", *result.units]
    assert theirs.info["attribute_units"][1:] == list(result.units.values())
    assert theirs.data[:, 0] == pytest.approx(result.time)
    assert (np.abs(theirs.data[:, 1:] - result.values).max(axis=0) <= [0.5, 1e-6, 0, 1e-3]).all()  # half a count


def test_sample_files_read_as_in_openfast_io(shared):
    files = list((shared / "samples" / "openfast-outb").glob("*.outb"))
    assert files
    for path in files:
        ours, theirs = read_outb(path), FASTOutputFile(str(path))
        assert ours.time == pytest.approx(theirs.data[:, 0])
        for name in ours.names[:: max(len(ours.names) // 5, 1)]:
            expected = theirs.data[:, theirs.info["attribute_names"].index(name)]
            np.testing.assert_allclose(ours[name], expected, rtol=1e-5, atol=1e-5 * np.abs(expected).max())


def test_a_file_cut_short_is_refused(result, tmp_path):
    path = tmp_path / "run.outb"
    write_outb(result, path)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        read_outb(path)


def test_channels_match_in_any_case_and_misspellings_get_a_suggestion(result):
    assert result["rotspeed"][0] == pytest.approx(12.1)
    with pytest.raises(InputError, match="Did you mean 'TwrBsMyt'"):
        result["TwrBaseMyt"]


def test_aliases_and_patterns(result):
    assert result.find("lsstipvxa") == "RotSpeed"
    assert result.select("*r*") == result.names
    assert result.find("GenPwr [kW]") == "GenPwr"
    with pytest.raises(InputError, match="no channel"):
        result["GenPwr [W]"]


def packed(path, kind, rows, names=("A", "B"), scales=(2, 10), times=None, steps=None):
    """Write a file as NWTC_IO's WrBinFAST lays it out."""
    labels = "".join(label.ljust(12 if kind == 4 else 10) for label in ("Time", *names, "(s)", "(m)", "(m)"))
    parts = [
        struct.pack("<hh", 4, 12) if kind == 4 else struct.pack("<h", kind),
        struct.pack("<iidd", 2, steps or len(rows), *((131071 / 3900, -65536) if kind == 1 else (0, 0.5))),
        b"" if kind == 3 else struct.pack("<4f", *scales, 0, 5),
        struct.pack("<i", 1) + b"x" + labels.encode(),
        np.array(np.arange(len(rows)) if times is None else times, "<i4").tobytes() if kind == 1 else b"",
        np.array(rows, "<f8" if kind == 3 else "<i2").tobytes(),
    ]
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
@pytest.mark.parametrize("steps", [2, 3])
def test_every_format_scales_along_the_channels(tmp_path, kind, steps):
    path = packed(tmp_path / "a.outb", kind, [[4, 25], [8, 15], [0, 5]][:steps])
    expected = [[4, 25], [8, 15], [0, 5]] if kind == 3 else [[2, 2], [4, 1], [0, 0]]
    assert read_result(path).values.tolist() == expected[:steps]
    assert read_result(path, channels=["b"])["B"].tolist() == [row[1] for row in expected[:steps]]


def test_packed_times_that_repeat_are_spread_evenly_again(tmp_path):
    time = 0.0125 * np.arange(312_001)
    times = np.rint(time * 131071 / 3900 - 65536)
    result = read_outb(packed(tmp_path / "a.outb", 1, np.zeros((len(time), 2)), times=times))
    np.testing.assert_allclose(result.time, time, atol=1e-9)


def test_names_that_collide_stay_apart(tmp_path):
    result = read_outb(packed(tmp_path / "a.outb", 3, [[1, 2], [3, 4]], names=("AB1N001Alp", "AB1N001Alp")))
    assert result["AB1N001Alp #3"].tolist() == [2, 4]
    assert read_outb(packed(tmp_path / "a.outb", 3, [[1, 1], [3, 3]], names="AA")).names == ["A"]


@pytest.mark.parametrize("scale", [0, np.inf, np.nan])
def test_a_broken_scale_gives_nan_and_not_a_constant(tmp_path, scale):
    result = read_outb(packed(tmp_path / "a.outb", 4, [[4, 25], [8, 15]], scales=(scale, 10)))
    assert np.isnan(result["A"]).all()
    assert result["B"].tolist() == [2, 1]


def test_a_header_that_claims_too_much_is_refused_before_memory_is_taken(tmp_path):
    path = packed(tmp_path / "a.outb", 4, [[4, 25]], steps=2**31 - 1)
    tracemalloc.start()
    with pytest.raises(InputError, match="cut short"):
        read_outb(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@given(st.sampled_from([1, 2, 3, 4]), st.integers(0, 60), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, kind, place, noise):
    path = packed(tmp_path_factory.getbasetemp() / "damaged.outb", kind, [[4, 25], [8, 15]])
    whole = path.read_bytes()
    path.write_bytes(whole[:place] + noise + whole[place + len(noise) :])
    try:
        result = read_outb(path)
    except InputError as error:
        assert "damaged.outb" in str(error)
    else:
        assert np.isfinite(result.time).all()


def test_uneven_times_are_not_written_as_even_ones(tmp_path):
    with pytest.raises(InputError, match="evenly"):
        write_outb(Result(np.array([0, 1, 5.0]), np.zeros((3, 1)), {"A": "m"}), tmp_path / "a.outb")
