"""Turbines: their description, their files, and their steady behaviour."""

from cosim.turbine.description import Turbine
from cosim.turbine.steady import OperatingPoint, Schedule, SteadyRotor
from cosim.turbine.store import builtin_turbines, load_turbine, save_turbine

__all__ = ["OperatingPoint", "Schedule", "SteadyRotor", "Turbine", "builtin_turbines", "load_turbine", "save_turbine"]
