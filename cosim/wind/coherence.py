"""Make independent random phases coherent over a square grid.

The direct way factorises the coherence matrix of all points at every frequency. Three facts make that cheap:

- The grid is its own mirror image, left to right and top to bottom. In sums and differences of mirrored points the
  matrix falls into four blocks, which factorise sixteen times faster.
- The matrix depends on the frequency through one number, the decay from one point to the next. Frequencies whose
  decays agree within 2 % share a factor, which moves no coherence by more than 0.004.
- Where neighbours' coherence is below 0.001, the points are independent already.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cosim.signals import Array

_RUNG = 0.02
_INDEPENDENT = -np.log(1e-3)
_CACHE_BYTES = 60e6


def correlate(phases: NDArray[np.complex64], decay: Array) -> None:
    """Give `phases` [z, y, frequency] the coherence ``exp(-decay * distance)``, in place.

    `decay` rises with frequency, and the distance is counted in grid steps.
    """
    grid = _grid(len(phases))
    count = int(np.searchsorted(decay, _INDEPENDENT))
    if not count:
        return
    # Independent phases serve just as well in the mirrored coordinates, so only the way back is needed.
    noise = np.zeros((4 * grid.half**2, count), np.complex64)
    noise[grid.used.ravel()] = phases[:, :, :count].reshape(-1, count)
    parts = noise.view(np.float32).reshape(4, grid.half**2, 2 * count)
    rungs, starts = np.unique(np.rint(np.log(decay[:count]) / _RUNG).astype(int), return_index=True)
    for rung, start, stop in zip(rungs, 2 * starts, [*2 * starts[1:], 2 * count], strict=True):
        parts[:, :, start:stop] = grid.factor(int(rung)) @ parts[:, :, start:stop]
    blocks = parts.reshape(2, 2, grid.half, grid.half, -1)
    points = np.einsum("zai,ybj,abijf->zyf", grid.unfold, grid.unfold, blocks, optimize=True)
    phases[:, :, :count] = np.ascontiguousarray(points).view(np.complex64)


class _MirroredGrid:
    """A grid of `size` by `size` points, in coordinates that are even or odd about each of its middle lines."""

    def __init__(self, size: int) -> None:
        self.half = half = (size + 1) // 2
        near = np.eye(size)[:, :half]
        pairs = np.stack([near + near[::-1], near - near[::-1]], axis=1)
        length = np.linalg.norm(pairs, axis=0)
        unfold = pairs / np.where(length > 0, length, 1)  # [point, parity, coordinate]
        self.unfold = unfold.astype(np.float32)
        # A middle point has no odd coordinate.
        self.used = np.einsum("ai,bj->abij", length > 0, length > 0).reshape(4, -1)
        steps = np.arange(size)
        apart = np.abs(steps[:, None] - steps) == steps[:, None, None]
        # How much of the coherence at each offset along one axis goes into each entry of a block.
        self._weights = np.einsum("pai,dpq,qaj->aijd", unfold, apart, unfold, optimize=True).reshape(-1, size)
        self._distance = np.hypot(steps[:, None], steps)
        # Factors are kept for later seeds and wind speeds, as far as memory allows.
        self.factor = lru_cache(maxsize=int(_CACHE_BYTES / (16 * half**4)))(self._factor)

    def _factor(self, rung: int) -> NDArray[np.float32]:
        coherence = np.exp(-np.exp(rung * _RUNG) * self._distance)
        entries = (self._weights @ coherence @ self._weights.T).reshape((2, self.half, self.half) * 2)
        blocks = entries.transpose(0, 3, 1, 4, 2, 5).reshape(4, self.half**2, -1)
        block, unused = np.nonzero(~self.used)
        blocks[block, unused, unused] = 1
        factor = np.linalg.cholesky(blocks).astype(np.float32)
        # Products with numbers this small would underflow, which processors handle slowly.
        factor *= np.abs(factor) > 1e-9
        return factor


@lru_cache(maxsize=1)
def _grid(size: int) -> _MirroredGrid:
    return _MirroredGrid(size)
