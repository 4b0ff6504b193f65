"""Collective pitch feedforward from a lidar: the pitch follows its steady curve in the wind that is about to arrive.

The mean over the lidar's points is filtered, delayed until that wind reaches the rotor, and turned into a pitch. The
rate of that pitch goes into the integrator of the speed loop, so limits and anti-windup apply to it too.
"""

import math

from cosim.control.core.blocks import clamp, lag, look_up
from cosim.control.core.contract import kernel
from cosim.control.lidar.motion import nacelle_velocity
from cosim.signals import Quantity, Record, record_type

CURVE_POINTS = 32
_HISTORY, _SAMPLING_TIME = 256, 0.2  # the delay line, and its step [s]
_MEAN_TIME = 30.0  # s, over which the convection speed is averaged
_MIN_SPEED = 3.0  # m/s

Parameters = record_type(
    Quantity("gain", "", "Share of the steady pitch curve that is fed forward"),
    Quantity("wavenumber", "rad/m", "Corner of the low-pass filter: lidar and rotor agree only on larger eddies"),
    Quantity("lead_time", "s", "How long before the wind's arrival the pitch is demanded"),
    Quantity("motion_compensation", "", "1 to correct for the nacelle's velocity and the beams' tilt, or 0"),
    Quantity("shear", "", "Exponent of the wind profile, with which speeds are referred to hub height"),
    Quantity("hub_height", "m"),
    Quantity("winds", "m/s", "Wind speeds of the steady pitch curve, in increasing order", CURVE_POINTS),
    Quantity("pitches", "rad", "The steady pitch curve", CURVE_POINTS),
)
State = record_type(
    Quantity("samples", "", "Entries written to the delay line", type="i8"),
    Quantity("since_sample", "s"),
    Quantity("velocity", "m/s", "Of the nacelle, downwind"),
    Quantity("mean", "m/s", "Convection speed"),
    Quantity("filtered", "m/s"),
    Quantity("history", "m/s", "The delay line", _HISTORY),
    Quantity("wind", "m/s", "The rotor-effective wind speed that is about to arrive"),
    Quantity("pitch", "rad", "The steady pitch in that wind"),
)


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set ``measurements.pitch_rate_feedforward``, which the speed loop reads at its next step."""
    m, dt, count = measurements, measurements.time_step, int(measurements.lidar_points)
    if not count:
        raise ValueError("there is no lidar. Give the case a 'lidar', or switch on SensorType in InflowWind")
    state.velocity = nacelle_velocity(state.velocity, m, p.hub_height)
    speed = distance = height = 0.0
    for point in range(count):
        speed += m.lidar_speed[point] / count
        distance -= m.lidar_x[point] / count
        height += m.lidar_z[point] / count
    distance += m.platform_displacement[0] + p.hub_height * m.platform_rotation[1]
    if p.motion_compensation:
        speed = (speed + m.lidar_is_relative * state.velocity) * math.pow(p.hub_height / max(height, 1.0), p.shear)

    first_call = not state.samples
    if first_call:
        state.samples, state.mean, state.filtered = 1, speed, speed
        for index in range(_HISTORY):
            state.history[index] = speed
    state.mean = lag(state.mean, max(speed, _MIN_SPEED), dt / _MEAN_TIME)
    corner = p.wavenumber * state.mean
    state.filtered = lag(state.filtered, speed, corner * dt)
    state.since_sample += dt
    while state.since_sample >= _SAMPLING_TIME:
        state.history[state.samples % _HISTORY] = state.filtered
        state.samples, state.since_sample = state.samples + 1, state.since_sample - _SAMPLING_TIME

    delay = max(distance / state.mean - 1 / corner - p.lead_time, _SAMPLING_TIME)
    back = clamp((delay - state.since_sample) / _SAMPLING_TIME, 0.0, _HISTORY - 2.0)
    newer = state.samples - 1 - int(back) + _HISTORY
    later, earlier = state.history[newer % _HISTORY], state.history[(newer - 1) % _HISTORY]
    state.wind = later + (back - int(back)) * (earlier - later)

    pitch = look_up(p.winds, p.pitches, state.wind)
    m.pitch_rate_feedforward = 0.0 if first_call else p.gain * (pitch - state.pitch) / dt
    state.pitch = pitch
