"""From the loads of single runs to those of a lifetime.

References
----------
Hayman (2012), MLife Theory Manual, NREL: lifetime damage-equivalent load.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cosim.errors import InputError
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
    scale = mean_speed / math.gamma(1 + 1 / shape)
    exceeded = np.exp(-((np.clip(edges, lowest, highest) / scale) ** shape))
    return (-np.diff(exceeded) / repeats)[bins]


def lifetime_equivalent_load(loads: ArrayLike, weights: ArrayLike, wohler: float) -> float:
    """Return the lifetime DEL of runs whose DELs, all at one frequency, are `loads`.

    Damage is weighted, not the DELs: (sum(w * DEL**m) / sum(w))**(1/m). As in MLife, the result is at that same
    frequency over the time that the runs stand for, which is sum(w) of the lifetime.
    """
    values, shares = np.asarray(loads, float), np.asarray(weights, float)
    if values.shape != shares.shape or not np.isfinite(values).all() or not shares.sum() > 0 or shares.min() < 0:
        raise InputError(
            "a lifetime DEL needs a finite DEL and a weight of 0 or more for each run, and some weight in all."
        )
    largest = values.max()
    return float(largest * np.average((values / largest) ** wohler, weights=shares) ** (1 / wohler)) if largest else 0.0
