"""The turbines that controllers run against."""

from cosim.plants.interface import Plant, Start
from cosim.plants.reduced import Mode, ReducedPlant

__all__ = ["Mode", "Plant", "ReducedPlant", "Start"]
