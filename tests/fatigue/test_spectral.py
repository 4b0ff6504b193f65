import FLife
import numpy as np
import pytest
from scipy import signal, stats

from cosim.errors import InputError
from cosim.fatigue import SNCurve, Spectrum, damage_equivalent_load

METHODS = {"narrow_band": FLife.Narrowband, "tovo_benasciutti": FLife.TovoBenasciutti, "dirlik": FLife.Dirlik}
FREQUENCY = np.linspace(0, 5, 2001)
SHAPES = {
    "narrow": np.exp(-(((FREQUENCY - 1) / 0.05) ** 2)),
    "two peaks": np.exp(-(((FREQUENCY - 0.3) / 0.05) ** 2)) + 0.1 * np.exp(-(((FREQUENCY - 2) / 0.2) ** 2)),
    "turbulence": 1 / (1 + 30 * FREQUENCY) ** (5 / 3),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("wohler", [3, 10])
def test_damage_as_in_flife(method, shape, wohler):
    theirs = METHODS[method](FLife.SpectralData(input={"PSD": SHAPES[shape], "f": FREQUENCY}))
    curve = SNCurve(wohler, 2, 1e6)  # FLife's curves are of amplitudes
    rate = Spectrum(FREQUENCY, SHAPES[shape]).damage_rate(curve, method)
    assert 1 / rate == pytest.approx(theirs.get_life(C=1e6, k=wohler), rel=1e-8)


def test_the_example_of_hammerum():
    # Unit white noise through 1 / ((s + 0.1)(s + 1)(s² + 0.2 s + 4)); moments and damage from its state-space form.
    frequency = np.append(0, np.geomspace(1e-5, 200, 40_000))
    s = 2j * np.pi * frequency
    spectrum = Spectrum(frequency, 2 / np.abs((s + 0.1) * (s + 1) * (s**2 + 0.2 * s + 4)) ** 2)
    moments = [0.32427250169, 0.11048106293, 0.14098804421, 0.47935935033]
    assert [spectrum.moment(order) for order in (0, 1, 2, 4)] == pytest.approx(moments, rel=1e-6)
    assert spectrum.damage_rate(SNCurve(4, 1, 1), "tovo_benasciutti") == pytest.approx(0.528816, rel=1e-5)


def test_two_slopes_equal_the_integral_over_rayleighs_ranges():
    spectrum, curve = Spectrum(FREQUENCY, SHAPES["narrow"]), SNCurve(3, 1, 1e6, knee_cycles=1e6, second_wohler=5)
    ranges = stats.rayleigh(scale=2 * (0.05 * np.sqrt(np.pi)) ** 0.5)
    rate = np.sqrt(1 + 0.05**2 / 2) * ranges.expect(lambda size: size ** (3 if size > 1 else 5)) / 1e6
    assert spectrum.damage_rate(curve, "narrow_band") == pytest.approx(rate, rel=1e-6)


def test_a_signals_spectrum_is_welchs_and_predicts_its_rainflow_del():
    load = 5 + signal.lfilter(*signal.butter(4, [0.01, 0.06], "band"), np.random.default_rng(3).normal(size=200_000))
    spectrum = Spectrum.from_signal(load, 0.02, segments=20)
    _, density = signal.welch(load - load.mean(), 50, nperseg=10_000, detrend=False)
    assert spectrum.density[1:-1] == pytest.approx(density[1:-1], rel=1e-6)
    for method in ("dirlik", "tovo_benasciutti"):  # both are fits, good to a few per cent of the DEL
        assert spectrum.equivalent_load(4, method) == pytest.approx(damage_equivalent_load(load, 4, 4000), rel=0.03)


def test_limits_and_mistakes():
    line = Spectrum([0, 1, 2], [0, 1, 0])
    assert [line.equivalent_load(2, method) for method in METHODS] == pytest.approx([8**0.5] * 3)
    assert Spectrum.from_signal(np.full(100, 0.1), 1).equivalent_load(4) == 0
    with pytest.raises(InputError, match="Did you mean 'dirlik'"):
        line.equivalent_load(4, "dirlick")
    with pytest.raises(InputError, match="one-sided"):
        Spectrum([-1, 0, 1], [1, 1, 1])
