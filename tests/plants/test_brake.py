"""The shaft brake and the yaw drive. `tests/openfast/test_with_openfast.py` compares both with OpenFAST."""

import numpy as np
import pytest

from cosim.control import Controller
from cosim.control.safety.brake import brake_application, may_brake
from cosim.control.yaw_drive import yaw_drive
from cosim.errors import InputError, RunError
from cosim.plants import LumpedPlant, ReducedPlant, Start
from cosim.processes.run_output import collecting_output
from cosim.signals import RPM
from cosim.study.case.turbine_overrides import with_overrides
from cosim.turbine import load_turbine
from cosim.wind import steady_wind
from tests.plants.test_physics import scripted

#: Rotor and generator about the low-speed shaft [kg m^2], from tables 4-1 and 5-1 of Jonkman et al. (2009).
INERTIA = 38_759_227 + 97**2 * 534.116
CALM = steady_wind(0, hub_height=90)


def braking(torque):
    def brake(_, demands):
        demands.brake_torque = torque

    return Controller(scripted(brake))


@pytest.mark.parametrize("speed", [0.3, -0.3])
def test_in_a_vacuum_the_brake_takes_the_angular_momentum_and_then_sticks(turbine, speed):
    plant = ReducedPlant(with_overrides(turbine, {"environment.air_density": 0}), channels=["HSSBrTq"])
    result = plant.run(CALM, braking(2e4), duration=12, start=Start(speed, 0.0))
    stopped = result.time[np.flatnonzero(np.abs(result["GenSpeed"]) > 1e-6)[-1]]
    slope = np.polyfit(result.time[:240], RPM * result["RotSpeed"][:240], 1)[0]
    assert slope == pytest.approx(-np.sign(speed) * 97 * 2e4 / INERTIA, rel=0.01)
    assert result["HSSBrTq"][1 : int(6 / 0.025)] == pytest.approx(20 * np.sign(speed))
    held = result.since(stopped + 0.2)
    assert held["HSSBrTq"] == pytest.approx(held["RotTorq"] / 97, abs=0.2)
    assert np.ptp(held["RotTorq"]) > 1000  # kN m: the rotor swings against the brake


def test_a_held_rotor_is_a_locked_one_until_the_brake_slips(turbine, plant):
    wind, start = steady_wind(20, hub_height=90), Start(0.0, 1.0)
    locked = ReducedPlant(with_overrides(turbine, {"drivetrain.variable_speed": False}))
    expected = locked.run(wind, Controller(), duration=10, start=start)["RotTorq"]
    holding = 1e3 * expected.max() / 97
    held, slipping = (plant.run(wind, braking(share * holding), duration=10, start=start) for share in (1.5, 0.2))
    assert held["RotTorq"] == pytest.approx(expected, abs=0.03 * expected.max())
    assert slipping["RotSpeed"][-1] * RPM > 0.02


def test_a_floater_brakes_too():
    plant = ReducedPlant(load_turbine("nrel5mw-spar"))
    controller = Controller(brake_application(plant.turbine, 0.0))
    result = plant.run(CALM, controller, duration=5, start=Start(0.15, 1.57))
    assert may_brake(controller) and not may_brake(Controller(yaw_drive()))
    assert np.abs(result.since(4)["GenSpeed"]).max() < 1e-6 < result["GenSpeed"][80]


def test_a_missing_brake_is_an_error(turbine):
    with pytest.raises(InputError, match="iea15-land has no shaft brake"):
        brake_application(load_turbine("iea15-land"), 0.0)
    with pytest.raises(RunError, match="shaft brake was applied"):
        LumpedPlant(turbine).run(steady_wind(9, hub_height=90), braking(1e4), duration=1)


def test_the_yaw_drive_keeps_its_limits_and_a_locked_bearing_gets_a_note(turbine, plant):
    def turn(measurements, demands):
        if measurements.time in (0, 6):  # the demand is held in between
            demands.yaw_rate = 0.0 if measurements.time else 1.0

    controller = Controller(scripted(turn), yaw_drive(max_rate=0.01, max_acceleration=0.005))
    yaw = np.radians(plant.run(CALM, controller, duration=10, start=Start(0.0, 1.57))["NacYaw"])
    # Two seconds to full rate, four at that rate, and two to stop.
    assert yaw[[80, 240, 400]] == pytest.approx([0.01, 0.05, 0.06], abs=3e-4)
    with collecting_output(None) as notes:
        ReducedPlant(with_overrides(turbine, {"nacelle.yaw_active": False})).run(
            CALM, controller, duration=1, start=Start(0.0, 1.57)
        )
    assert "yaw bearing is locked" in notes[0]
