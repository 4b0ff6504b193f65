import h5py
import numpy as np
import pytest

from cosim.errors import InputError
from cosim.results import read_result


@pytest.fixture
def path(tmp_path):
    with h5py.File(tmp_path / "run.hdf5", "w") as file:
        file.attrs.update(type="General time series data format", no_blocks=2)
        file["attribute_names"], file["attribute_units"] = [b"Mx coo: tower"] * 2, [b"kNm"] * 2
        for index, rows in enumerate(([[0, 10], [1, 20]], [[2, 65535]])):
            block = file.create_group(f"block000{index}")
            block.attrs.update(time_start=100 + index, time_step=0.5)
            block["data"], block["gains"], block["offsets"] = np.array(rows, "u2"), [2.0 + index, 0.1], [-1.0, 0]
    return tmp_path / "run.hdf5"


def test_each_block_has_its_own_times_and_scales(path):
    result = read_result(path)
    assert result.time.tolist() == [100, 100.5, 101]
    assert result["Mx coo: tower #2"].tolist() == [-1, 1, 5]
    np.testing.assert_array_equal(result["Mx coo: tower #3"], [1, 2, np.nan])


def test_what_is_cut_short_or_claims_too_much_is_refused(path):
    with h5py.File(path, "a") as file:
        del file["block0001/data"]
        file.create_dataset("block0001/data", (2**36, 2), "u2", chunks=(8, 2))
    with pytest.raises(InputError, match="claims"):
        read_result(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_result(path)
