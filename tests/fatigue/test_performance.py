import numpy as np
import pytest

from cosim.fatigue import bearing_damage, covariance_ellipse, pitch_activity, power_error, speed_variation

TIME = np.linspace(0, 10, 10_001)
WAVE = np.sin(np.pi * TIME)  # five periods


@pytest.mark.parametrize(("angle", "spreads", "sensitivity"), [(17, (328, 218), 17), (-70, (218, 328), 20)])
def test_the_ellipse_recovers_a_known_one(angle, spreads, sensitivity):
    # The PI controller's ellipse in Do, Njiri and Söffker (2020), table 3, and the same turned towards the power axis.
    turn = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    points = np.sqrt(2) * (328 * np.cos(turn) + 218j * np.sin(turn)) * np.exp(1j * np.radians(angle))
    ellipse = covariance_ellipse(697 + points.real, 1512 + points.imag)
    assert (*ellipse[:4], ellipse.sensitivity_deg) == pytest.approx((*spreads, 697, 1512, sensitivity), rel=1e-4)


def test_the_outline_is_the_95_per_cent_contour():
    samples = np.random.default_rng(1).multivariate_normal([5, 7], [[4, -3], [-3, 9]], 500)
    outline = np.column_stack(covariance_ellipse(*samples.T).outline()) - samples.mean(axis=0)
    distances = np.einsum("ni,ij,nj->n", outline, np.linalg.inv(np.cov(samples.T)), outline)
    assert distances == pytest.approx(5.991, abs=1e-3)  # chi-squared with two degrees of freedom


def test_pitch_activity_of_a_sine():
    assert pitch_activity(2 * WAVE, 0.001) == pytest.approx((40, 2 * np.pi / np.sqrt(2), 2 * np.pi, 10), rel=1e-5)
    jitter = 0.01 * (-1) ** np.arange(len(TIME))
    assert pitch_activity(2 * WAVE + jitter, 0.001, gate=0.05).reversals == 10
    assert pitch_activity([1, 1, 1], 1) == (0, 0, 0, 0)


def test_bearing_damage_weights_travel_by_the_load():
    # Each quarter period adds the integral of (2 x)**3 from 0 to 1, which is 2.
    assert bearing_damage(WAVE, 2 * WAVE) == pytest.approx(40, rel=1e-5)
    assert bearing_damage(WAVE, np.full_like(WAVE, -8), 10 / 3) == pytest.approx(20 * 1024)


def test_power_error_and_speed_variation():
    assert power_error(4997 + 4 * np.sqrt(2) * WAVE, 5000) == pytest.approx(5, rel=1e-4)
    assert speed_variation(12 + 0.6 * np.sqrt(2) * WAVE) == pytest.approx(0.05, rel=1e-4)
