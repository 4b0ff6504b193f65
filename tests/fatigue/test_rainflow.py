from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import assume, given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.fatigue import count_rainflow, damage_equivalent_load

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def by_range(signal):
    cycles, counts = count_rainflow(signal), Counter()
    for size, count in zip(cycles.ranges, cycles.counts, strict=True):
        counts[size] += count
    return counts


def test_the_worked_example_of_astm_e1049():
    assert by_range(ASTM) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert damage_equivalent_load(ASTM, 4, 1) ** 4 == pytest.approx(8449)


def test_records_with_few_or_no_cycles():
    assert by_range([1, 2, 3, 4, 5]) == {4: 0.5}
    assert by_range([0, 10, 2, 8, 0]) == {6: 1, 10: 1}
    assert damage_equivalent_load([3, 3, 3], 4, 1) == damage_equivalent_load([3], 4, 1) == 0


def test_a_del_is_a_range_at_the_stated_count():
    cosine = np.cos(np.pi * np.linspace(0, 10, 401))
    assert damage_equivalent_load(cosine, 4, 10) == pytest.approx(1.6818, abs=1e-4)
    assert damage_equivalent_load(cosine, 4, 5) == pytest.approx(2)
    assert damage_equivalent_load(1e40 * cosine, 10, 5) == pytest.approx(2e40)


@pytest.mark.parametrize("signal", [[0, np.nan, 1], [0, np.inf], [], [[1, 2], [3, 4]]])
def test_what_cannot_be_counted_is_an_error(signal):
    with pytest.raises(InputError):
        damage_equivalent_load(signal, 4, 1)


@given(st.lists(st.integers(-6, 6), min_size=3, max_size=80))
def test_cycles_equal_those_of_the_rainflow_package(signal):
    assume(len(set(signal)) > 1)
    cycles = count_rainflow(signal)
    expected = sorted(cycle[:3] for cycle in rainflow.extract_cycles(signal))
    assert sorted(zip(cycles.ranges, cycles.means, cycles.counts, strict=True)) == expected


def test_counting_leaves_the_signal_alone():
    signal = np.array(ASTM, float)
    count_rainflow(signal)
    assert signal.tolist() == ASTM
