"""The four-mode PI controller: the torque loop of `region_switching`, and a gain-scheduled PI loop on the pitch.

References
----------
Hammerum (2006), A Fatigue Approach to Wind Turbine Control, section 3.3.
"""

from cosim.control.core.blocks import clamp, look_up, towards
from cosim.control.core.contract import kernel
from cosim.control.speed import region_switching
from cosim.signals import Quantity, Record, record_type

GAIN_POINTS = 6  # rows of the gain schedule

Parameters = record_type(
    *region_switching.PARAMETERS,
    Quantity("gain_pitches", "rad", "Pitch angles of the gain schedule, in increasing order", GAIN_POINTS),
    Quantity("proportional_gains", "s", "Pitch per generator speed error, at each of gain_pitches", GAIN_POINTS),
    Quantity("integral_gains", "", "Pitch per integrated generator speed error, at each of gain_pitches", GAIN_POINTS),
)
State = record_type(
    *region_switching.STATE,
    Quantity("integral", "rad", "Integral term, stored as a pitch so that a change of gain causes no jump"),
)


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the generator torque and the collective pitch."""
    dt, first_call = measurements.time_step, not state.started
    if first_call:
        region_switching.begin(p, state, measurements)
    else:
        full_load_torque = p.rated_torque * (1 + p.constant_power * (p.rated_speed / max(state.speed, 1e-6) - 1))
        region_switching.follow(p, state, measurements, state.pitch, min(full_load_torque, p.max_torque), dt)
        state.torque = towards(state.torque, state.steady_torque, p.max_torque_rate * dt)

    # The gains are scheduled on the integral term, which is the pitch without its fast, proportional part.
    error = state.speed - state.set_point
    proportional = look_up(p.gain_pitches, p.proportional_gains, state.pitch if first_call else state.integral) * error
    if first_call:  # a bumpless start
        state.integral = state.pitch - proportional * (state.mode == region_switching.RATED_POWER_MODE)
    else:
        increment = look_up(p.gain_pitches, p.integral_gains, state.integral) * error * dt
        increment += measurements.pitch_rate_feedforward * dt
        state.integral = clamp(state.integral + increment, state.floor, p.max_pitch)  # anti-windup
        target = clamp(state.integral + proportional, state.floor, p.max_pitch)
        state.pitch = towards(state.pitch, target, p.max_pitch_rate * dt)
    region_switching.send(state, demands)
