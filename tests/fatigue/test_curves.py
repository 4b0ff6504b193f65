import fatpack
import numpy as np
import pytest

from cosim.errors import InputError
from cosim.fatigue import Cycles, SNCurve, count_rainflow


def test_the_published_example_of_miners_sum():
    # Hammerum (2006), 4.3: 10,000 cycles of range 1e7 with k = 4 and K = 1e32 do a damage of 1.
    cycles = count_rainflow(np.tile([0, 1e7], 10_000), residue="closed")
    assert SNCurve(4, 1, 1e32).damage(cycles) == pytest.approx(1)


def test_two_slopes_as_in_fatpack():
    theirs = fatpack.BiLinearEnduranceCurve(90)  # slopes 3 and 5 through 90 at 2 million, with the knee at 5 million
    cycles = count_rainflow(25 * np.random.default_rng(1).normal(size=2000))
    ours = SNCurve(3, 90, 2e6, knee_cycles=5e6, second_wohler=5)
    assert ours.damage(cycles) == pytest.approx(theirs.find_miner_sum(np.column_stack([cycles.ranges, cycles.counts])))


def test_the_fatigue_limit_of_a_published_curve():
    # DNV-RP-C203, curve D in air: log a = 12.164 at m = 3, 15.606 at m = 5, and 52.63 MPa at 10 million cycles.
    curve = SNCurve(3, 1, 10**12.164, knee_cycles=1e7, second_wohler=5)
    assert 1 / curve.damage_per_cycle([52.63, 20]) == pytest.approx([1e7, 10**15.606 / 20**5], rel=2e-3)


def test_goodman_as_in_fatpack_but_for_either_sign():
    cycles = count_rainflow(50 + 10 * np.random.default_rng(2).normal(size=200))
    expected = fatpack.find_goodman_equivalent_stress(cycles.ranges, cycles.means, 300)
    assert cycles.goodman(300).ranges == pytest.approx(expected)
    assert Cycles(cycles.ranges, -cycles.means, cycles.counts).goodman(300).ranges == pytest.approx(expected)


def test_mlifes_damage_does_not_depend_on_the_fixed_mean():
    cycles = count_rainflow([40, 80, 40])  # amplitude 20 about 60: N = ((100 - 60) / 20)**3 = 8
    for fixed in (0, 30, -50):
        assert SNCurve.from_ultimate(3, 100, fixed).damage(cycles.goodman(100, fixed)) == pytest.approx(1 / 8)


def test_mistakes():
    with pytest.raises(InputError, match="reaches the ultimate"):
        count_rainflow([40, 80]).goodman(60)
    with pytest.raises(InputError, match="both"):
        SNCurve(3, 90, 2e6, knee_cycles=5e6)
    with pytest.raises(InputError, match="range must be positive"):
        SNCurve(3, -90, 2e6)
