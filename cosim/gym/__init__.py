"""A Gymnasium environment over the stepping interface. It needs the extra ``gym``."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("cosim.gym needs Gymnasium. Run 'pip install gymnasium'.", name=error.name) from None

from cosim.gym.environment import TurbineEnv

__all__ = ["TurbineEnv"]

gymnasium.register("WindTurbine-v0", "cosim.gym:TurbineEnv")
