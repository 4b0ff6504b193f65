"""The reduced aeroelastic model. docs/model.md describes its physics."""

from cosim.plants.reduced.modes import Mode
from cosim.plants.reduced.plant import ReducedPlant

__all__ = ["Mode", "ReducedPlant"]
