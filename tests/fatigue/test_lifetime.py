import math

import numpy as np
import pytest
from scipy import stats

from cosim.errors import InputError
from cosim.fatigue import Exposure, Life, lifetime_damage, lifetime_equivalent_load, weibull_weights


def test_weights_are_the_probabilities_of_the_bins_shared_among_their_runs():
    rayleigh = stats.rayleigh(scale=10 / np.sqrt(np.pi / 2))
    first, second, third = np.diff(rayleigh.cdf([3.5, 5, 8, 12]))
    assert weibull_weights([6, 4, 10, 4], mean_speed=10, lowest=3.5) == pytest.approx(
        [second, first / 2, third, first / 2]
    )


def test_other_shapes_keep_the_mean():
    speeds = np.arange(0.05, 60, 0.1)
    assert weibull_weights(speeds, mean_speed=8, shape=3) @ speeds == pytest.approx(8, rel=1e-4)


def test_damage_is_weighted_and_not_the_loads():
    # (0.9 * 1 + 0.1 * 81) ** (1 / 4); the weighted mean of the loads would be 1.2.
    assert lifetime_equivalent_load([1, 3], [0.45, 0.05], 4) == pytest.approx(3**0.5)


def test_mlifes_bins_are_the_fewest_equal_ones_in_each_range():
    life = Life(10, cut_in=3, cut_out=10, max_speed=14, bin_width=3)
    assert life.edges == pytest.approx([0, 3, 16 / 3, 23 / 3, 10, 12, 14])
    assert life.bins([0, 2.9, 2.999, 10.003, 10.1, 14]).tolist() == [0, 0, 1, 3, 4, 5]
    with pytest.raises(InputError, match="outside the bins"):
        life.bins([15])


def test_a_life_of_production_idling_and_events_by_mlifes_equations():
    runs = [
        Exposure(600, 11.8),
        Exposure(300, 12.3),
        Exposure(600, 12, "idling"),
        Exposure(600, 30, "idling"),
        Exposure(600, 30),
        Exposure(100, 12, "event", 5000),
    ]
    loads, durations = np.array([2.0, 3, 1, 4, 9, 6]), np.array([run.duration for run in runs])
    wind, seconds = stats.weibull_min(2.2, scale=9 / math.gamma(1 + 1 / 2.2)), 25 * 8766 * 3600
    low, high = seconds * (wind.cdf(13) - wind.cdf(11)), seconds * (wind.cdf(31) - wind.cdf(29))
    repeats = np.array([0.95 * low / 900, 0.95 * low / 900, 0.05 * low / 600, high / 600, 0, 5000])
    sums = durations * loads**4  # of n R**m

    weights = Life(9, 2.2, years=25, availability=0.95).weights(runs)
    assert lifetime_equivalent_load(loads, weights, 4) == pytest.approx(
        (repeats @ sums / (repeats @ durations)) ** 0.25
    )
    assert lifetime_damage(sums / 1e12, durations, weights, 25) == pytest.approx(repeats @ sums / 1e12)
