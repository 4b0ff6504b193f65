"""A model of the yaw drive's motors. Like `cosim.control.actuators`, it is a stage, and so alike on every plant.

The plant turns the demanded yaw rate into a moment, through the stiffness and the damping of the drive's gears.
"""

import math

from cosim.control.core.blocks import clamp, towards
from cosim.control.core.contract import Kernel, kernel
from cosim.signals import Quantity, Record, new_record, record_type

Parameters = record_type(
    Quantity("max_rate", "rad/s", "Highest yaw rate; 0 for no limit"),
    Quantity("max_acceleration", "rad/s2", "Highest yaw acceleration; 0 for no limit"),
)
State = record_type(
    Quantity("rate", "rad/s", "Rate of the yaw drive"),
    Quantity("demand", "rad/s", "Last demanded rate"),
)


@kernel
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Replace the demanded yaw rate by the drive's."""
    if demands.yaw_rate != state.rate:  # otherwise the controller has left this stage's last output in place
        state.demand = demands.yaw_rate
    limit = parameters.max_rate if parameters.max_rate > 0 else math.inf
    max_change = parameters.max_acceleration * measurements.time_step if parameters.max_acceleration > 0 else math.inf
    demands.yaw_rate = state.rate = towards(state.rate, clamp(state.demand, -limit, limit), max_change)


def yaw_drive(*, max_rate: float = 0.0, max_acceleration: float = 0.0) -> Kernel:
    """Return a stage that limits the yaw rate [rad/s] and its change [rad/s^2]. A limit of 0 is none."""
    parameters = new_record(Parameters, max_rate=max_rate, max_acceleration=max_acceleration)
    return Kernel(step, parameters, State, name="yaw_drive")
