"""What every force element shares: the substructure, strip theory, potential flow and the moorings.

An element sees eight *base coordinates*: the displacement of the platform's reference point along x, y and z [m], the
platform's tilt about x and y and its yaw [rad], and two vibration modes of a fixed substructure. Their velocities and
accelerations are in global axes, with the angular velocity in place of the rates of the three angles.

An element gives a *load vector* of 16 entries::

    0 to 5     force [N] and moment [N m] on the platform, in global axes and about its displaced reference point
    6 and 7    generalised forces on the substructure's modes
    8 to 13    force and moment of the same loads about the mudline, for the channels ReactFXss and so on
    14 and 15  unused

It does so in up to three parts:

1. `LinearLoads`, which are constant matrices. The integrator applies them, and treats them implicitly.
2. Wave loads that do not depend on the motion, computed beforehand as a time series of load vectors.
3. A compiled function that adds the rest at each step, given the `BaseMotion`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numba
import numpy as np

from cosim.native.jit import FAST, aligned_dtype
from cosim.signals import Array
from cosim.turbine.offshore.platform import Water
from cosim.turbine.offshore.substructure import MAX_MODES

PLATFORM_COORDINATES, SUBSTRUCTURE_MODES = 6, MAX_MODES
COORDINATES = PLATFORM_COORDINATES + SUBSTRUCTURE_MODES
ROLL, PITCH, YAW = 3, 4, 5  # among the base coordinates
PLATFORM = slice(PLATFORM_COORDINATES)
MUDLINE = slice(COORDINATES, COORDINATES + 6)
LOADS = 16

BaseMotion = aligned_dtype(
    [
        ("position", "f8", COORDINATES),
        ("velocity", "f8", COORDINATES),
        ("acceleration", "f8", COORDINATES),
        ("time", "f8"),  # s
        ("rotation", "f8", (3, 3)),  # from platform to global axes: yaw, then pitch, then roll, as in OpenFAST 5
    ]
)


class Surroundings(NamedTuple):
    """What the builder of an element needs besides the element's own data."""

    water: Water
    gravity: float  # m/s^2
    reference_point: Array  # m, of the undisplaced platform
    water_level: float = 0.0  # m, of the still water above the mean sea level


@dataclass(frozen=True)
class LinearLoads:
    """The load vector ``constant - mass @ acceleration - damping @ velocity - stiffness @ position``."""

    constant: Array = field(default_factory=lambda: np.zeros(LOADS))
    mass: Array = field(default_factory=lambda: np.zeros((LOADS, COORDINATES)))
    damping: Array = field(default_factory=lambda: np.zeros((LOADS, COORDINATES)))
    stiffness: Array = field(default_factory=lambda: np.zeros((LOADS, COORDINATES)))

    def __add__(self, other: Self) -> "LinearLoads":
        return LinearLoads(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class Shapes(Protocol):
    """How the points of the structure below the tower move with the base coordinates."""

    @property
    def floating(self) -> bool:
        """True for a rigid floater, whose points turn with it. A fixed substructure is linear about its own shape."""

    def at(self, points: Array) -> Array:
        """Return an array [point, 6, LOADS] for undisplaced points [point, 3].

        Its first `COORDINATES` columns are each point's displacement and rotation per unit of each base coordinate.
        Its transpose turns a force and a moment at the point into a load vector, the mudline's entries included.
        """


def rigid_shapes(points: Array, origin: Array) -> Array:
    """Return the displacement and rotation [point, 6, 6] of points per unit of a rigid-body motion about `origin`."""
    shapes = np.tile(np.eye(6), (len(points), 1, 1))
    shapes[:, :3, 3:] = np.cross(np.eye(3), (np.asarray(points) - origin)[:, None, :]).transpose(0, 2, 1)
    return shapes


def rotation_matrix(roll: float, pitch: float, yaw: float) -> Array:
    """Return the matrix that turns a vector from the platform's axes into global ones."""
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    about_x, about_y = [[1, 0, 0], [0, cr, -sr], [0, sr, cr]], [[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]]
    return np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ about_y @ about_x


def platform_axes(position: Array) -> Array:
    """Return the `rotation_matrix` at some base coordinates. Their tilts are about the global axes, and do not yaw."""
    tilt = complex(position[ROLL], position[PITCH]) * np.exp(-1j * position[YAW])
    return rotation_matrix(tilt.real, tilt.imag, position[YAW])


class FloaterShapes(NamedTuple):
    """The `Shapes` of a rigid floater, which has no modes and no mudline."""

    reference_point: Array
    floating: bool = True

    def at(self, points: Array) -> Array:
        shapes = np.zeros((len(points), 6, LOADS))
        shapes[:, :, :PLATFORM_COORDINATES] = rigid_shapes(points, self.reference_point)
        return shapes


def static_loads(shapes: Shapes, points: Array, forces: Array, reference_point: Array) -> LinearLoads:
    """Return the loads of forces [point, 3] that keep their direction while their points move, such as weights.

    A force f on a point that is displaced by u adds the moment u x f. On a fixed substructure this is SubDyn's Guyan
    load correction. On a floater, moments are about the displaced reference point, whose own motion does not count.
    """
    at_points = shapes.at(points)
    displacement = at_points[:, :3, :COORDINATES]
    if shapes.floating:
        displacement = displacement - shapes.at(reference_point[None])[:, :3, :COORDINATES]
    moments = np.cross(displacement, forces[:, :, None], axis=1)
    return LinearLoads(
        constant=np.einsum("pdl,pd->l", at_points[:, :3], forces),
        stiffness=-np.einsum("pdl,pdc->lc", at_points[:, 3:], moments),
    )


def element_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function of a force element. It allocates nothing, and can be called from the loop or from Python.

    numba's cache notices changes only in the function's own file, so it may call no other kernels than those there.
    """
    return numba.njit(function, cache=True, no_cfunc_wrapper=True, **FAST)
