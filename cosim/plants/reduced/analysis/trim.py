"""Trim: the state in which the flexible turbine is in equilibrium with the wind at time 0.

The rigid rotor gives a first operating point. The full model then runs at that speed and pitch, with the wind frozen
and with extra damping, until its deflections have settled. Its mean torque corrects the operating point.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cosim.plants.reduced.preprocess.model import without_further_channels
from cosim.plants.reduced.preprocess.structural_matrices import active_dofs, set_time_step
from cosim.plants.reduced.records import EQUILIBRIUM_WAKE, GENERATOR, SHAFT_TWIST, TOWER_MODES, YAW
from cosim.plants.reduced.simulation import Simulation
from cosim.signals import Record
from cosim.turbine import OperatingPoint, Schedule, SteadyRotor
from cosim.turbine.beams import rotor_inertia, top_mass

#: A typical tip speed [m/s]. A turbine's time scales are roughly proportional to its radius over this speed.
TYPICAL_TIP_SPEED = 80
#: Damping ratios added while settling. That of the blades is small, since they must keep their periodic motion.
_TOWER_AND_SHAFT_DAMPING, _BLADE_DAMPING = 0.5, 0.05
#: A rotor that takes more than this many typical periods for a revolution is treated as standing still.
_SLOWEST_REVOLUTION = 4


class Trimmer:
    """Trims one `Model` record in any wind."""

    def __init__(self, model: Record, rotor: SteadyRotor) -> None:
        self._model, self._rotor, turbine = model, rotor, rotor.turbine
        self._typical_period = 2 * math.pi * turbine.rotor.tip_radius / TYPICAL_TIP_SPEED
        active = active_dofs(turbine)
        active[YAW] *= turbine.nacelle.yaw_stiffness > 0  # a free nacelle stays at its initial yaw

        def damping(ratio: float, stiffness: float, mass: float) -> float:
            return 2 * ratio * np.sqrt(np.abs(stiffness * mass))

        # Three copies of the model, each restrained more than the one before. `trim` runs them in reverse order.
        free_speed = without_further_channels(model)
        for mode in range(TOWER_MODES):
            mass = model.tower_mass[mode, mode] + top_mass(turbine)
            free_speed.damping[mode, mode] += damping(_TOWER_AND_SHAFT_DAMPING, model.stiffness[mode, mode], mass)
        if model.aero.induction.tau1 != EQUILIBRIUM_WAKE:
            free_speed.aero.induction.tau1 = self._typical_period / 3  # short enough to settle in two revolutions
        set_time_step(free_speed, turbine, model.time_step, model.substeps, active)

        fixed_speed, active[GENERATOR] = without_further_channels(free_speed), 0
        fixed_speed.damping[SHAFT_TWIST, SHAFT_TWIST] += damping(
            _TOWER_AND_SHAFT_DAMPING, model.stiffness[SHAFT_TWIST, SHAFT_TWIST], rotor_inertia(turbine)
        )
        set_time_step(fixed_speed, turbine, model.time_step, model.substeps, active)

        damped_blades = without_further_channels(fixed_speed)
        for mode, mass in enumerate(np.diag(model.blade.modal_mass)):
            damped_blades.blade.damping[mode, mode] += damping(_BLADE_DAMPING, model.blade.stiffness[mode, mode], mass)
        set_time_step(damped_blades, turbine, model.time_step, model.substeps, active)
        self._restrained_models = damped_blades, fixed_speed, free_speed

    def trim(self, simulation: Simulation, schedule: Schedule, azimuth: float = 0.0) -> None:
        """Bring a new simulation into trim at time 0, with blade 1 at `azimuth` [rad]."""
        damped_blades, fixed_speed, free_speed = self._restrained_models
        wind_speed = self._axial_wind(simulation)
        point = self._rotor.operating_point(wind_speed, schedule)
        for model in (damped_blades, fixed_speed):
            rigid_torque = float(self._rotor.torque(wind_speed, point.rotor_speed, point.pitch))
            extra_torque = self._settle(simulation, model, point, azimuth) - rigid_torque
            if wind_speed:  # with the wind from behind there is no operating point, and the rotor starts at rest
                point = self._rotor.operating_point(wind_speed, schedule, extra_torque=extra_torque)
        self._settle(simulation, free_speed if point.rotor_speed else fixed_speed, point, azimuth)
        simulation.model, simulation.wind.clock_rate = self._model, 1
        simulation.state.step = simulation.state.substeps_to_factorisation = 0

    def _axial_wind(self, simulation: Simulation) -> float:
        """Freeze the wind, and return its mean speed through the rotor [m/s]."""
        simulation.model, simulation.wind.clock_rate = self._restrained_models[0], 0
        speed = max(float(simulation.advance(1)["RtVAvgxh"][0]) / self._model.nacelle.cos_tilt, 0.0)
        simulation.state.flow_initialised = False
        return speed

    def _settle(self, simulation: Simulation, model: Record, point: OperatingPoint, azimuth: float) -> float:
        """Run two revolutions that end at `azimuth`, and return the mean shaft torque [N m] of the second."""
        turning = point.rotor_speed * _SLOWEST_REVOLUTION * self._typical_period > 2 * math.pi
        period = 2 * math.pi / point.rotor_speed if turning else 2 * self._typical_period
        steps = max(round(2 * period / self._model.time_step), 2)
        simulation.model, simulation.state.substeps_to_factorisation = model, 0
        simulation.set_operating_point(point.rotor_speed, point.pitch, point.generator_torque)
        simulation.state.position[GENERATOR] = azimuth - math.remainder(
            point.rotor_speed * steps * self._model.time_step, 2 * math.pi
        )
        simulation.advance(steps // 2)
        return float(self._measure(simulation, steps - steps // 2)["RotTorq"].mean())

    def _measure(self, simulation: Simulation, steps: int) -> NDArray[np.void]:
        """Run the revolution over which the loads are averaged."""
        return simulation.advance(steps)
