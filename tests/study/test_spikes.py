import numpy as np

from cosim.results import Result
from cosim.study.metrics.spikes import first_spike


def torque(values):
    return Result(0.025 * np.arange(len(values)), np.array(values, float)[:, None], {"RtAeroMxh": "N-m"})


def test_a_spike_is_one_sample_far_from_both_neighbours():
    smooth = np.sin(0.3 * np.arange(100))
    assert first_spike(torque(smooth)) is None
    assert first_spike(torque([0] * 50 + [9] * 50)) is None
    assert first_spike(torque([1, 2])) is None
    assert first_spike(torque(smooth + 3 * (np.arange(100) == 40))) == 1
