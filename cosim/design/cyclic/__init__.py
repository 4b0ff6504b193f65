"""Design of the stages that pitch the blades individually."""

from collections.abc import Callable

from cosim.control import Controller, Kernel

#: The design step of each stage, by its name in a case file.
STAGES: dict[str, Callable[..., Kernel | Controller]] = {}
