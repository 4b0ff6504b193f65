"""Yaw control: the nacelle turns into the mean wind whenever it is off by more than a dead band."""

import math

from cosim.control.core.blocks import clamp, lag
from cosim.control.core.contract import Kernel, kernel
from cosim.errors import within
from cosim.signals import DEGREE, Quantity, Record, new_record, record_type

Parameters = record_type(
    Quantity("dead_band", "rad", "Mean yaw error at which the nacelle begins to turn"),
    Quantity("rate", "rad/s", "Yaw rate while it turns"),
    Quantity("averaging_time", "s", "Time constant of the low-pass filter on the wind's direction"),
    Quantity("offset", "rad", "The yaw error to hold, as for wake steering"),
)
State = record_type(
    Quantity("started", type="?"),
    Quantity("direction", "", "Filtered cosine and sine of the wind's direction, which have no jump at half a turn", 2),
    Quantity("remaining", "rad", "Angle that the nacelle has yet to turn"),
)


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the yaw rate."""
    m, dt, mean = measurements, measurements.time_step, state.direction
    if not state.started:
        state.started, mean[0], mean[1] = True, math.cos(m.yaw + p.offset), math.sin(m.yaw + p.offset)
    mean[0] = lag(mean[0], math.cos(m.yaw + m.yaw_error), dt / p.averaging_time)
    mean[1] = lag(mean[1], math.sin(m.yaw + m.yaw_error), dt / p.averaging_time)
    error = (math.atan2(mean[1], mean[0]) - m.yaw - p.offset + math.pi) % math.tau - math.pi
    if not state.remaining and abs(error) > p.dead_band:
        state.remaining = error
    turn = clamp(state.remaining, -p.rate * dt, p.rate * dt)
    demands.yaw_rate, state.remaining = turn / dt, state.remaining - turn


def yaw_control(
    *, dead_band_deg: float = 8.0, rate_deg_s: float = 0.5, averaging_time: float = 30.0, offset_deg: float = 0.0
) -> Kernel:
    """Return a stage that turns the nacelle into the wind. The turbine needs an active yaw DOF.

    Parameters
    ----------
    dead_band_deg
        The mean yaw error at which the nacelle begins to turn [deg]. It then turns by that error.
    rate_deg_s
        The yaw rate while it turns [deg/s].
    averaging_time
        Time constant of the low-pass filter on the wind's direction [s].
    offset_deg
        The yaw error to hold [deg], as for wake steering: the wind direction minus the nacelle's.

    Returns
    -------
    Kernel
        A stage that sets the yaw rate.
    """
    within(0, 90, dead_band_deg=dead_band_deg)
    within(0.01, 10, rate_deg_s=rate_deg_s)
    within(0.1, 3600, averaging_time=averaging_time)
    within(-90, 90, offset_deg=offset_deg)
    parameters = new_record(
        Parameters,
        dead_band=dead_band_deg * DEGREE,
        rate=rate_deg_s * DEGREE,
        averaging_time=averaging_time,
        offset=offset_deg * DEGREE,
    )
    return Kernel(step, parameters, State, name="yaw_control")
