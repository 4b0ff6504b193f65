"""The two kinds of wind, with the conventions of OpenFAST's InflowWind.

x points downwind, y to the left when looking downwind, and z up from the ground; the tower stands at x = y = 0.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.errors import InputError
from cosim.signals import Array

_LARGEST_COUNT = 32767
#: The largest wind files that are read [bytes]: a field of 65 x 65 points for an hour at 20 Hz, and a table.
MAX_FIELD_BYTES, MAX_TABLE_BYTES = 2e9, 100e6


@dataclass(frozen=True, eq=False)
class FullField:
    """Frozen turbulence on a grid across the wind, carried downwind at the mean speed.

    Speeds are kept as in a ``.bts`` file, as 16-bit counts, so a field that is written and read again is the very
    same field. The speed of component c is ``(counts - offset[c]) / slope[c]``.
    """

    counts: NDArray[np.int16]  # [time, z, y, component]
    slope: Array  # counts per m/s [component]
    offset: Array  # counts [component]
    time_step: float  # s
    y_step: float  # m; the grid is centred on y = 0
    z_step: float  # m
    bottom: float  # m, height of the lowest row
    hub_height: float  # m
    mean_speed: float  # m/s, at hub height
    periodic: bool
    #: Points on the tower axis, from the lowest row downwards in steps of `z_step` [time, point, component].
    tower_counts: NDArray[np.int16] = field(default_factory=lambda: np.zeros((0, 0, 3), np.int16))
    description: str = ""

    @property
    def y(self) -> Array:
        """The positions of the grid's columns [m]."""
        count = self.counts.shape[2]
        return (np.arange(count) - (count - 1) / 2) * self.y_step

    @property
    def z(self) -> Array:
        """The heights of the grid's rows [m]."""
        return self.bottom + np.arange(self.counts.shape[1]) * self.z_step

    @property
    def velocity(self) -> Array:
        """The wind at the grid points [m/s], as [time, z, y, component]."""
        return (self.counts - self.offset) / self.slope

    @property
    def lead(self) -> float:
        """How far downwind of the tower the first slice is at time 0 [m]: half the width, unless periodic."""
        return 0.0 if self.periodic else float(self.y[-1])

    def at(self, time: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:
        """Return the wind [m/s] as [..., component], linear between the points of the grid."""
        steps, rows, columns, _ = self.counts.shape
        slices = (np.asarray(time) + (self.lead - np.asarray(x)) / self.mean_speed) / self.time_step
        position = np.broadcast_arrays(
            slices % steps if self.periodic else slices,
            (np.asarray(z) - self.bottom) / self.z_step,
            (np.asarray(y) - self.y[0]) / self.y_step,
        )
        cells = []
        for name, value, last in zip("tzy", position, (steps - 1 + self.periodic, rows - 1, columns - 1), strict=True):
            if not np.all((value > -1e-6) & (value < last + 1e-6)):
                raise InputError(f"a point lies outside the wind field in {name}. Use a larger or longer field.")
            first = np.clip(value.astype(int), 0, last - 1)
            cells.append([(first, 1 - (value - first)), (first + 1, value - first)])
        counts = sum(
            self.counts[step % steps, row, column] * (a * b * c)[..., None]
            for step, a in cells[0]
            for row, b in cells[1]
            for column, c in cells[2]
        )
        return np.asarray((counts - self.offset) / self.slope)

    def check_covers(self, *, hub_height: float, radius: float, reach: float, duration: float) -> None:
        """Refuse a field that a rotor would leave, which reaches `reach` metres up- and downwind of the tower."""
        low, high = hub_height - radius, hub_height + radius
        if self.y[-1] < radius or self.z[0] > low or self.z[-1] < high:
            raise InputError(
                f"the wind grid spans y = ±{self.y[-1]:.1f} m and z = {self.z[0]:.1f} to {self.z[-1]:.1f} m, but the "
                f"rotor sweeps y = ±{radius:.1f} m and z = {low:.1f} to {high:.1f} m. Use a larger grid."
            )
        usable = (len(self.counts) - 1) * self.time_step - (self.lead + reach) / self.mean_speed
        if not self.periodic and duration > usable:
            raise InputError(
                f"the wind field is not periodic and serves the rotor for {max(usable, 0):.1f} s, but the run needs "
                f"{duration:g} s (discard + duration). Shorten the run, or use a longer or periodic field."
            )


def quantisation(lowest: ArrayLike, highest: ArrayLike) -> tuple[Array, Array]:
    """Return the slope and offset, exact in single precision, that spread a range of speeds over the counts."""
    low, high = np.asarray(lowest, float), np.asarray(highest, float)
    # The margin keeps rounding from carrying the extremes over the largest count.
    slope = ((2 * _LARGEST_COUNT - 8) / np.maximum(high - low, 1.0)).astype(np.float32).astype(float)
    return slope, (-slope * (low + high) / 2).astype(np.float32).astype(float)


@dataclass(frozen=True, eq=False)
class UniformWind:
    """Wind that changes everywhere at once: linear between the given times, and held outside them.

    With H the reference height, L the reference length and d the direction, the horizontal speed is::

        speed * ((z / H)**shear + (horizontal_shear * (y cos d - x sin d) + vertical_shear * (z - H)) / L) + gust
    """

    time: Array  # s
    speed: Array  # m/s
    direction: Array  # rad, anticlockwise from above like yaw; InflowWind's files count the other way
    vertical_speed: Array  # m/s
    horizontal_shear: Array
    shear: Array  # exponent of the power law
    vertical_shear: Array
    gust: Array  # m/s
    upflow: Array  # rad
    reference_height: float  # m
    reference_length: float  # m

    def columns(self, time: ArrayLike) -> list[Array]:
        """Return speed to upflow, in the order above, at the given times."""
        names = (
            "speed",
            "direction",
            "vertical_speed",
            "horizontal_shear",
            "shear",
            "vertical_shear",
            "gust",
            "upflow",
        )
        return [np.interp(np.asarray(time, float), self.time, getattr(self, name)) for name in names]

    def at(self, time: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Array:
        """Return the wind [m/s] as [..., component]."""
        speed, direction, rising, horizontal, shear, vertical, gust, upflow = self.columns(time)
        cos, sin, height = np.cos(direction), np.sin(direction), np.asarray(z, float)
        linear = horizontal * (np.asarray(y) * cos - np.asarray(x) * sin) + vertical * (height - self.reference_height)
        level = speed * ((height / self.reference_height) ** shear + linear / self.reference_length) + gust
        along = level * np.cos(upflow) - rising * np.sin(upflow)
        return np.stack([along * cos, along * sin, level * np.sin(upflow) + rising * np.cos(upflow)], axis=-1)


Wind: TypeAlias = FullField | UniformWind


def steady_wind(
    speed: float, *, hub_height: float, shear: float = 0.2, yaw: float = 0.0, upflow: float = 0.0
) -> UniformWind:
    """Return a constant wind of `speed` [m/s] at hub height, from `yaw` [rad] anticlockwise and rising by `upflow`."""
    time, speeds, direction, rising, horizontal, exponent, vertical, gust, angle = np.array(
        [[0.0], [speed], [yaw], [0], [0], [shear], [0], [0], [upflow]]
    )
    return UniformWind(time, speeds, direction, rising, horizontal, exponent, vertical, gust, angle, hub_height, 1.0)
