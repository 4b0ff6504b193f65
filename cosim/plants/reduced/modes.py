"""Natural modes of the turbine without air, from the same equations that simulate it.

The equations are linearised by differences. Blade coordinates become collective and cyclic ones (the multi-blade
transformation), and the result is averaged over azimuth. Two blades have no cyclic pair; their differential modes
stay in the rotating frame, and the average hides that their tower and yaw modes vary with azimuth.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, RunError
from cosim.native.jit import aligned_record
from cosim.plants.reduced import layout
from cosim.plants.reduced.build_structure import active_freedoms, set_step
from cosim.plants.reduced.layout import GENERATOR, TOWER_MODES
from cosim.plants.reduced.simulation import Simulation
from cosim.signals import Array, Record
from cosim.turbine import Turbine
from cosim.wind import steady_wind

_SUPPORT = ("Tower fore-aft 1", "Tower fore-aft 2", "Tower side-side 1", "Tower side-side 2", "Yaw", "", "Drivetrain")
_BLADE = ("Flap 1", "Flap 2", "Edge")
_PATTERNS = {2: ("collective", "differential"), 3: ("collective", "backward", "forward")}


@dataclass(frozen=True)
class Mode:
    name: str  # after the coordinate that takes the largest part in it
    frequency: float  # Hz, undamped
    damping_ratio: float  # structural only


class Structure:
    def __init__(self, model: Record, turbine: Turbine) -> None:
        self._turbine, self._blades = turbine, turbine.rotor.blade_count
        vacuum = aligned_record(layout.Model, like=model)
        vacuum.air.force_weight, vacuum.tower.drag, vacuum.max_rotor_speed = 0, 0, math.inf
        active = active_freedoms(turbine)
        set_step(vacuum, turbine, 0.0, 1, active)
        self._simulation = Simulation(vacuum, steady_wind(0, hub_height=turbine.hub_height), 0.0)
        self._support = np.flatnonzero(active)
        self._blade_modes = np.flatnonzero(np.diag(vacuum.blade.compliance))
        self._names = [_SUPPORT[freedom] for freedom in self._support]
        self._names += [
            f"{_BLADE[mode]} {pattern}" for mode in self._blade_modes for pattern in _PATTERNS[self._blades]
        ]
        # Differences well above the noise of single precision, and well below what is nonlinear.
        self._nudges = np.full(len(self._names), 1e-3 * turbine.blade_length)
        self._nudges[: len(self._support)] = np.where(self._support < TOWER_MODES, 1e-4 * turbine.hub_height, 1e-3)

    def highest_frequency(self) -> float:
        """Return the highest undamped frequency [rad/s], at fine pitch or feather, upright or level."""
        if not self._names:
            return 0.0
        stiffness = [
            self._jacobian(0.0, pitch, azimuth, 0) for pitch in (0, math.pi / 2) for azimuth in (0, math.pi / 2)
        ]
        return float(np.sqrt(np.abs(np.linalg.eigvals(stiffness)).max()))

    def modes(self, rotor_speed: float, pitch: float) -> list[Mode]:
        from scipy.optimize import linear_sum_assignment

        if not self._names:
            return []
        azimuths = np.linspace(0, 2 * math.pi, 4 * self._blades, endpoint=False)
        values, right = np.linalg.eig(np.mean([self._system(rotor_speed, pitch, angle) for angle in azimuths], axis=0))
        participation = np.abs(right * np.linalg.pinv(right).T)[: len(self._names)]
        swinging = np.flatnonzero(values.imag > 1e-2)
        named = [index for index, name in enumerate(self._names) if name]
        coordinates, chosen = linear_sum_assignment(
            participation[np.ix_(np.array(named, int), swinging)], maximize=True
        )
        found = {self._names[named[i]]: values[swinging[j]] for i, j in zip(coordinates, chosen, strict=True)}
        for blade_mode in _BLADE:
            pair = [f"{blade_mode} backward", f"{blade_mode} forward"]
            if all(name in found for name in pair):
                found.update(zip(pair, sorted((found[name] for name in pair), key=abs), strict=True))
        modes = [
            Mode(name, float(abs(value)) / (2 * math.pi), float(-value.real / abs(value)))
            for name, value in found.items()
        ]
        return sorted(modes, key=lambda mode: mode.frequency)

    def _system(self, rotor_speed: float, pitch: float, azimuth: float) -> Array:
        """Return the state matrix in multi-blade coordinates."""
        from scipy.linalg import block_diag

        by_position, by_velocity = (self._jacobian(rotor_speed, pitch, azimuth, order) for order in (0, 1))
        # The generator's angle has no stiffness; gravity on a turned rotor would give it some at any one azimuth.
        by_position[:, np.flatnonzero(self._support == GENERATOR)] = 0
        angles = azimuth + 2 * np.pi * np.arange(self._blades) / self._blades

        def transform(order: int) -> Array:
            """The blades' coordinates in terms of the multi-blade ones, differentiated `order` times in time."""
            turned, steady = angles + order * np.pi / 2, float(order == 0)
            cyclic = rotor_speed**order * np.array([np.cos(turned), np.sin(turned)])
            patterns = np.vstack([np.full(self._blades, steady), cyclic if self._blades == 3 else [steady, -steady]])
            return block_diag(steady * np.eye(len(self._support)), *[patterns.T] * len(self._blade_modes))

        plain, rate, curvature = map(transform, range(3))
        lower = np.hstack([by_position @ plain + by_velocity @ rate - curvature, by_velocity @ plain - 2 * rate])
        return np.vstack([np.eye(len(plain), 2 * len(plain), len(plain)), np.linalg.solve(plain, lower)])

    def _jacobian(self, rotor_speed: float, pitch: float, azimuth: float, order: int) -> NDArray[np.float64]:
        """Return the accelerations' derivatives by position (order 0) or velocity (1)."""
        simulation, count = self._simulation, len(self._support)
        state, blades = simulation.state, simulation.state.blades
        support = state.position, state.velocity, state.acceleration
        modal = blades.position, blades.velocity, blades.acceleration
        moving = np.ix_(self._blade_modes, np.arange(self._blades))
        simulation.hold(rotor_speed, pitch, 0.0)

        def accelerations(nudge: Array) -> Array:
            for values in (*support, *modal):
                values.fill(0)
            support[0][GENERATOR], support[1][GENERATOR] = azimuth, rotor_speed
            support[order][self._support] += nudge[:count]
            modal[order][moving] = nudge[count:].reshape(-1, self._blades)
            simulation.advance(1)
            return np.concatenate([support[2][self._support], modal[2][moving].ravel()])

        try:
            columns = [accelerations(nudge) - accelerations(-nudge) for nudge in np.diag(self._nudges)]
        except RunError:
            raise InputError(
                f"{self._turbine.name} has a degree of freedom without mass. Check its inertias, or lock it."
            ) from None
        return np.transpose(columns) / (2 * self._nudges)
