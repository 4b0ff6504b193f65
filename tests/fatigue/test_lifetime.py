import numpy as np
import pytest
from scipy import stats

from cosim.fatigue import lifetime_equivalent_load, weibull_weights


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
