"""Between a turbine's SI units and an agent's numbers, which are of the order of one."""

import math

import numpy as np

from cosim.signals import DEGREE, Array, Record
from cosim.turbine import SteadyRotor, Turbine
from cosim.turbine.steady import FEATHER, ratings

OBSERVATION_LIMIT = 10.0
_MOST_TORQUE = 1.1  # of the rated one
_RESIDUAL_PITCH, _RESIDUAL_TORQUE = 5 * DEGREE, 0.1


class Scales:
    """The sizes of a turbine's signals, from its ratings and its largest steady thrust."""

    def __init__(self, turbine: Turbine) -> None:
        self.operation = operation = ratings(turbine)
        drivetrain, rotor = turbine.drivetrain, SteadyRotor(turbine)
        self.blades, schedule = turbine.rotor.blade_count, rotor.ideal_schedule()
        self.speed = operation.rated_rotor_speed * drivetrain.gear_ratio
        self.torque = operation.rated_power / drivetrain.generator_efficiency / self.speed
        winds = np.linspace(operation.cut_in, operation.cut_out, 23)
        thrust = max(rotor.operating_point(wind, schedule).thrust for wind in winds)
        self.root_moment = thrust / self.blades * 2 / 3 * turbine.rotor.tip_radius
        self.tower_moment = thrust * turbine.hub_height

    def observe(self, m: Record) -> dict[str, float]:
        """Return the observations by name."""
        blades = range(self.blades)
        return {
            "generator_speed": 10 * (m.generator_speed / self.speed - 1),
            "generator_torque": m.generator_torque / self.torque,
            "electrical_power": m.electrical_power / self.operation.rated_power,
            "wind_speed": m.wind_speed / 10,
            "yaw_error": math.remainder(m.yaw_error, math.tau) / (20 * DEGREE),
            "azimuth_sine": math.sin(m.azimuth),
            "azimuth_cosine": math.cos(m.azimuth),
            "tower_fore_aft_acceleration": m.tower_fore_aft_acceleration,
            "tower_side_side_acceleration": m.tower_side_side_acceleration,
            **{f"pitch{blade + 1}": m.pitch[blade] / (20 * DEGREE) for blade in blades},
            **{f"root_moment{blade + 1}": m.root_out_of_plane_moment[blade] / self.root_moment for blade in blades},
        }


class Agent:
    """The stage that turns an action into demands. Until it has an action, it leaves them to the case's controller."""

    def __init__(self, scales: Scales, *, residual: bool) -> None:
        self._scales, self._residual = scales, residual
        self.restart()

    def restart(self) -> "Agent":
        self.action: Array | None = None
        self._pitch = np.zeros(self._scales.blades)  # the demand, or what a residual agent adds to it
        return self

    def step(self, measurements: Record, demands: Record) -> None:
        scales, pitch = self._scales, demands.pitch[: self._scales.blades]
        fine, travel = scales.operation.fine_pitch, scales.operation.max_pitch_rate * measurements.time_step
        if self.action is None:
            if not self._residual:
                self._pitch[:] = pitch
        elif self._residual:
            self._pitch += np.clip(_RESIDUAL_PITCH * self.action[:-1] - self._pitch, -travel, travel)
            pitch[:] = np.clip(pitch + self._pitch, np.minimum(pitch, fine), np.maximum(pitch, FEATHER))
            torque = demands.generator_torque
            demands.generator_torque = max(torque + _RESIDUAL_TORQUE * scales.torque * self.action[-1], min(torque, 0))
        else:
            lowest = np.minimum(self._pitch, fine)
            pitch[:] = self._pitch[:] = np.clip(self._pitch + travel * self.action[:-1], lowest, FEATHER)
            demands.generator_torque = _MOST_TORQUE * scales.torque * (self.action[-1] + 1) / 2
