"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from cosim.signals import Record

_log = logging.getLogger("cosim")
_CACHE_LINE = 64

#: Fused and approximate arithmetic is allowed. Assuming finite values is not: it would hide a diverging run.
FAST = {"fastmath": {"contract", "arcp", "afn", "nsz"}, "error_model": "numpy", "_nrt": False}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into its compiled callers. It cannot be called from Python."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **FAST)


def fingerprint(*sources: Path) -> str:
    """Return a digest of some source files.

    numba notices changes only in the file of a cached function, not in the functions that it calls. It does key its
    cache on the values that a function closes over, so closing over this digest keeps the cache honest.
    """
    digest = hashlib.sha256()
    for path in sources:
        digest.update(path.read_bytes())
    return digest.hexdigest()


@contextmanager
def announcing(what: str) -> Iterator[None]:
    """Log one line if anything inside has to be compiled, and nothing if it comes from the cache."""

    class Announcer(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                _log.info("Compiling %s. This happens once.", what)
            self.told = True

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def aligned_dtype(fields: list[tuple[Any, ...]]) -> np.dtype:
    """Return a record type whose vector fields each start on a cache line."""
    packed, offsets, end = np.dtype(fields), [], 0
    names = [field[0] for field in fields]
    for name in names:
        alignment = _CACHE_LINE if packed[name].itemsize % _CACHE_LINE == 0 else 8
        offsets.append(end + -end % alignment)
        end = offsets[-1] + packed[name].itemsize
    layout = {"names": names, "formats": [packed[name] for name in names], "offsets": offsets}
    return np.dtype({**layout, "itemsize": end + -end % _CACHE_LINE}, align=True)  # type: ignore[call-overload]


def aligned_memory(size: int) -> NDArray[np.uint8]:
    """Return zeroed bytes that start on a cache line."""
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size]


def record_in(memory: NDArray[np.uint8], dtype: np.dtype, offset: int = 0) -> Record:
    """Return a record that lives in some bytes."""
    return memory[offset : offset + dtype.itemsize].view(dtype).view(np.recarray)[0]


def aligned_record(dtype: np.dtype, like: Record | None = None) -> Record:
    """Return a record that starts on a cache line: zeroed, or a copy of `like`."""
    memory = aligned_memory(dtype.itemsize)
    if like is not None:
        memory[:] = np.frombuffer(like, np.uint8)
    return record_in(memory, dtype)
