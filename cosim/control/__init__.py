"""Controllers: the classes for writing one, and the built-in control laws and estimators.

A *stage* is one block of a controller, such as a pitch loop, a tower damper or an estimator. A `Controller` is a
*chain* of stages, which run in order at every time step. Write a stage as a compiled `Kernel`, or in plain Python.
"""

from cosim.control.actuators import actuators
from cosim.control.core.contract import Controller, Kernel, PythonStage, kernel
from cosim.control.estimators import pitch_bearing, preisach, rainflow, tower_moment, wind_speed
from cosim.control.operation.derating import derating
from cosim.control.operation.yaw import yaw_control
from cosim.control.speed.baseline import baseline, nrel5mw
from cosim.control.speed.idle import idle

__all__ = [
    "Controller",
    "Kernel",
    "PythonStage",
    "actuators",
    "baseline",
    "derating",
    "idle",
    "kernel",
    "nrel5mw",
    "pitch_bearing",
    "preisach",
    "rainflow",
    "tower_moment",
    "wind_speed",
    "yaw_control",
]
