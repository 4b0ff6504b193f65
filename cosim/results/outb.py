"""OpenFAST's binary output files."""

import struct
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.binary import BinaryReader
from cosim.files.disk import PathLike, replacing
from cosim.results.result import Result

_PACKED_TIME, _PACKED, _UNPACKED, _PACKED_LONG_NAMES = 1, 2, 3, 4


def read_outb(path: PathLike) -> Result:
    """Read a file of any of the four formats."""
    file = BinaryReader(Path(path))
    (kind,) = file.values("h")
    if kind not in (_PACKED_TIME, _PACKED, _UNPACKED, _PACKED_LONG_NAMES):
        raise InputError(f"{path}: this is not an OpenFAST .outb file: it starts with {kind}, not with 1, 2, 3 or 4.")
    width = file.values("h")[0] if kind == _PACKED_LONG_NAMES else 10
    count, steps, first, second = file.values("iidd")
    if kind != _UNPACKED:
        scale, offset = file.array("f4", (2, count), "the scales").astype(float)
    description = file.text(file.values("i")[0], "the description").strip()
    labels = file.array("u1", (2, count + 1, width), "the channel names")
    names, units = ([label.tobytes().decode("latin-1").strip() for label in row[1:]] for row in labels)
    packed_time = file.array("i4", (steps,), "the times") if kind == _PACKED_TIME else None
    data = file.array("f8" if kind == _UNPACKED else "i2", (steps, count), f"{steps:,} time steps")
    time = first + second * np.arange(steps) if packed_time is None else (packed_time - second) / first
    columns = list({name: names.index(name) for name in names}.values())  # an output list may repeat a channel
    values = data if kind == _UNPACKED else (data - offset) / scale
    return Result(time, values[:, columns], {names[i]: units[i].strip("()") for i in columns}, description)


def write_outb(result: Result, path: PathLike) -> None:
    """Write evenly spaced results as OpenFAST does by default: each channel in 65,535 steps over its range."""
    steps, count = result.values.shape
    lowest, highest = result.values.min(axis=0).astype(float), result.values.max(axis=0).astype(float)
    if bad := [name for name, span in zip(result.units, highest - lowest, strict=True) if not np.isfinite(span)]:
        raise InputError(f"{path}: {bad[0]} is not finite throughout, and this format cannot hold that.")
    # Scale and offset are stored in single precision, which limits how finely a nearly constant channel is resolved.
    span = np.maximum(highest - lowest, np.maximum(1e-2 * np.abs(lowest), 1e-30))
    scale = np.where(highest > lowest, 65530 / span, 1).astype(np.float32)
    offset = (-scale * (lowest + highest) / 2).astype(np.float32)
    labels = ["Time", *result.units, "(s)", *(f"({unit or '-'})" for unit in result.units.values())]
    width = max(10, *map(len, labels))
    description = result.description.encode("ascii", "replace")
    with replacing(Path(path)) as file:
        file.write(
            struct.pack(
                "<hhiidd", _PACKED_LONG_NAMES, width, count, steps, result.time[0], result.duration / max(steps - 1, 1)
            )
        )
        file.write(scale.astype("<f4").tobytes() + offset.astype("<f4").tobytes())
        file.write(struct.pack("<i", len(description)) + description)
        file.write("".join(label.ljust(width) for label in labels).encode("latin-1", "replace"))
        for start in range(0, steps, 2048):  # blocks that stay in the processor's cache
            file.write(np.rint(result.values[start : start + 2048] * scale + offset).astype("<i2").tobytes())
