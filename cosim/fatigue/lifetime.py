"""From the loads of single runs to those of a lifetime.

References
----------
Hayman (2012), MLife Theory Manual, NREL: wind bins, lifetime damage and damage-equivalent load.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.errors import InputError
from cosim.fatigue.checks import positive
from cosim.signals import Array

YEAR = 365.25 * 86400  # s


def weibull_weights(
    speeds: ArrayLike, *, mean_speed: float, shape: float = 2.0, lowest: float = 0.0, highest: float = math.inf
) -> Array:
    """Return the share of a lifetime that each run stands for, given its mean wind speed [m/s].

    A speed's bin reaches halfway to its neighbours, and as far again at the two ends (1 m/s for a lone speed), but not
    beyond `lowest` and `highest`. Runs at one speed share its bin equally. The weights are not scaled to add up to 1.
    """
    if not (mean_speed > 0 and shape > 0):
        raise InputError(
            f"the mean wind speed and the Weibull shape must be positive, but are {mean_speed:g} and {shape:g}."
        )
    distinct, bins, repeats = np.unique(np.asarray(speeds, float), return_inverse=True, return_counts=True)
    gaps = np.diff(distinct) if len(distinct) > 1 else np.array([2.0])
    edges = np.concatenate(
        [[distinct[0] - gaps[0] / 2], (distinct[1:] + distinct[:-1]) / 2, [distinct[-1] + gaps[-1] / 2]]
    )
    return (_probabilities(np.clip(edges, lowest, highest), mean_speed, shape) / repeats)[bins]


def _probabilities(edges: Array, mean_speed: float, shape: float) -> Array:
    scale = mean_speed / math.gamma(1 + 1 / shape)
    return -np.diff(np.exp(-((edges / scale) ** shape)))


def lifetime_equivalent_load(loads: ArrayLike, weights: ArrayLike, wohler: float) -> float:
    """Return the lifetime DEL of runs whose DELs, all at one frequency, are `loads`.

    Damage is weighted, not the DELs: (sum(w * DEL**m) / sum(w))**(1/m). As in MLife, the result is at that same
    frequency over the time that the runs stand for, which is sum(w) of the lifetime.
    """
    positive(wohler=wohler)
    values, shares = np.asarray(loads, float), np.asarray(weights, float)
    if values.shape != shares.shape or not np.isfinite(values).all() or not shares.sum() > 0 or shares.min() < 0:
        raise InputError(
            "a lifetime DEL needs a finite DEL and a weight of 0 or more for each run, and some weight in all."
        )
    largest = values.max()
    return float(largest * np.average((values / largest) ** wohler, weights=shares) ** (1 / wohler)) if largest else 0.0


def lifetime_damage(damages: ArrayLike, durations: ArrayLike, weights: ArrayLike, years: float) -> float:
    """Return Miner's sum over a life of `years`, given each run's sum, length [s] and share of the lifetime.

    The time to failure is `years` divided by the result.
    """
    positive(years=years)
    sums, lengths, shares = (np.asarray(values, float) for values in (damages, durations, weights))
    if not (sums.shape == lengths.shape == shares.shape and ((sums >= 0) & (lengths > 0) & (shares >= 0)).all()):
        raise InputError("a lifetime's damage needs a damage, a positive duration and a weight for each run.")
    return float(years * YEAR * np.sum(shares * sums / lengths))


class Exposure(NamedTuple):
    """What one run stands for."""

    duration: float  # s
    wind_speed: float  # m/s, its mean
    kind: Literal["production", "idling", "event"] = "production"
    occurrences: float = 0.0  # of an event, in the whole life


@dataclass(frozen=True)
class Life:
    """A turbine's life on a site, divided among runs as MLife does it. Speeds are in m/s."""

    mean_speed: float
    weibull_shape: float = 2.0
    years: float = 20.0
    availability: float = 1.0
    cut_in: float = 3.0
    cut_out: float = 25.0
    max_speed: float = 51.0
    bin_width: float = 2.0  # at most

    def __post_init__(self) -> None:
        positive(**{name: value for name, value in vars(self).items() if name != "availability"})
        if not 0 <= self.availability <= 1:
            raise InputError(f"the availability must be from 0 to 1, but is {self.availability:g}.")
        if not self.cut_in < self.cut_out < self.max_speed:
            raise InputError(
                f"cut_in, cut_out and max_speed must rise, but are {self.cut_in:g}, {self.cut_out:g} and "
                f"{self.max_speed:g} m/s."
            )

    @property
    def edges(self) -> Array:
        """The edges of the wind bins: below, within and above the operating range, the fewest equal bins in each."""
        parts = [
            np.linspace(low, high, math.ceil((high - low) / self.bin_width - 1e-9), endpoint=False)
            for low, high in pairwise((0, self.cut_in, self.cut_out, self.max_speed))
        ]
        return np.concatenate([*parts, [self.max_speed]])

    @property
    def probabilities(self) -> Array:
        """The share of the time that the wind spends in each bin."""
        return _probabilities(self.edges, self.mean_speed, self.weibull_shape)

    def bins(self, speeds: ArrayLike) -> NDArray[np.intp]:
        """Return the bin of each mean speed. One on an edge goes to the bin above, but cut-out to the bin below."""
        values = np.round(np.asarray(speeds, float), 2)  # a run at 25 m/s may have a mean of 25.003
        if len(outside := values[~((values >= 0) & (values <= self.max_speed))]):
            raise InputError(
                f"a mean wind speed of {outside[0]:g} m/s is outside the bins, which span 0 to {self.max_speed:g} m/s. "
                "Check the wind channel, or raise max_speed."
            )
        upper = np.isin(values, np.round([self.cut_out, self.max_speed], 2))
        return np.searchsorted(self.edges, values + np.where(upper, -0.006, 0.005)) - 1

    def weights(self, runs: Sequence[Exposure]) -> Array:
        """Return the share of the lifetime that each run stands for.

        A bin's time goes to its runs of one kind in proportion to their lengths. Between cut-in and cut-out,
        production gets `availability` of it and idling the rest; elsewhere idling gets it all. An event lasts its
        length times its occurrences. Bins without runs are left out, and the weights are not scaled to add up to 1.
        """
        for run in runs:
            positive(duration=run.duration)
            if run.kind not in ("production", "idling", "event") or not run.occurrences >= 0:
                raise InputError(f"a run is production, idling, or an event with 0 or more occurrences; found {run}.")
        weights = np.array([run.occurrences * run.duration / (self.years * YEAR) for run in runs])
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        producing = self.availability * ((middles > self.cut_in) & (middles < self.cut_out))
        for kind, share in (("production", producing), ("idling", 1 - producing)):
            chosen = [index for index, run in enumerate(runs) if run.kind == kind]
            bins = self.bins([runs[index].wind_speed for index in chosen])
            durations = np.array([runs[index].duration for index in chosen])
            weights[chosen] = (self.probabilities * share)[bins] * durations / np.bincount(bins, durations)[bins]
        return weights
