"""The stages that follow a speed controller do what they exist for."""

import numpy as np
import pytest

from bladed_dll import export_dll
from cosim.control import Controller, baseline, derating, yaw_control
from cosim.design import floating_feedback, side_side_damper, speed_exclusion, tsr_tracking
from cosim.errors import InputError
from cosim.fatigue import damage_equivalent_load
from cosim.plants import ReducedPlant
from cosim.signals import DEGREE
from cosim.turbine import load_turbine
from cosim.wind import UniformWind, steady_wind, turbulent_wind
from fmus import export_fmu
from tests.control.test_stages import drive
from tests.export.examples import Fmu
from tests.hosts import call_discon, calls


def ramp(times, speeds):
    zero = np.zeros(len(times))
    return UniformWind(np.array(times, float), np.array(speeds, float), *[zero] * 7, 90, 126)


def both(plant, stage, wind, **times):
    """Return the results of `baseline` alone, and with a stage."""
    speed = baseline(plant.turbine)
    return [plant.run(wind, Controller(*stages), **times) for stages in ([speed], [speed, stage])]


@pytest.mark.parametrize("speed", [10, 18])
def test_derating_holds_the_set_point_at_rated_speed(speed, turbine, plant):
    controller = Controller(baseline(turbine), derating(turbine, power_percent=50, start_time=10))
    result = plant.run(steady_wind(speed, hub_height=90), controller, duration=120)
    assert result["GenPwr"][:400].mean() > 3000
    assert result.since(100)["GenPwr"].mean() == pytest.approx(2500, rel=0.005)
    assert result.since(100)["RotSpeed"].mean() == pytest.approx(12.1, rel=0.005)
    assert np.diff(result["PowerSetPoint"][::40]).min() == pytest.approx(-0.02 * 5e6, rel=1e-3)


@pytest.mark.parametrize(("speed", "power"), [(19, 5000), (23, 3200)])
def test_soft_cut_out_follows_its_line(speed, power, turbine, plant):
    controller = Controller(baseline(turbine), derating(turbine, soft_cut_out=20, cut_out_power_percent=40))
    result = plant.run(steady_wind(speed, hub_height=90), controller, discard=50, duration=20)
    assert result["GenPwr"].mean() == pytest.approx(power, rel=0.005)


def test_the_hosts_set_point_reaches_a_library_and_an_fmu_only_if_asked_for(turbine, tmp_path):
    expected = 2e6 / 0.944 / 122.9096  # the NREL 5 MW's generator at 2 MW and rated speed
    swap = calls(2, r13=2e6, r20=122.9096, r23=43000)
    for from_host, torque in ((True, expected), (False, 43000)):
        library = export_dll(Controller(derating(turbine, from_host=from_host)), tmp_path / f"{from_host}")[0]
        assert call_discon(library, swap)[0][0, 46] == pytest.approx(torque, rel=1e-4)
    (path,) = export_fmu(Controller(derating(turbine, from_host=True)), tmp_path / "derating.fmu")
    fmu = Fmu(path, tmp_path / "unpacked")
    fmu.set({"power_set_point": 2e6, "generator_speed": 122.9096, "generator_torque": 43000})
    fmu.step(0.025)
    assert fmu.get("demands.generator_torque") == pytest.approx([expected], rel=1e-4)


@pytest.mark.parametrize(("direction", "start"), [(20, 0), (-30, 0), (-170, 170), (5, 0)])
def test_yaw_control_turns_the_short_way_until_it_is_within_the_dead_band(direction, start):
    yaw = [start * DEGREE]

    def prepare(_, measurements, demands):
        yaw.append(yaw[-1] + 0.025 * demands.yaw_rate)
        measurements.yaw, measurements.yaw_error = yaw[-1], direction * DEGREE - yaw[-1]

    rates = drive(yaw_control(averaging_time=5), 6000, prepare)["yaw_rate"] / DEGREE
    wanted = (direction - start + 180) % 360 - 180
    assert abs(yaw[-1] / DEGREE - start - wanted) <= 8
    assert np.abs(rates).max() == pytest.approx(0.5 * (abs(wanted) > 8))
    assert (rates * wanted).min() >= 0


def test_speed_exclusion_crosses_its_band_quickly_in_both_directions(turbine, plant):
    wind = ramp([0, 300, 600], [6, 10.5, 6])
    results = both(plant, speed_exclusion(turbine, rotor_speed_rpm=9.8, width_percent=16), wind, duration=600)
    free, kept_out = (0.025 * np.sum(np.abs(result["RotSpeed"] - 9.8) < 0.5) for result in results)
    assert kept_out < 0.4 * free
    assert results[1]["RotSpeed"].max() > 11
    assert results[1]["RotSpeed"][-1] == pytest.approx(results[0]["RotSpeed"][-1], rel=0.01)


def test_tsr_tracking_follows_the_wind_more_closely_and_leaves_region_3_alone(turbine, plant):
    wind = ramp([0, 20, 22, 200], [7.5, 7.5, 9.5, 9.5])
    plain, tracking = both(plant, tsr_tracking(turbine, gain=1), wind, duration=120)
    assert tracking["RotSpeed"][-1] == pytest.approx(plain["RotSpeed"][-1], rel=0.02)
    shortfall = [np.sum(result["RotSpeed"][-1] - result.since(20)["RotSpeed"]) for result in (plain, tracking)]
    assert shortfall[1] < 0.8 * shortfall[0]
    plain, tracking = both(plant, tsr_tracking(turbine), steady_wind(18, hub_height=90), duration=10)
    assert tracking["GenTq"] == pytest.approx(plain["GenTq"], rel=0.005)


def test_the_side_side_damper_lowers_that_load_without_pitching(turbine, plant):
    wind = turbulent_wind(20, turbulence="B", hub_height=90, size=140, duration=200, seed=3)
    results = both(plant, side_side_damper(turbine), wind, discard=20, duration=180)
    plain, damped = (damage_equivalent_load(result["TwrBsMxt"], 4, 180) for result in results)
    assert damped < 0.9 * plain
    assert results[1]["BldPitch1"] == pytest.approx(results[0]["BldPitch1"], abs=0.3)


def test_floating_feedback_damps_the_platform_and_does_nothing_on_land(turbine, plant):
    floater = ReducedPlant(load_turbine("nrel5mw-spar"))
    results = both(floater, floating_feedback(floater.turbine), ramp([0, 20, 22, 200], [14, 14, 17, 17]), duration=160)
    plain, damped = (np.diff(result.since(60)["PtfmPitch"]).std() for result in results)
    assert damped < 0.8 * plain
    plain, same = both(plant, floating_feedback(turbine), ramp([0, 5, 20], [14, 17, 17]), duration=20)
    assert np.array_equal(plain.values, same.values)


@pytest.mark.parametrize(("design", "options", "message"), [
    (derating, {"power_percent": 0.8}, "80 % is 80"),
    (derating, {"soft_cut_out": 30}, "between cut-in and cut-out"),
    (speed_exclusion, {"rotor_speed_rpm": 12}, "12.1 rpm"),
    (floating_feedback, {"damping_ratio": -1}, "from 0 to 2"),
])  # fmt: skip
def test_bad_options(design, options, message, turbine):
    with pytest.raises(InputError, match=message):
        design(turbine, **options)
