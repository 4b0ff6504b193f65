"""Wind files: TurbSim's binary ``.bts``, and InflowWind's uniform text files."""

import re
import struct
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.binary import BinaryReader
from cosim.files.disk import PathLike, read_text, replacing
from cosim.files.numbers import parse_number
from cosim.wind.bladed import is_bladed_wind, read_bladed_wind
from cosim.wind.fields import MAX_FIELD_BYTES, MAX_TABLE_BYTES, FullField, UniformWind, Wind

_BTS_HEADER = "h4i12fi"
_NOT_PERIODIC, _PERIODIC = 7, 8
_UNIFORM_COLUMNS = "time, speed, direction, vertical speed, horizontal shear, exponent, vertical shear, gust"


def read_wind(path: PathLike, *, reference_height: float, reference_length: float) -> Wind:
    """Read a wind file of any kind but a Mann box. The two lengths [m] are for uniform files only."""
    if Path(path).suffix.lower() == ".bts":
        return read_bts(path)
    if is_bladed_wind(Path(path)):
        return read_bladed_wind(path)
    if Path(path).suffix.lower() == ".bin":
        raise InputError(f"{path}: a Mann box holds no grid or mean wind. Make a .bts file of it with 'cosim mann'.")
    return read_uniform(path, reference_height=reference_height, reference_length=reference_length)


def read_bts(path: PathLike) -> FullField:
    """Read a TurbSim full-field file."""
    file = BinaryReader(Path(path), limit=MAX_FIELD_BYTES)
    kind, rows, columns, tower_points, steps, *numbers, description_length = file.values(_BTS_HEADER)
    if kind not in (_NOT_PERIODIC, _PERIODIC):
        raise InputError(f"{path}: this is not a TurbSim .bts file: it starts with {kind}, not with 7 or 8.")
    # The shortest decimal that single precision rounds to the stored value: 0.1, not 0.10000000149.
    z_step, y_step, time_step, mean_speed, hub_height, bottom = (float(str(np.float32(x))) for x in numbers[:6])
    slope, offset = np.array(numbers[6::2]), np.array(numbers[7::2])
    sound = np.isfinite(numbers).all() and slope.all() and min(z_step, y_step, time_step, mean_speed) > 0
    if not sound or min(rows, columns, steps) < 2 or tower_points < 0:
        raise InputError(
            f"{path}: the header describes no usable field: {columns} x {rows} points {y_step:g} x {z_step:g} m apart, "
            f"{steps} steps of {time_step:g} s at {mean_speed:g} m/s. Generate the file again."
        )
    description = file.text(description_length, "the description").strip()
    data = file.array("i2", (steps, rows * columns + tower_points, 3), f"{steps:,} time steps")
    grid = data[:, : rows * columns].reshape(steps, rows, columns, 3)
    return FullField(
        grid, slope, offset, time_step, y_step, z_step, bottom, hub_height, mean_speed,
        periodic=kind == _PERIODIC, tower_counts=data[:, rows * columns :], description=description,
    )  # fmt: skip


def write_bts(field: FullField, path: PathLike) -> None:
    """Write a full field as TurbSim does."""
    steps, rows, columns, _ = field.counts.shape
    tower_points = field.tower_counts.shape[1]
    description = field.description.encode("ascii", "replace")[:200]
    header = struct.pack(
        f"<{_BTS_HEADER}",
        _PERIODIC if field.periodic else _NOT_PERIODIC,
        *(rows, columns, tower_points, steps),
        *(field.z_step, field.y_step, field.time_step, field.mean_speed, field.hub_height, field.bottom),
        *np.column_stack([field.slope, field.offset]).ravel(),
        len(description),
    )
    data = field.counts.reshape(steps, -1, 3)
    if tower_points:
        data = np.concatenate([data, field.tower_counts], axis=1)
    with replacing(Path(path)) as file:
        file.write(header + description)
        file.write(np.ascontiguousarray(data, "<i2").data)


def read_uniform(path: PathLike, *, reference_height: float, reference_length: float) -> UniformWind:
    """Read a uniform wind file. It does not hold the height and length [m] that its shears refer to."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(Path(path), limit=MAX_TABLE_BYTES).split("\n"), 1):
        words = _words(re.split(r"[!#%]", line)[0])
        values = [parse_number(word) for word in words]
        row = [value for value in values if value is not None]
        # A title or header above the data is a line that does not start with a number.
        if not words or (not rows and values[0] is None and len(row) < 7):
            continue
        if len(row) != len(words) or len(row) not in ((len(rows[0]),) if rows else (8, 9)):
            raise InputError(
                f"{path}:{number}: expected {len(rows[0]) if rows else '8 or 9'} numbers ({_UNIFORM_COLUMNS}, and "
                f"optionally upflow), found '{line.strip()[:80]}'. Mend the line, or start it with ! to skip it."
            )
        if rows and row[0] <= rows[-1][0]:
            raise InputError(f"{path}:{number}: the time {row[0]:g} s follows {rows[-1][0]:g} s. Times must rise.")
        rows.append(row)
    if not rows:
        raise InputError(f"{path}: found no rows of wind data. Each needs 8 numbers: {_UNIFORM_COLUMNS}.")
    table = np.pad(rows, ((0, 0), (0, 9 - len(rows[0]))))
    time, speed, direction, rising, horizontal, shear, vertical, gust, upflow = table.T
    direction = -np.unwrap(np.radians(direction))
    return UniformWind(
        time, speed, direction, rising, horizontal, shear, vertical, gust, np.radians(upflow),
        reference_height, reference_length,
    )  # fmt: skip


def _words(line: str) -> list[str]:
    """Split a row. A comma is a decimal mark where something else separates the eight columns."""
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s;|]+', line.strip().strip(","))]
    if len(words) >= 8 and all(re.fullmatch(r"[^,]+(,\d[^,]*)?", word) for word in words):
        return [word.replace(",", ".") for word in words]
    return [word.strip('"') for word in re.findall(r"[^\s;|,]+", line) if word.strip('"')]
