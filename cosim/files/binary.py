"""Reading binary files from the front, without trusting their headers."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.files.disk import read_bytes


class BinaryReader:
    """A little-endian file. Asking for more than it holds is an `InputError`, raised before anything is allocated."""

    def __init__(self, path: Path, *, limit: float | None = None) -> None:
        self.path = path
        self._raw = read_bytes(path, limit=limit)
        self._offset = 0

    @property
    def left(self) -> int:
        """The number of bytes not yet read."""
        return len(self._raw) - self._offset

    def values(self, layout: str, what: str = "the header") -> tuple[Any, ...]:
        """Return the next values, as `struct` unpacks them."""
        return struct.unpack_from(f"<{layout}", self._raw, self._take(struct.calcsize(f"<{layout}"), what))

    def array(self, dtype: str, shape: tuple[int, ...], what: str) -> NDArray[Any]:
        """Return a read-only view of the next array."""
        if min(shape) < 0:
            raise InputError(f"{self.path}: the header gives {what} a negative size. The file is damaged.")
        count = math.prod(shape)
        start = self._take(count * np.dtype(dtype).itemsize, what)
        return np.frombuffer(self._raw, f"<{dtype}", count, start).reshape(shape)

    def text(self, length: int, what: str) -> str:
        """Return the next `length` bytes as text."""
        return self.array("u1", (length,), what).tobytes().decode("latin-1")

    def _take(self, size: int, what: str) -> int:
        start, left = self._offset, self.left
        if size > left:
            raise InputError(
                f"{self.path}: {size:,} bytes are needed for {what}, but only {left:,} are left. "
                "The file is cut short or of another kind; copy or write it again."
            )
        self._offset += size
        return start
