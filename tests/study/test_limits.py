"""What is far beyond real use is refused before it takes time or memory."""

import zipfile

import pytest

from cosim.errors import InputError
from cosim.study import Case

pytestmark = pytest.mark.usefixtures("quick")

HEAD = "turbine: nrel5mw\ncontroller: nrel5mw\n"
DOUBLING = "tune:\n  a0: &a0 [1, 1, 1]\n" + "".join(f"  a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 4_000_000, "larger than 4 MB"),
        ("tune: " + "[" * 100_000, ":3: this nests over 32 deep"),
        ("tune: &loop {again: *loop}", ":3: this nests over 32 deep"),
        (DOUBLING, "holds over 2,000,000 values"),
        ("load_cases: {dlc: 1.2, seeds: 10000}", "110,000 runs, and at most 100,000"),
        ("load_cases: {dlc: 7.1, seeds: 9999, yaw_deg: {from: 0, to: 359, step: 0.1}}", "at most 100,000"),
        (
            "load_cases: {dlc: 1.2, seeds: 200}\nsweep: {options: {min_pitch: {from: 0, to: 1, count: 500}}}",
            "1,000,000",
        ),
        ("load_cases: {dlc: 6.1, duration: 1e9}", "20,000,000 at most"),
        ("load_cases: {dlc: 6.1, grid: 65, step: 0.01}", r"at most 2\.5e\+08"),
    ],
    ids=range(9),
)
def test_a_case_that_is_too_large(write, text, message):
    with pytest.raises(InputError, match=message):
        Case(write("case.yaml", HEAD + text)).check()


@pytest.mark.parametrize("override", ["tune=" + "[" * 100_000, "tune" + ".a" * 5000 + "=1"], ids=["value", "key"])
def test_an_override_that_nests_too_deeply(override):
    with pytest.raises(InputError, match="32 deep"):
        Case("dlc12", [override])


@pytest.mark.parametrize(
    ("name", "size", "key", "message"),
    [
        ("huge.bts", 2.1e9, "wind: {file: huge.bts}", "larger than 2,000 MB"),
        ("huge.hh", 1.1e8, "wind: {file: huge.hh}", "larger than 100 MB"),
        ("huge.fmu", 4.3e9, "wind: {steady: 9}\nplant: {fmu: huge.fmu}", "larger than 4 GB"),
    ],
)
def test_a_file_that_is_too_large(write, tmp_path, name, size, key, message):
    with (tmp_path / name).open("wb") as file:
        file.truncate(int(size))  # a hole, which takes no space
    with pytest.raises(InputError, match=message):
        Case(write("case.yaml", HEAD + key)).check()
    (tmp_path / name).unlink()


@pytest.mark.parametrize(("name", "size"), [("modelDescription.xml", 2**28), ("resources/table", 2**33)])
def test_an_fmu_that_would_unpack_to_too_much(write, tmp_path, name, size):
    with zipfile.ZipFile(tmp_path / "large.fmu", "w") as archive:
        archive.writestr(name, "")
        archive.getinfo(name).file_size = size  # as its directory states it
    with pytest.raises(InputError, match="limit"):
        Case(write("case.yaml", HEAD + "wind: {steady: 9}\nplant: {fmu: large.fmu}")).check()
