"""Conventions of the swap array on which other controllers have tripped."""

import numpy as np
import pytest

from benchmarks.estimators import feed
from cosim.control import Controller, nrel5mw, tower_moment
from cosim.plants import Start
from cosim.signals import DEGREE, Demands, Measurements, new_record
from cosim.wind import steady_wind
from tests.control.test_estimators import series
from tests.plants.test_physics import scripted


def test_an_extrapolated_pitch_does_not_steer_the_rate_limit():
    def demanded(offset):
        measurements, demands, history = new_record(Measurements), new_record(Demands), []
        measurements.time_step, measurements.blade_count, measurements.generator_speed = 0.025, 3, 200
        running = nrel5mw().start(measurements, demands)
        for _ in range(5):
            running.step()
            history.append(demands.pitch[0])
            measurements.pitch = demands.pitch + offset
        return history

    assert demanded(0) == demanded(-0.004) == pytest.approx(8 * DEGREE * 0.025 * np.arange(5), rel=1e-5)


def test_tower_accelerations_do_not_turn_with_the_nacelle(plant):
    def along_the_shaft(yaw):
        seen = []

        def note(m, _):
            seen.append(np.cos(yaw) * m.tower_fore_aft_acceleration + np.sin(yaw) * m.tower_side_side_acceleration)

        wind, start = steady_wind(12, hub_height=90, yaw=yaw), Start(1.2, 0.05, yaw)
        plant.run(wind, Controller(nrel5mw(), scripted(note)), duration=5, start=start)
        return seen

    assert np.corrcoef(along_the_shaft(0), along_the_shaft(90 * DEGREE))[0, 1] > 0.95


def test_the_tower_estimate_has_no_seam_at_a_full_turn(turbine):
    # Heading 350 degrees with the wind at 10, written in three ways.
    yaw, error = np.array([[-10, 350, 350], [20, 20, -340]]) * DEGREE
    measured = series(yaw=yaw, yaw_error=error, wind_speed=20, shaft_thrust=5e5, tower_side_side_acceleration=0.3)
    first, *others = feed(tower_moment(turbine), measured)["TwrBsMytEstimate"]
    assert others == pytest.approx([first, first])
    assert first == pytest.approx(500 * 87.6 * np.cos(10 * DEGREE), rel=0.25)
