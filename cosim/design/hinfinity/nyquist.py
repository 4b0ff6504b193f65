"""Lowering a closed loop's peak gain under line constraints in the Nyquist diagram.

With Q = det(I − K P₂₂), the norm of the closed loop T is below γ if no disc about Q of radius |Q| σ(T) / γ holds the
origin, and the loop is stable if Q circles the origin as often as it should. Keeping each frequency's disc beyond a
line through the origin ensures the first, and preserves the second. For one loop and a controller that is linear in its
parameters, these constraints are convex.

The source has the lines drawn by hand, and samples the rim of each disc at random. Here the whole disc is constrained,
and the lines are drawn square to the Q of a stable design, then again for the better design that results, and so on.

References
----------
van Solingen (2015), Control Design for Two-Bladed Wind Turbines, section 5.3.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError, suggest
from cosim.signals import Array

Complex: TypeAlias = NDArray[np.complex128]
Values: TypeAlias = dict[str, float]
#: The lowest and highest value of each parameter, by name.
Bounds: TypeAlias = Mapping[str, tuple[float, float]]
#: Returns Q and the closed loop's largest singular value, at each frequency.
Evaluate: TypeAlias = Callable[[Values], tuple[Complex, Array]]

_SAMPLES_LOG2 = 9
_ROUNDS = 40


class Box:
    """The parameters' ranges as a unit cube. A range of more than a decade of positive values is logarithmic."""

    def __init__(self, bounds: Bounds) -> None:
        if not bounds:
            raise InputError("there is nothing to tune. Give the bounds of at least one parameter.")
        for name, pair in bounds.items():
            if np.shape(pair) != (2,) or not -math.inf < pair[0] < pair[1] < math.inf:
                raise InputError(f"the bounds of {name} must be two finite numbers, the lower first, but are {pair}.")
        self.names, self._limits = list(bounds), np.array(list(bounds.values()), float).T
        self._logarithmic = (self._limits[0] > 0) & (self._limits[1] > 10 * self._limits[0])
        self._low, self._high = map(self._warped, self._limits)

    def _warped(self, values: Array) -> Array:
        return np.log(values, out=values.copy(), where=self._logarithmic)

    def values(self, point: Array) -> Values:
        values = self._low + point * (self._high - self._low)
        return dict(zip(self.names, np.exp(values, out=values, where=self._logarithmic).tolist(), strict=True))

    def point(self, values: Mapping[str, float]) -> Array:
        for name in values.keys() - set(self.names):
            raise InputError(f"the start gives {name!r}, which has no bounds. {suggest(name, self.names)}")
        for name, low, high in zip(self.names, *self._limits, strict=True):
            if not low <= values.get(name, math.nan) <= high:
                raise InputError(f"the start must give {name} between {low:g} and {high:g}, not {values.get(name)}.")
        return (self._warped(np.array([values[name] for name in self.names], float)) - self._low) / (
            self._high - self._low
        )

    def samples(self) -> Array:
        """Return points that fill the cube evenly, and are the same at every call."""
        from scipy.stats import qmc

        return np.asarray(qmc.Sobol(len(self.names), seed=0).random_base2(_SAMPLES_LOG2))


@dataclass(frozen=True)
class Problem:
    box: Box
    evaluate: Evaluate
    is_stable: Callable[[Values], bool]

    def peak(self, point: Array) -> float:
        with np.errstate(all="ignore"):
            peak = float(self.evaluate(self.box.values(point))[1].max())
        return peak if math.isfinite(peak) else math.inf

    def solve(self, start: Mapping[str, float] | None, attempts: int) -> Array:
        """Return the best point reached from `start`, and from the most promising stable ones all over the box."""
        if attempts < 1:
            raise InputError(f"attempts must be at least 1, but is {attempts}.")
        starts = [] if start is None else [self.box.point(start)]
        if starts and not self._stable(starts[0]):
            raise InputError("the loop is not stable at the start. Give a cautious controller that is, or no start.")
        if len(starts) < attempts:
            starts += islice(filter(self._stable, sorted(self.box.samples(), key=self.peak)), attempts - len(starts))
        if not starts:
            raise InputError(
                f"none of {2**_SAMPLES_LOG2} trials within the bounds gives a stable loop. Give a start that does, and "
                "check the sign of the feedback. With data, check integrators and unstable_poles too, and that the "
                "frequencies reach well beyond crossover on both sides."
            )
        return self.best_from(starts)

    def best_from(self, starts: Iterable[Array]) -> Array:
        return min(map(self.descend, starts), key=self.peak)

    def descend(self, point: Array) -> Array:
        """Return a local optimum. Every step towards it keeps the loop stable."""
        peak, reach = self.peak(point), 1.0
        for _ in range(_ROUNDS):
            if not 0 < peak < math.inf or reach < 1e-3:
                break
            trial = self._within_lines(point, peak, reach)
            if (found := self.peak(trial)) > peak * (1 + 1e-6) or not self._stable(trial):
                reach /= 4  # the solver has strayed, or Q has crossed the origin between two frequencies
                continue
            point, peak, gain = trial, found, 1 - found / peak
            if gain < 1e-4:
                break
        return point

    def _stable(self, point: Array) -> bool:
        return self.is_stable(self.box.values(point))

    def _within_lines(self, point: Array, peak: float, reach: float) -> Array:
        from scipy.optimize import minimize

        present = self.evaluate(self.box.values(point))[0]

        def clearance(unknowns: Array) -> Array:
            determinant, gain = self.evaluate(self.box.values(unknowns[:-1]))
            turned = determinant / present
            return np.nan_to_num(unknowns[-1] * turned.real - np.abs(turned) * gain / peak, nan=-1, posinf=1, neginf=-1)

        slope = np.eye(len(point) + 1)[-1]  # the last unknown is γ over the present peak
        with np.errstate(all="ignore"):
            solution = minimize(
                lambda unknowns: unknowns[-1],
                np.append(point, 1),
                jac=lambda _: slope,
                method="SLSQP",
                bounds=[*((max(x - reach, 0), min(x + reach, 1)) for x in point), (1e-3, 2)],
                constraints={"type": "ineq", "fun": clearance},
                options={"maxiter": 60, "ftol": 1e-6},
            )
        return np.asarray(np.clip(solution.x[:-1], 0, 1))


def encircles_rightly(determinant: Complex, integrators: int, unstable_poles: int) -> bool:
    """Return whether Nyquist's criterion shows a loop to be stable, from Q at rising frequencies.

    From zero to infinity, the Q of a stable loop turns anticlockwise by a quarter turn for each of the open loop's
    integrators, and half a turn for each of its unstable poles. A curve shows nothing if it is sampled too coarsely,
    starts far from its asymptote, or ends while the loop's gain Q − 1 is still above 1.
    """
    steps = np.angle(np.append(determinant[1:], 1) * determinant.conj())  # the last leads on to infinity
    missing = unstable_poles + integrators / 2 - steps.sum() / math.pi
    return bool(abs(missing) < 1 / 3 and np.abs(steps).max() < 2 and abs(determinant[-1] - 1) < 1)


def shown_integrators(frequencies: Array, data: Complex, integrators: int, unstable_poles: int) -> int:
    """Return the integrators that the lowest octave of data [frequency, ...] shows, and refuse a count below that.

    With too few counted, Nyquist's criterion takes unstable loops for stable ones.
    """
    for name, count in (("integrators", integrators), ("unstable_poles", unstable_poles)):
        if not (count >= 0 and count % 1 == 0):
            raise InputError(f"{name} must be a whole number of 0 or more, but is {count}.")
    frequencies, sizes = frequencies[frequencies > 0], np.abs(data[frequencies > 0])
    lowest = max(int(np.count_nonzero(frequencies <= 2 * frequencies[0])), 3)
    sizes = sizes[:lowest].reshape(lowest, -1)
    slopes = [np.polyfit(np.log(frequencies[:lowest]), np.log(one), 1)[0] for one in sizes.T if one.all()]
    fall = -min([0.0, *slopes])
    if (shown := math.floor(fall + 0.25)) > integrators:
        raise InputError(
            f"at {frequencies[0]:g} rad/s the plant's data fall by {20 * fall:.0f} dB a decade, as if integrators were "
            f"{shown} or more, but it is {integrators}. Raise it, or give sound data that begin at a lower frequency."
        )
    return shown
