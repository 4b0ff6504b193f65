"""A rigid turbine on its force elements: its static equilibrium, its natural frequencies and its wave loads."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.signals import Array
from cosim.support.elements.interface import (
    COORDINATES,
    LOADS,
    PITCH,
    PLATFORM,
    PLATFORM_COORDINATES,
    ROLL,
    FloaterShapes,
    LinearLoads,
    Shapes,
    Surroundings,
    rigid_shapes,
    static_loads,
)
from cosim.support.elements.moorings import MooringElement
from cosim.support.elements.potential_flow import PotentialFlowElement
from cosim.support.elements.strip_theory import StripTheoryElement
from cosim.support.elements.substructure import ReducedSubstructure
from cosim.turbine import Turbine
from cosim.turbine.beams import top_mass, tower_beam
from cosim.turbine.offshore.platform import PLATFORM_DOFS
from cosim.waves import Sea

#: The convergence tolerance and the step limit of Newton's method, for translations [m], rotations [rad] and modes.
_TOLERANCE, _LONGEST_STEP = (np.repeat(sizes, [3, 3, 2]) for sizes in ([1e-3, 1e-5, 1e-5], [10.0, 0.1, 1.0]))
_MAX_ITERATIONS = 100
_LONGEST_PERIOD = 1000.0  # s; a DOF that is softer than this counts as having no restoring force
#: The time [s] in which the response to the onset of the waves builds up: on a fixed substructure, and on a floater in
#: units of its longest natural period.
_FIXED_SETTLING_TIME, _FLOATING_SETTLING_PERIODS = 60.0, 1.5
_LEAST_SHARE_KEPT = 0.5  # of the waves' height, after the cut-off frequencies


class HubMode(NamedTuple):
    """A mode of the rigid turbine on its support."""

    frequency: float  # rad/s
    flexibility: float  # m/N, the hub's static displacement in this mode for each unit of thrust


class Support:
    """The force elements of an offshore turbine, for a still water level [m]."""

    def __init__(self, turbine: Turbine, water_level: float = 0.0) -> None:
        offshore = turbine.offshore
        assert offshore is not None
        self.turbine, self._water, self.floating = turbine, offshore.water, offshore.floating
        self.platform = platform = offshore.platform
        self.reference_point = reference = np.array(platform.reference_point)
        surroundings = Surroundings(offshore.water, turbine.environment.gravity, reference, water_level)
        #: 1 for each base coordinate that is a DOF, and 0 for each that is locked.
        self.is_free = np.array([name in platform.dofs for name in PLATFORM_DOFS] + [False] * 2, float)

        self.substructure = frame = offshore.substructure and ReducedSubstructure(offshore.substructure, surroundings)
        shapes: Shapes = frame or FloaterShapes(reference)
        self.is_free[PLATFORM_COORDINATES:][: frame.mode_count if frame else 0] = 1
        members, body = offshore.strip_theory, offshore.potential_flow
        self.strip_theory = members and StripTheoryElement(members, surroundings, shapes)
        self.potential_flow = body and PotentialFlowElement(body, surroundings, shapes)
        self.moorings = offshore.moorings and MooringElement(offshore.moorings, surroundings)
        elements = frame, self.strip_theory, self.potential_flow
        #: The sum of the elements' constant matrices.
        self.linear = sum((element.linear for element in elements if element), LinearLoads())

        # The rigid turbine as point masses: the tower's elements, all that is on its top, and the platform.
        tower = tower_beam(turbine)
        heights = turbine.tower.base_height + np.append(tower.position, tower.position[-1])
        points = np.vstack([np.outer(heights, [0, 0, 1]), platform.centre_of_mass])
        masses = np.array([*tower.mass, top_mass(turbine), platform.mass])
        self.total_mass = float(masses.sum())  # kg, without a fixed substructure
        weights = np.outer(masses, [0, 0, -surroundings.gravity])
        loaded = self.linear + static_loads(FloaterShapes(reference, self.floating), points, weights, reference)
        # The stiffness without the moorings, and the load at zero displacement.
        self._stiffness, self._load = loaded.stiffness[:COORDINATES], loaded.constant[:COORDINATES]
        self._mass, at_points = self.linear.mass[:COORDINATES].copy(), rigid_shapes(points, reference)[:, :3]
        self._mass[PLATFORM, PLATFORM] += np.einsum("p,pdi,pdj->ij", masses, at_points, at_points)
        self._mass[ROLL:PLATFORM_COORDINATES, ROLL:PLATFORM_COORDINATES] += platform.inertia
        self._restrained = self._find_restrained()

    @cached_property
    def natural_frequencies(self) -> dict[int, float]:
        """The undamped frequencies [rad/s] at zero displacement, by each mode's dominant base coordinate.

        The added mass of a potential-flow body is that at infinite frequency, so its frequencies are approximate.
        """
        return {coordinate: mode.frequency for coordinate, mode in self.hub_modes().items()}

    def hub_modes(self) -> dict[int, HubMode]:
        """Return the modes of `natural_frequencies`, each with its share in the hub's response to thrust."""
        from scipy.linalg import eigh
        from scipy.optimize import linear_sum_assignment

        free = np.flatnonzero(self._restrained)
        mass, stiffness = (each[np.ix_(free, free)] for each in (self._mass, self.stiffness(np.zeros(COORDINATES))))
        squares, shapes = eigh((stiffness + stiffness.T) / 2, (mass + mass.T) / 2) if len(free) else (np.zeros(0), mass)
        coordinates, modes = linear_sum_assignment(shapes * (stiffness @ shapes) / squares, maximize=True)
        downwind = np.pad(self._hub_motion()[0], (0, COORDINATES - PLATFORM_COORDINATES))[free] @ shapes
        return {
            int(free[coordinate]): HubMode(math.sqrt(abs(squares[mode])), float(downwind[mode] ** 2 / squares[mode]))
            for coordinate, mode in zip(coordinates, modes, strict=True)
        }

    def _hub_motion(self) -> Array:
        """Return the displacement and rotation of the hub for each unit of the platform's."""
        return np.asarray(rigid_shapes(np.array([[0, 0, self.turbine.hub_height]]), self.reference_point)[0])

    @property
    def settling_time(self) -> float:
        """The time [s] in which the start-up transient decays, for a run that starts in equilibrium."""
        slowest = min(self.natural_frequencies.values(), default=math.inf) if self.floating else math.inf
        return max(_FLOATING_SETTLING_PERIODS * math.tau / slowest, _FIXED_SETTLING_TIME)

    def rigid_equilibrium(self, thrust: float = 0.0, yaw: float = 0.0) -> Array:
        """Return the base coordinates in still water for a rigid turbine with a thrust [N] along a heading [rad]."""
        zero, load = np.zeros(COORDINATES), self._load.copy()
        load[PLATFORM] += thrust * np.array([math.cos(yaw), math.sin(yaw)]) @ self._hub_motion()[:2]
        return self.equilibrium(zero, load + self._mooring_load(zero))

    def equilibrium(self, start: Array, unbalanced: Array) -> Array:
        """Return the base coordinates at which a load that is unbalanced at `start` is in balance."""
        position, free = np.array(start), self._restrained
        if self.moorings:
            self.moorings.reset()
        constant = unbalanced + self._stiffness @ start - self._mooring_load(start)
        step = _LONGEST_STEP
        for iteration in range(_MAX_ITERATIONS):
            # The Jacobian takes twelve solutions of the lines, so it is kept for a while once the steps are short.
            if iteration % 4 == 0 or (np.abs(step) > _LONGEST_STEP / 10).any():
                jacobian = self.stiffness(position)[np.ix_(free, free)]
            residual, step = constant - self._stiffness @ position + self._mooring_load(position), 0 * position
            step[free] = np.linalg.solve(jacobian, residual[free])
            position += step / max(np.max(np.abs(step) / _LONGEST_STEP), 1)
            if not self.moorings or (np.abs(step) < _TOLERANCE).all():
                return position if self.moorings else start + step
        raise InputError(
            f"the platform of {self.turbine.name} has no static equilibrium under this load. Check its mass, its "
            "displaced volume and its moorings."
        )

    def applied_sea(self, sea: Sea) -> Sea:
        """Return a sea without the waves outside the turbine's cut-off frequencies. Refuse one that cannot be used."""
        lowest, highest = self._water.frequency_range or (0.0, math.inf)
        applied = replace(sea, amplitudes=sea.amplitudes * ((sea.frequencies >= lowest) & (sea.frequencies <= highest)))
        if applied.significant_height < _LEAST_SHARE_KEPT * sea.significant_height:
            raise InputError(
                f"most of the waves lie outside the frequencies that {self.turbine.name} takes, {lowest:g} to "
                f"{highest:g} rad/s (WvLowCOff and WvHiCOff). Check the waves' period, which is in seconds, or change "
                "the turbine's offshore.water.frequency_range."
            )
        if self.potential_flow:
            self.potential_flow.check(applied)
        return applied

    def wave_transfer(self, frequencies: Array, heading: float) -> NDArray[Any]:
        """Return the first-order load vectors [frequency, LOADS] for waves of unit amplitude, without drag."""
        total = np.zeros((len(frequencies), LOADS), complex)
        for element in (self.strip_theory, self.potential_flow):
            total += element.wave_transfer(frequencies, heading) if element else 0
        return total

    def _mooring_load(self, position: Array) -> Array:
        load = np.zeros(COORDINATES)
        if self.moorings:
            load[PLATFORM] = self.moorings.static_loads(position[PLATFORM])
        return load

    def stiffness(self, position: Array) -> Array:
        """Return the stiffness matrix of the base coordinates at a position, with the moorings' static stiffness."""
        stiffness = self._stiffness.copy()
        if self.moorings:
            stiffness[PLATFORM, PLATFORM] += self.moorings.stiffness(position[PLATFORM])
        return stiffness

    def _find_restrained(self) -> NDArray[np.bool_]:
        """Return which base coordinates are free and have a restoring force."""
        stiffness, free = np.diag(self.stiffness(np.zeros(COORDINATES))), self.is_free > 0
        if (free & (stiffness <= 0))[[ROLL, PITCH]].any():
            raise InputError(
                f"the platform of {self.turbine.name} would capsize: its restoring moments in roll and pitch are "
                f"{stiffness[ROLL]:.3g} and {stiffness[PITCH]:.3g} N m/rad. Check its centre of mass and hydrostatics."
            )
        return np.asarray(free & (stiffness > np.diag(self._mass) * (math.tau / _LONGEST_PERIOD) ** 2))
