"""OpenFAST for wind-cosim: importing its decks, and running it as a plant."""

from openfast_bridge.plant import OpenFastPlant

__all__ = ["OpenFastPlant"]
