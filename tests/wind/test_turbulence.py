"""Expected values are the formulas of IEC 61400-1, edition 3, written out here, and TurbSim's own fields."""

from functools import lru_cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError
from cosim.wind import read_bts, turbulent_wind
from cosim.wind.coherence import correlate

FIELD = {"turbulence": "B", "hub_height": 90, "size": 154, "duration": 360}
SIGMA = 0.14 * (0.75 * 12 + 5.6)
FREQUENCY = np.fft.rfftfreq(3600, 0.1)
BANDS = [slice(18, 54), slice(54, 180), slice(180, 600), slice(600, 1800)]


@lru_cache(12)
def transform(field):
    return np.fft.rfft(field.velocity, axis=0)


def spectrum(field):
    return (np.abs(transform(field)) ** 2).mean(axis=(1, 2)) * 2 * 0.1 / 3600


def coherence(fields, component, shift, band):
    modes = np.array([transform(field)[band, ..., component] for field in fields])
    modes /= np.sqrt((np.abs(modes) ** 2).mean(axis=(0, 2, 3), keepdims=True))
    return (modes[:, :, shift[0] :, shift[1] :] * modes[:, :, : 15 - shift[0], : 15 - shift[1]].conj()).real.mean()


@pytest.fixture(scope="module")
def fields():
    return [turbulent_wind(12, seed=seed, **FIELD) for seed in range(12)]


def test_kaimal_spectra(fields):
    time = np.array([8.1, 2.7, 0.66]) * 42 / 12
    expected = 4 * (SIGMA * np.array([1, 0.8, 0.5])) ** 2 * time / (1 + 6 * FREQUENCY[:, None] * time) ** (5 / 3)
    ratio = np.mean([spectrum(field) for field in fields], axis=0) / expected
    for band in BANDS:
        # v and w have fixed amplitudes. Those of u scatter, as coherent sums of random phases.
        assert ratio[band, 1:].mean(axis=0) == pytest.approx(1, rel=2e-3)
        assert ratio[band, 0].mean() == pytest.approx(1, rel=0.03)


def test_von_karman_spectra():
    x = FREQUENCY * 3.5 * 42 / 12
    along = 4 * SIGMA**2 * 3.5 * 42 / 12 / (1 + 71 * x**2) ** (5 / 6)
    across = 2 * SIGMA**2 * 3.5 * 42 / 12 * (1 + 189 * x**2) / (1 + 71 * x**2) ** (11 / 6)
    ratio = spectrum(turbulent_wind(12, seed=1, spectrum="von_karman", **FIELD)) / np.column_stack(
        [along, across, across]
    )
    for band in BANDS:
        assert ratio[band].mean(axis=0) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("shift", [(0, 1), (1, 0), (2, 2), (0, 6)])
@pytest.mark.parametrize("band", [slice(2, 12), slice(12, 60)])
def test_only_u_is_coherent(fields, shift, band):
    expected = np.exp(-12 * 11 * np.hypot(*shift) * np.hypot(FREQUENCY[band] / 12, 0.12 / 340.2)).mean()
    assert coherence(fields, 0, shift, band) == pytest.approx(expected, abs=0.04)  # the scatter of twelve seeds
    assert coherence(fields, 1, shift, band) == pytest.approx(0, abs=0.04)


@given(size=st.integers(2, 7), decay=st.floats(0.01, 9))
def test_the_factor_reproduces_the_coherence_matrix_on_odd_and_even_grids(size, decay):
    factor = np.eye(size**2, dtype=np.complex64).reshape(size, size, -1)
    correlate(factor, np.full(size**2, decay))
    factor, points = factor.reshape(size**2, -1), np.array(list(np.ndindex(size, size)))
    expected = np.exp(-decay * np.linalg.norm(points[:, None] - points, axis=2))
    assert (factor @ factor.conj().T).real == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("speed", [6, 12, 22])
def test_against_turbsim(shared, speed):
    theirs, ours = (
        read_bts(shared / "reference" / "wind" / f"ntm{speed:02}.bts"),
        turbulent_wind(speed, seed=1, **FIELD),
    )
    assert ours.velocity.mean(axis=0) == pytest.approx(theirs.velocity.mean(axis=0), abs=1e-3)
    assert ours.velocity[..., 1:].std(axis=0) == pytest.approx(theirs.velocity[..., 1:].std(axis=0), rel=1e-3)
    for band in BANDS[1:]:
        assert spectrum(ours)[band].mean(axis=0) == pytest.approx(spectrum(theirs)[band].mean(axis=0), rel=0.05)
    for shift in ((0, 1), (1, 1)):
        assert coherence([ours], 0, shift, slice(10, 80)) == pytest.approx(
            coherence([theirs], 0, shift, slice(10, 80)), abs=0.04
        )


def test_rescaling_gives_the_hub_its_full_deviation():
    field = turbulent_wind(12, seed=3, rescale=True, **FIELD)
    assert field.velocity[:, 7, 7].std(axis=0) == pytest.approx(SIGMA * np.array([1, 0.8, 0.5]), rel=1e-3)


def test_shear_yaw_and_upflow_set_the_mean():
    mean = turbulent_wind(10, seed=1, shear=0.14, yaw=0.3, upflow=0.1, **FIELD).velocity.mean(axis=(0, 2))
    direction = np.array([np.cos(0.1) * np.cos(0.3), np.cos(0.1) * np.sin(0.3), np.sin(0.1)])
    assert mean[-1] == pytest.approx(10 * (167 / 90) ** 0.14 * direction, abs=1e-3)


def test_a_seed_fixes_the_field(fields):
    assert (turbulent_wind(12, seed=0, **FIELD).counts == fields[0].counts).all()
    assert (fields[0].counts != fields[1].counts).mean() > 0.99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": 200}, "ground"),
        ({"turbulence": 14}, "0.14"),
        ({"duration": 1e9}, "at most"),
        ({"step": 0}, "step"),
        ({"grid": 1}, "2 to"),
    ],
)
def test_impossible_fields_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        turbulent_wind(12, seed=1, **FIELD | change)


def test_a_wide_grid_has_more_columns_with_the_same_coherence():
    options = {"turbulence": 0.15, "hub_height": 90, "size": 80, "duration": 3000, "step": 0.5, "grid": 5, "seed": 1}
    square, wide = (turbulent_wind(10, width=width, rescale=True, **options) for width in (None, 150))
    assert wide.counts.shape[1:3] == (5, 9) and (wide.y_step, wide.z_step, wide.bottom) == (20, 20, 50)
    time = np.arange(0, 3000, 0.5)
    assert wide.at(time, 0, 0, 90)[:, 0].std() == pytest.approx(1.5, rel=0.01)
    neighbours = [
        np.corrcoef(field.at(time, 0, y, 90)[:, 0], field.at(time, 0, y + 20, 90)[:, 0])[0, 1]
        for field, y in ((square, 0), (wide, 60))
    ]
    assert neighbours[1] == pytest.approx(neighbours[0], abs=0.1)


def test_a_very_wide_grid_is_mirrored_beyond_its_generated_columns():
    options = {"turbulence": 0.15, "hub_height": 90, "size": 80, "duration": 20, "grid": 5, "seed": 1}
    generated, wide = (turbulent_wind(10, width=width, **options).counts for width in (200, 400))
    np.testing.assert_array_equal(wide[:, :, 5:16], generated)
    np.testing.assert_array_equal(wide[:, :, :5], generated[:, :, 5:0:-1])
