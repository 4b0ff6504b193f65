import numpy as np
import pytest
from scipy import optimize, stats

from cosim.errors import InputError
from cosim.fatigue.extremes import LongTermDistribution, PeakSample

MINUTES = 50 * 365.25 * 24 * 60
#: For three wind speeds: the distribution of a minute's peak, and the share of the time.
SPEEDS = [(stats.gumbel_r(100, 8), 0.6), (stats.gumbel_r(130, 7), 0.25), (stats.gumbel_r(90, 14), 0.01)]
TRUTH = optimize.brentq(lambda load: MINUTES * sum(share * own.sf(load) for own, share in SPEEDS) - 1, 100, 1000)


def sampled(count, seed):
    random = np.random.default_rng(seed)
    return LongTermDistribution.from_samples([PeakSample(own.rvs(count, random), 60, share) for own, share in SPEEDS])


def test_the_fifty_year_load_of_known_distributions():
    # The scale of 50,000 peaks' upper half is known to about 1 %, and makes up two thirds of the load.
    long_term = sampled(50_000, 1)
    assert long_term.load(50) == pytest.approx(TRUTH, rel=0.015)
    assert long_term.exceedances(long_term.load(50)) == pytest.approx(1 / 50)
    levels, rates = long_term.observed()
    assert rates[3000] == pytest.approx(long_term.exceedances(levels[3000]), rel=0.05)


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    intervals = [sampled(120, seed).interval(50, 0.9) for seed in range(60)]
    assert 45 <= sum(low < TRUTH < high for low, high in intervals) < 60  # 54 ± 2.3, and bootstraps fall a little short


def test_the_pooled_tail_sees_a_cap_that_the_fit_of_each_speed_runs_through():
    # Below rated wind a load scatters widely, but no more than the controller lets it at any speed.
    random, cap = np.random.default_rng(1), stats.gumbel_r(130, 2)
    peaks = [np.minimum(stats.gumbel_r(80, 12).rvs(2000, random), cap.rvs(2000, random)), cap.rvs(2000, random)]
    long_term = LongTermDistribution.from_samples([PeakSample(own, 60, 0.4) for own in peaks])
    truth = cap.isf(1 / (0.4 * MINUTES))
    assert long_term.pooled_load() == pytest.approx(truth, rel=0.03)  # the slope of 200 peaks is known to 10 %
    assert long_term.load() > 1.3 * truth


def test_a_load_that_never_varies_stays_as_it_is():
    assert LongTermDistribution.from_samples([PeakSample([7.0] * 10, 60, 0.5)]).load() == pytest.approx(7)


@pytest.mark.parametrize(
    "samples",
    [[], [PeakSample([1, 2, 3], 60, 1)], [PeakSample([np.nan] * 9, 60, 1)], [PeakSample(range(9), 60, 0)]],
)
def test_too_little_to_fit_is_never_a_number(samples):
    with pytest.raises(InputError):
        LongTermDistribution.from_samples(samples)
