"""Cycle counting, damage-equivalent loads and lifetime weighting."""

from cosim.fatigue.lifetime import lifetime_equivalent_load, weibull_weights
from cosim.fatigue.rainflow import Cycles, count_rainflow, damage_equivalent_load

__all__ = ["Cycles", "count_rainflow", "damage_equivalent_load", "lifetime_equivalent_load", "weibull_weights"]
