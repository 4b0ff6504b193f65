import numpy as np
import pytest
from openfast_io.FAST_output_reader import FASTOutputFile

from cosim.errors import InputError
from cosim.results import Result, read_outb, write_outb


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
