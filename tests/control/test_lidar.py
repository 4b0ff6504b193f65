"""The lidar against winds whose answer is known, and its feedforward in every form."""

import ctypes
import math

import numpy as np
import pytest
from scipy import signal

from bladed_dll import DisconLibrary, export_dll
from cosim.control import Controller, baseline
from cosim.control.lidar.sensor import continuous_wave_scan, lidar_sensor, pulsed_scan
from cosim.design import lidar_feedforward
from cosim.errors import InputError, RunError
from cosim.plants import Start
from cosim.signals import DEGREE, Demands, Measurements, new_record
from cosim.study import Case
from cosim.wind import steady_wind, turbulent_wind
from cosim.wind.upstream import upstream_wind
from tests.control.test_added_stages import ramp
from tests.hosts import calls

FOUR_BEAMS = pulsed_scan(4, 15 * DEGREE, np.array([80.0, 120.0]), 0.25, 30)
ALONG_THE_AXIS = pulsed_scan(1, 0.0, np.array([100.0]), 0.025, 30)


def readings(sensor, steps=1, prepare=lambda measurements: None):
    measurements = new_record(Measurements, time_step=0.025, blade_count=3)
    running, history = sensor.start(measurements, new_record(Demands)), []
    for index in range(steps):
        measurements.time = 0.025 * index
        prepare(measurements)
        running.step()
        history.append(measurements.copy())
    return np.array(history)


def test_each_point_has_its_place_and_the_sheared_wind_there(turbine):
    (seen,) = readings(lidar_sensor(turbine, steady_wind(12, hub_height=90, shear=0.2), FOUR_BEAMS, duration=1))
    x, y, z, speed = (seen[f"lidar_{name}"][:8] for name in ("x", "y", "z", "speed"))
    assert seen["lidar_points"] == 8
    assert x == pytest.approx([-80, -120] * 4)
    assert np.hypot(y, z - turbine.hub_height) == pytest.approx(-x * math.tan(15 * DEGREE))
    assert speed == pytest.approx(12 * (z / 90) ** 0.2, rel=0.003)


def test_a_step_is_seen_early_and_smeared_by_the_range_weighting(turbine):
    sensor = lidar_sensor(turbine, ramp([0, 19.99, 20.01, 40], [10, 10, 11, 11]), ALONG_THE_AXIS, duration=20)
    rise, time = np.diff(readings(sensor, 800)["lidar_speed"][:, 0]), 0.025 * (np.arange(799) + 0.5)
    centre = rise @ time
    assert centre == pytest.approx(20 - 100 / 10, abs=0.03)
    assert math.sqrt(rise @ (time - centre) ** 2) == pytest.approx(30 / 2.355 / 10, rel=0.03)


def test_a_continuous_wave_focus_widens_with_the_square_of_the_range():
    near, far = (continuous_wave_scan(1, 0.0, distance, 1).offsets for distance in (100, 200))
    assert far == pytest.approx(4 * near)
    assert np.diff(np.quantile(near, [0.25, 0.75])) == pytest.approx(2 * 6.3, rel=0.2)  # 1.55 µm, and a lens of 28 mm


def test_the_platforms_velocity_and_tilt_are_in_the_signal_and_are_compensated(turbine):
    def prepare(measurements):
        measurements.platform_velocity[0], measurements.platform_rotation[1] = 1.0, 0.05

    sensor = lidar_sensor(turbine, steady_wind(12, hub_height=90, shear=0.2), ALONG_THE_AXIS, duration=1)
    seen = readings(sensor, 6000, prepare)[-1]
    assert seen["lidar_z"][0] == pytest.approx(turbine.hub_height + 5)
    assert seen["lidar_speed"][0] == pytest.approx(12 * (95 / 90) ** 0.2 - 1, rel=0.003)
    measurements = new_record(Measurements, time_step=0.025, blade_count=3)
    prepare(measurements)
    for compensated, expected in ((True, 12), (False, seen["lidar_speed"][0])):
        chain = Controller(sensor, lidar_feedforward(turbine, shear=0.2, motion_compensation=compensated))
        with chain.running(measurements, new_record(Demands)) as stages:
            for index in range(6000):
                measurements.time = 0.025 * index
                for stage in stages:
                    stage.step()
            assert stages[1].outputs["LidarWind"].value == pytest.approx(expected, rel=0.003)


def test_blades_block_their_share_of_the_measurements(turbine):
    def prepare(measurements):
        measurements.azimuth = 1.27 * measurements.time % math.tau

    scan = FOUR_BEAMS._replace(directions=FOUR_BEAMS.directions[:1], interval=0.025)
    sensor = lidar_sensor(turbine, ramp([0, 200], [10, 20]), scan, blockage=0.3, duration=100)
    assert np.mean(np.diff(readings(sensor, 2000, prepare)["lidar_speed"][:, 0]) == 0) == pytest.approx(0.3, abs=0.01)


def test_an_evolving_wind_has_the_stated_coherence_and_keeps_its_spectrum():
    wind = turbulent_wind(10, turbulence="B", hub_height=90, size=140, grid=3, duration=8000, step=0.5, seed=1)
    seen = upstream_wind(wind, 100, 0.8, hub_height=90, duration=8000).velocity[:, 1, 1, 0]
    frequency, coherence = signal.coherence(seen, wind.velocity[:, 1, 1, 0], fs=2, nperseg=100)
    assert coherence[1:15] == pytest.approx(np.exp(-0.8 * frequency[1:15] * 100 / 10), abs=0.1)
    assert np.diff(seen).std() == pytest.approx(np.diff(wind.velocity[:, 1, 1, 0]).std(), rel=0.03)


def test_feedforward_steadies_the_rotor_speed_as_a_kernel_and_as_a_hosted_library(turbine, plant, tmp_path):
    wind = turbulent_wind(18, turbulence="B", hub_height=90, size=140, duration=160, seed=2)
    sensor = lidar_sensor(turbine, wind, continuous_wave_scan(24, 20 * DEGREE, 100, 0.04), duration=120)
    assisted = Controller(baseline(turbine), lidar_feedforward(turbine))
    hosted = DisconLibrary(export_dll(assisted, tmp_path)[0])
    start = Start(rotor_speed=1.267, pitch=0.26)
    plain, kernel, library = (
        plant.run(wind, Controller(sensor, controller), discard=20, duration=100, start=start)["RotSpeed"]
        for controller in (baseline(turbine), assisted, hosted)
    )
    assert kernel.std() < 0.6 * plain.std()
    assert library == pytest.approx(kernel, abs=0.01)


def test_a_library_reads_openfasts_records(turbine, tmp_path):
    """Their layout is that of `SetEXavrSWAP_LidarSensors` in OpenFAST 5.0.0."""
    swap, fail = np.pad(calls(1, r66=1001, r129=3300, r62=1, r63=165, r64=64)[0], (0, 3100)), ctypes.c_int()
    swap[2000:2012] = 1, 2, 0, 0, 14, 16, -100, -100, -30, 30, 90, 90
    discon = ctypes.CDLL(str(export_dll(Controller(lidar_feedforward(turbine)), tmp_path)[0])).DISCON
    arguments = ctypes.c_void_p(swap.ctypes.data), ctypes.byref(fail), b"", ctypes.create_string_buffer(64), None
    discon(*arguments)
    assert (fail.value, swap[164]) == (0, pytest.approx(15, rel=1e-3))  # the logged LidarWind
    swap[0] = -1
    discon(*arguments)


def test_feedforward_without_a_lidar_fails(turbine, plant):
    with pytest.raises(RunError, match="there is no lidar"):
        plant.run(steady_wind(18, hub_height=90), Controller(baseline(turbine), lidar_feedforward(turbine)), duration=1)


@pytest.mark.parametrize(("lines", "message"), [
    ("lidar: {type: continuous_wave, distances: [80, 120]}", "one focus"),
    ("lidar: {type: pulsed, beams: 20}", "100 points"),
    ("lidar: pulsed\ncontroller: {type: lqi, with: [lidar_feedforward]}", "no effect on this controller"),
])  # fmt: skip
def test_bad_cases(lines, message, write):
    with pytest.raises(InputError, match=message):
        Case(write("case.yaml", f"turbine: nrel5mw\nwind: {{steady: 18}}\n{lines}")).check()
