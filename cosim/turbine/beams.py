"""Assumed-mode models of the blade and the tower.

As in ElastoDyn, a beam is divided into equal elements whose mass and stiffness are concentrated at their midpoints.
Decks tune their mass factors to that rule, so a more accurate quadrature would give a different turbine. With mass m
and bending stiffness EI for each unit of length, and mode shapes phi::

    M_ij = integral of m phi_i . phi_j
    K_ij = integral of EI phi_i'' phi_j''
    C_ij = 2 zeta_j K_ij / omega_j
    S_ij(z) = integral from the root to z of phi_i' . phi_j'

References
----------
ElastoDyn.f90 in OpenFAST 5.0.0, subroutine Coeff.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from cosim.signals import Array
from cosim.turbine.description import Beam, BladeMode, Turbine
from cosim.turbine.segments import divide_into_cells


@dataclass(frozen=True)
class ModalBeam:
    """A beam's modes, tabulated at its root, at the midpoint of each element, and at its tip."""

    position: Array  # m from the root [point]
    mass: Array  # kg [point]
    shape: Array  # deflection per unit of each mode [direction x or y, mode, point]
    slope: Array  # 1/m [direction, mode, point]
    shortening: Array  # S, 1/m; axial foreshortening moves a point inwards by q' S q / 2 [mode, mode, point]
    stiffness: Array  # N/m [mode, mode]
    damping: Array  # N s/m [mode, mode]
    active: Array  # 1 or 0 [mode]

    @property
    def modal_mass(self) -> Array:
        """The modal mass matrix [kg]."""
        return np.einsum("p,dip,djp->ij", self.mass, self.shape, self.shape)

    def interpolate(self, table: Array, position: Array) -> Array:
        """Interpolate one of the beam's tables to other positions [m], with a cubic spline."""
        from scipy.interpolate import CubicSpline

        return np.asarray(CubicSpline(self.position, table, axis=-1)(position))


def blade_beam(turbine: Turbine) -> ModalBeam:
    """Return the two flap modes and the edge mode, in the frame of the pitched blade."""
    blade = turbine.blade_structure
    assert blade is not None
    modes = (*blade.flap_modes, blade.edge_mode)
    elements = _Elements(blade, turbine.blade_length, modes)
    stiffness, damping = elements.stiffness_and_damping(
        blade.flap_stiffness, blade.edge_stiffness, directions=[0, 0, 1]
    )

    # The beam bends about its twisted principal axes, so each mode moves in both directions.
    twist = elements.sample(blade.twist)
    flapwise, edgewise = (np.cos(twist), -np.sin(twist)), (np.sin(twist), np.cos(twist))
    slope = elements.integrate(np.stack([flapwise, flapwise, edgewise], axis=1) * elements.derivative(2))
    mass = elements.mass.copy()
    mass[-1] = blade.tip_mass
    return ModalBeam(
        elements.position, mass, elements.integrate(slope), slope, elements.shortening(slope), stiffness, damping,
        elements.active,
    )  # fmt: skip


def tower_beam(turbine: Turbine) -> ModalBeam:
    """Return the two fore-aft modes and the two side-side modes of the tower, without the mass on its top."""
    tower = turbine.tower
    elements = _Elements(tower, tower.top_height - tower.base_height, (*tower.fore_aft_modes, *tower.side_side_modes))
    directions = [0, 0, 1, 1]
    stiffness, damping = elements.stiffness_and_damping(tower.fore_aft_stiffness, tower.side_side_stiffness, directions)
    direction = np.equal.outer([0, 1], directions)[:, :, None]
    shape, slope = direction * elements.derivative(0), direction * elements.derivative(1)
    return ModalBeam(
        elements.position, elements.mass, shape, slope, elements.shortening(slope), stiffness, damping, elements.active
    )


def blade_point_masses(turbine: Turbine) -> tuple[Array, Array]:
    """Return the distances from the root [m] and the masses [kg] of points that stand for either kind of blade."""
    if turbine.blade_sections:
        cells = divide_into_cells(turbine.blade_sections)
        return cells.position[:, 2], cells.inertia[:, 0, 0]
    beam = blade_beam(turbine)
    return beam.position, beam.mass


def rotor_inertia(turbine: Turbine) -> float:
    """Return the inertia of the undeflected rotor about the shaft [kg m^2]."""
    rotor, (span, mass) = turbine.rotor, blade_point_masses(turbine)
    radius = (rotor.hub_radius + span) * np.cos(rotor.precone)
    return float(rotor.hub_inertia + rotor.blade_masses * mass @ radius**2)


def top_mass(turbine: Turbine) -> float:
    """Return the tower-top mass [kg]: nacelle, yaw bearing, hub and blades."""
    blades = turbine.rotor.blade_masses * float(blade_point_masses(turbine)[1].sum())
    return turbine.nacelle.mass + turbine.nacelle.yaw_bearing_mass + turbine.rotor.hub_mass + blades


def tower_frequency(turbine: Turbine) -> float:
    """Estimate the first fore-aft frequency [rad/s], with the tower-top mass as a point mass and without gravity."""
    tower = tower_beam(turbine)
    return float(np.sqrt(tower.stiffness[0, 0] / (tower.modal_mass[0, 0] + top_mass(turbine))))


class _Elements:
    """The midpoint rule on one beam. The root and the tip are included as points of zero width."""

    def __init__(self, beam: Beam, length: float, modes: Sequence[BladeMode]) -> None:
        count = beam.element_count
        self._beam, self._length, self._modes = beam, length, modes
        self._fraction = np.concatenate([[0.0], (np.arange(count) + 0.5) / count, [1.0]])
        self._width = np.pad(np.full(count, length / count), 1)
        self.position = self._fraction * length
        self.mass = self.sample(beam.mass_density) * self._width
        self.active = np.array([float(mode.active) for mode in modes])

    def sample(self, column: Sequence[float]) -> Array:
        """Interpolate a distributed property to the points."""
        return np.interp(self._fraction, self._beam.fraction, column)

    def derivative(self, order: int) -> Array:
        """Return a derivative of the polynomial mode shapes along the beam, as [mode, point]."""
        shapes = [Polynomial([0, 0, *mode.shape]).deriv(order)(self._fraction) for mode in self._modes]
        return np.array(shapes) / self._length**order

    def integrate(self, values: Array) -> Array:
        """Return the integral from the root to each point."""
        increments = values * self._width
        return np.cumsum(increments, axis=-1) - increments / 2

    def shortening(self, slope: Array) -> Array:
        """Return the foreshortening matrix S at each point."""
        return self.integrate(np.einsum("dip,djp->ijp", slope, slope))

    def stiffness_and_damping(
        self, first: Sequence[float], second: Sequence[float], directions: list[int]
    ) -> tuple[Array, Array]:
        """Return K and C. A mode in direction 0 has the bending stiffness `first`, and one in direction 1 `second`."""
        rigidity = np.array([self.sample(first), self.sample(second)])[directions] * self._width
        curvature = self.derivative(2) * np.sqrt([[mode.stiffness_factor] for mode in self._modes])
        stiffness = (rigidity * curvature) @ curvature.T * np.equal.outer(directions, directions)
        # As in ElastoDyn, a damping ratio refers to the frequency of the beam without its tip or top mass.
        frequency = np.sqrt(np.diag(stiffness) / (self.derivative(0) ** 2 @ self.mass))
        return stiffness, stiffness * 2 * np.array([mode.damping_ratio for mode in self._modes]) / frequency


def has_light_generator(turbine: Turbine) -> bool:
    """Return whether the generator has hardly any of the drivetrain's inertia, as in a direct drive."""
    drivetrain = turbine.drivetrain
    return drivetrain.generator_inertia * drivetrain.gear_ratio**2 < 0.03 * rotor_inertia(turbine)
