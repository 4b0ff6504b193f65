"""Tuning on a grid of frequencies, without letting the optimum hide a peak between two of them.

It will if it can: where Q passes near the origin, the closed loop's peak is far sharper than any of the open loop's.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from cosim.design.hinfinity.nyquist import Box, Complex, Evaluate, Problem, Values, encircles_rightly
from cosim.signals import Array

_REFINEMENTS = 8
_SUBDIVISIONS = 16  # between two points of data
_REACH = 4  # points of data on either side, from which a value between two is found


def tune_refining(
    box: Box,
    evaluator: Callable[[Array], Evaluate],
    is_stable: Callable[[Values], bool],
    frequencies: Array,
    dense_gain: Callable[[Values], tuple[Array, Array]],
    start: Mapping[str, float] | None,
    attempts: int,
) -> tuple[Values, float]:
    """Return the best parameters, and their norm on a dense grid.

    `dense_gain` gives that grid and the closed loop's gain on it. Its peaks join `frequencies`, until none is missed.
    """
    problem = Problem(box, evaluator(frequencies), is_stable)
    point, found = problem.solve(start, attempts), []
    for _ in range(_REFINEMENTS):
        dense, gain = dense_gain(values := box.values(point))
        found.append((values, float(gain.max())))
        if gain.max() < 1.0002 * (seen := problem.peak(point)):
            break
        summits = 1 + np.flatnonzero((gain[1:-1] >= gain[:-2]) & (gain[1:-1] > gain[2:]) & (gain[1:-1] > seen))
        around = np.clip(np.add.outer(np.append(summits, gain.argmax()), [-8, -3, 0, 3, 8]), 0, len(dense) - 1)
        frequencies = np.union1d(frequencies, dense[around])
        problem = Problem(box, evaluator(frequencies), is_stable)
        point = problem.descend(point)
    return min(found, key=lambda entry: entry[1])


def tune_on_data(
    box: Box,
    evaluate: Evaluate,
    frequencies: Array,
    start: Mapping[str, float] | None,
    attempts: int,
    integrators: int,
    unstable_poles: int,
) -> tuple[Values, float]:
    """Return the best parameters and their norm, where the loop can be evaluated at some frequencies only."""
    dense = np.interp(
        np.arange(_SUBDIVISIONS * (len(frequencies) - 1) + 1) / _SUBDIVISIONS, range(len(frequencies)), frequencies
    )

    def evaluator(wanted: Array) -> Evaluate:
        # Q, and Q times the gain, are as smooth as the open loop.
        nearest, weights = _interpolation(frequencies, wanted)

        def between(values: Values) -> tuple[Complex, Array]:
            determinant, gain = evaluate(values)
            inner, radius = (
                np.einsum("ij,ij->i", weights, x[nearest]) for x in (determinant, np.abs(determinant) * gain)
            )
            return inner, np.abs(radius) / np.abs(inner)

        return between

    def is_stable(values: Values) -> bool:
        with np.errstate(all="ignore"):
            return encircles_rightly(evaluate(values)[0], integrators, unstable_poles)

    everywhere = evaluator(dense)
    return tune_refining(
        box, evaluator, is_stable, frequencies, lambda values: (dense, everywhere(values)[1]), start, attempts
    )


def _interpolation(known: Array, wanted: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the points around each wanted frequency, and their weights in a polynomial through them.

    It has as many points on either side as the data allow, without amplifying their noise more than twofold.
    """
    above = np.clip(np.searchsorted(known, wanted), 1, len(known) - 1)
    nearest = np.clip(above[:, None] + np.arange(-_REACH, _REACH), 0, len(known) - 1)
    weights = np.zeros(nearest.shape)
    for reach in range(1, _REACH + 1):
        rows, columns = (
            np.flatnonzero((above >= reach) & (above + reach <= len(known))),
            slice(_REACH - reach, _REACH + reach),
        )
        nodes = known[nearest[rows, columns]]
        others = (np.roll(nodes, shift, axis=1) for shift in range(1, 2 * reach))
        own = np.prod([(wanted[rows, None] - other) / (nodes - other) for other in others], axis=0)
        calm = np.abs(own).sum(axis=1) <= 2
        weights[rows[calm], columns] = own[calm]
    return nearest, weights
