"""The check values are worked from the standard's formulas for class IB, 11.4 m/s, D = 126 m and a hub at 90 m."""

import numpy as np
import pytest

from benchmarks.reference_runs import reference_wind
from cosim.errors import InputError
from cosim.wind import gust_wind, iec, turbulent_wind

ROTOR = {"hub_height": 90, "diameter": 126}


def direction(velocity):
    return np.degrees(np.arctan2(velocity[..., 1], velocity[..., 0]))


def test_the_operating_gust_is_the_same_at_every_height():
    wind = gust_wind("eog", 11.4, time=20, **ROTOR)
    for height in (90, 153):
        steady = 11.4 * (height / 90) ** 0.2
        assert wind.at([0, 20, 25.25, 30.5, 99], 0, 0, height)[:, 0] - steady == pytest.approx(
            [0, 0, 0.74 * 5.029, 0, 0], abs=1e-3
        )


def test_the_operating_gust_stays_below_the_storm_of_one_year():
    wind = gust_wind("eog", 40, time=0, wind_class="III", **ROTOR)
    assert wind.at(5.25, 0, 0, 90)[0] == pytest.approx(40 + 0.74 * 1.35 * (0.8 * 1.4 * 37.5 - 40))


@pytest.mark.parametrize(("towards", "sign"), [("left", 1), ("right", -1)])
def test_the_changes_of_direction(towards, sign):
    change = gust_wind("edc", 11.4, time=1, towards=towards, **ROTOR).at([1, 4, 7, 50], 0, 0, 90)
    assert direction(change) == pytest.approx(sign * 30.45 * np.array([0, 0.5, 1, 1]), abs=0.01)
    coherent = gust_wind("ecd", 11.4, time=1, towards=towards, **ROTOR).at([6, 11, 50], 0, 0, 90)
    assert direction(coherent) == pytest.approx(sign * 63.16 * np.array([0.5, 1, 1]), abs=0.01)
    assert np.linalg.norm(coherent, axis=1) == pytest.approx([18.9, 26.4, 26.4])
    assert gust_wind("ecd", 3, time=0, towards=towards, **ROTOR).direction[-1] == sign * np.pi


@pytest.mark.parametrize(("towards", "y", "z"), [("left", 63, 0), ("right", -63, 0), ("up", 0, 63), ("down", 0, -63)])
def test_the_extreme_shear_raises_the_wind_on_the_named_side(towards, y, z):
    wind = gust_wind("ews", 11.4, time=0, towards=towards, shear=0, **ROTOR)
    sides = np.array([1, 0, -1])
    assert wind.at(6, 0, y * sides, 90 + z * sides)[:, 0] == pytest.approx(11.4 + 5.837 * sides, abs=1e-3)
    assert wind.at(12, 0, y, 90 + z)[0] == pytest.approx(11.4)


@pytest.mark.parametrize(("model", "speed", "time"), [("eog", 13.4, 80), ("ecd", 11.4, 80), ("edc", 16, 90)])
def test_the_gusts_are_those_of_the_reference_runs(shared, model, speed, time):
    theirs = reference_wind(f"{model}.wnd")
    ours = gust_wind(model, speed, time=time, towards=None if model == "eog" else "right", **ROTOR)
    assert ours.at(theirs.time, 0, 30, 130) == pytest.approx(theirs.at(theirs.time, 0, 30, 130), abs=2e-3)


def test_extreme_turbulence():
    assert iec.extreme_deviation(10, "B", "I") == pytest.approx(2.96128)  # as in the tests of WEIS
    field = {"hub_height": 90, "size": 130, "duration": 60, "grid": 3, "seed": 1, "rescale": True}
    wind = turbulent_wind(10, turbulence="B", extreme_for_class="I", **field)
    assert wind.velocity[:, 1, 1, 0].std() == pytest.approx(2.96128, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [("gust", {}, "Choose from"), ("edc", {"towards": "up"}, "left, right"), ("eog", {"wind_class": "IV"}, "class")],
)
def test_a_gust_that_does_not_exist_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        gust_wind(model, 10, time=0, **ROTOR, **options)
