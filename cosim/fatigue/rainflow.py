"""Rainflow counting and damage-equivalent loads.

References
----------
ASTM E1049-85, Standard Practices for Cycle Counting in Fatigue Analysis, section 5.4.4.
Hayman (2012), MLife Theory Manual, NREL: short-term damage-equivalent load.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.signals import Array


@dataclass(frozen=True, eq=False)
class Cycles:
    """Counted cycles, unbinned and in the unit of the signal."""

    ranges: Array  # from valley to peak
    means: Array
    counts: Array  # 1 for a closed cycle, 0.5 for a half cycle

    def equivalent_load(self, wohler: float, reference_cycles: float) -> float:
        """Return the range that does the same damage when repeated `reference_cycles` times."""
        if not (0 < wohler < math.inf and 0 < reference_cycles < math.inf):
            raise InputError(
                f"the exponent and the reference cycles must be positive, but are {wohler:g} and {reference_cycles:g}."
            )
        if not len(self.ranges):
            return 0.0
        largest = self.ranges.max()  # taken out, so that high exponents cannot overflow
        return float(largest * (self.counts @ (self.ranges / largest) ** wohler / reference_cycles) ** (1 / wohler))


def count_rainflow(signal: ArrayLike) -> Cycles:
    """Count a signal's cycles. Its first and last samples are reversals, and what does not close is half cycles."""
    values = np.asarray(signal, np.float64)
    if values.ndim != 1 or not len(values):
        raise InputError(f"rainflow counting needs one row of samples, but the signal has the shape {values.shape}.")
    if not np.isfinite(values).all():
        index = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"sample {index} of the signal is {values[index]}. Cycles can be counted in finite values only."
        )
    return Cycles(*_count(_reversals(np.ascontiguousarray(values))))


def damage_equivalent_load(signal: ArrayLike, wohler: float, reference_cycles: float) -> float:
    """Return the load range that does the signal's damage when repeated `reference_cycles` times.

    DEL = (sum(n * R**m) / N)**(1/m), in the unit of the signal. R is from valley to peak, unbinned and not corrected
    for its mean; what does not close counts as half cycles. For a DEL at 1 Hz, N is the record's length in seconds.
    """
    return count_rainflow(signal).equivalent_load(wohler, reference_cycles)


@njit(cache=True, nogil=True)
def _reversals(signal: Array) -> Array:
    points = np.empty(len(signal))
    points[0], last, direction = signal[0], 0, 0
    for index in range(1, len(signal)):
        value, previous = signal[index], signal[index - 1]
        step = int(value > previous) - int(value < previous)
        last += step != 0 and step != direction
        direction = step or direction
        points[last] = value
    return points[: last + 1]


@njit(cache=True, nogil=True)
def _count(points: Array) -> tuple[Array, Array, Array]:
    """Count by the three-point rule. Open reversals are stacked at the front of `points`, over those read."""
    ranges, means, counts = np.empty(len(points)), np.empty(len(points)), np.empty(len(points))
    found = bottom = top = 0
    for point in points:
        while top - bottom >= 2 and abs(point - points[top - 1]) >= abs(points[top - 1] - points[top - 2]):
            ranges[found], means[found] = (
                abs(points[top - 1] - points[top - 2]),
                (points[top - 1] + points[top - 2]) / 2,
            )
            if top - bottom == 2:  # the range holds the starting point
                counts[found], bottom = 0.5, bottom + 1
            else:
                counts[found], top = 1.0, top - 2
            found += 1
        points[top] = point
        top += 1
    for index in range(bottom, top - 1):
        ranges[found], means[found] = abs(points[index + 1] - points[index]), (points[index + 1] + points[index]) / 2
        counts[found] = 0.5
        found += 1
    return ranges[:found], means[:found], counts[:found]
