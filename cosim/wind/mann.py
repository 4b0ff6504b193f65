"""Mann turbulence boxes: a file of fluctuations for each component, with no header."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.files.blocks import binary_block
from cosim.files.disk import PathLike
from cosim.wind.fields import MAX_FIELD_BYTES, FullField, quantisation


def read_mann_box(path: PathLike, shape: tuple[int, int, int] | None = None) -> NDArray[np.float32]:
    """Return one component [m/s] as [x, y, z], with y and z rising. In the file, y falls.

    Without `shape`, the numbers of points must be in the file's name, as in ``box_8192x32x32_u.bin``.
    """
    file = Path(path)
    if shape is None:
        if not (named := re.search(r"(?<![\d.])(\d+)x(\d+)x(\d+)(?!\d|\.\d)", file.name)):
            raise InputError(f"{file}: a Mann box does not hold its shape. Give the numbers of points in x, y and z.")
        shape = int(named[1]), int(named[2]), int(named[3])
    if len(shape) != 3 or min(shape) < 2:
        raise InputError(f"{file}: a box needs 2 or more points in each of x, y and z, but the shape is {shape}.")
    if 4 * math.prod(shape) > MAX_FIELD_BYTES:
        raise InputError(f"{file}: a box of {shape} points is over the limit of {MAX_FIELD_BYTES / 1e6:,.0f} MB.")
    box = binary_block(file, "f4", tuple(shape))
    if not (box.min() > -1e3 and box.max() < 1e3):
        raise InputError(f"{file}: the values are not wind speeds. A box holds little-endian single-precision numbers.")
    return box[:, ::-1]


def read_mann(
    paths: Sequence[PathLike],
    *,
    spacing: tuple[float, float, float],
    speed: float,
    hub_height: float,
    shape: tuple[int, int, int] | None = None,
    shear: float = 0.2,
    turbulence: float | None = None,
    last_plane_first: bool = False,
) -> FullField:
    """Return the periodic field of the boxes of u, v and w, centred on the hub, on top of a power-law profile.

    `spacing` is in x, y and z [m], and `speed` is the mean at the hub [m/s]. With `turbulence`, one factor scales all
    three components, so that u has that intensity at the point nearest the hub. As in InflowWind, the first plane of
    the files reaches the rotor first, unless `last_plane_first`.
    """
    if len(paths) != 3:
        raise InputError(f"a Mann field needs three files, for u, v and w, but {len(paths)} were given.")
    sizes = (*spacing, speed, hub_height, 1 if turbulence is None else turbulence)
    if not (all(0 < size < math.inf for size in sizes) and (turbulence or 0) < 1 and abs(shear) <= 1):
        raise InputError(
            "the spacing, the speed and the hub height must be positive, the turbulence an intensity such as 0.14, "
            "and the shear exponent within ±1."
        )
    first = read_mann_box(paths[0], shape)
    steps, columns, rows = first.shape
    heights = hub_height + (np.arange(rows) - (rows - 1) / 2) * spacing[2]
    if heights[0] <= 0:
        raise InputError(f"{paths[0]}: the box reaches down to {heights[0]:g} m. Check the hub height and the spacing.")
    factor = 1.0
    if turbulence is not None:
        if not (spread := float(first[:, columns // 2, rows // 2].std(dtype=float))):
            raise InputError(f"{paths[0]}: u is constant at the hub, so it cannot be scaled to an intensity.")
        factor = turbulence * speed / spread
    counts, slope, offset = np.empty((steps, rows, columns, 3), np.int16), np.empty(3), np.empty(3)
    for index, path in enumerate(paths):
        box = read_mann_box(path, (steps, columns, rows)) if index else first
        values = factor * box[:: -1 if last_plane_first else 1].transpose(0, 2, 1)
        if not index:
            values += (speed * (heights / hub_height) ** shear)[:, None]
        slope[index], offset[index] = quantisation(values.min(), values.max())
        counts[..., index] = np.rint(values * slope[index] + offset[index])
    return FullField(
        counts, slope, offset, spacing[0] / speed, spacing[1], spacing[2], float(heights[0]), hub_height, speed,
        periodic=True, description=f"Mann box {Path(paths[0]).name}",
    )  # fmt: skip
