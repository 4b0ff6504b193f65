"""The supervisory controller: a stage after any controller that starts, stops, protects and parks the turbine.

During power production it passes the demands through, and in every other mode it overrides them. A stopped rotor
idles, unless an emergency stop has applied the shaft brake.
"""

import math

import numpy as np

from cosim.control.core.blocks import clamp
from cosim.control.core.contract import Kernel, kernel
from cosim.control.safety.brake import BRAKE_DATA, brake_data, deployed_torque
from cosim.errors import InputError
from cosim.signals import DEGREE, MAX_BLADES, Quantity, Record, new_record, quantities, record_type
from cosim.turbine import Schedule, Turbine
from cosim.turbine.steady import FEATHER, ratings

NEVER = 1e30  # s, the time of a command that is never given
PRODUCING, PARKED, STARTING, STOPPING, EMERGENCY = range(5)
#: The causes of a trip, which is a shutdown that was not commanded.
OVERSPEED, CUT_OUT = 1, 2
TRIPS = {OVERSPEED: "overspeed", CUT_OUT: "cut-out"}
MODE_CHANNEL, TRIP_CHANNEL = "SupMode", "SupTrip"

_BLOCKS = 60  # the moving average of the wind speed is kept in this many blocks of time
_CUT_OUT_MARGIN = 1.005  # so that a steady wind of exactly the cut-out speed does not trip the turbine

_LOOK_AHEAD_TIME = 8.0  # s; a start-up pauses its pitching while the rotor would reach rated speed within this time
_REFERENCE_RADIUS = 0.7  # over the tip radius: the blade section whose angle of attack is limited during a start-up
_MAX_ANGLE_OF_ATTACK = 15 * DEGREE  # the limit on the inflow angle minus the pitch there, which avoids stall
_BREAKAWAY_PITCH = 45 * DEGREE  # the pitch may always come down to this, which starts a rotor at rest
_HANDOVER_SPEED = 0.97  # over rated speed, at which the controller takes over from a start-up

Parameters = record_type(
    Quantity("parked", "", "Whether the turbine is parked at the start of the run", type="?"),
    Quantity("start_time", "s", "Time of the start-up command to a parked turbine"),
    Quantity("stop_time", "s", "Time of the normal shutdown command"),
    Quantity("emergency_time", "s", "Time of the emergency stop command"),
    Quantity("rated_speed", "rad/s", "Rated rotor speed, just below which a start-up ends"),
    Quantity("overspeed", "rad/s", "Rotor speed, in either direction, that trips an emergency stop"),
    Quantity("cut_out", "m/s", "Average wind speed that trips a normal shutdown"),
    Quantity("cut_out_time", "s", "Averaging time of that wind speed"),
    Quantity("start_pitch_rate", "rad/s", "Maximum pitch rate of a start-up"),
    Quantity("stop_pitch_rate", "rad/s", "Pitch rate of a normal shutdown"),
    Quantity("emergency_pitch_rate", "rad/s", "Pitch rate of an emergency stop"),
    Quantity("torque_ramp_time", "s", "Time over which the generator torque ramps up or down"),
    Quantity("fine_pitch", "rad", "Pitch at which a start-up ends"),
    Quantity("parked_pitch", "rad", "Pitch at which a shutdown ends"),
    Quantity("tip_radius", "m", "Radius of the rotor"),
)

State = record_type(
    Quantity("started", type="?"),
    Quantity("mode", "", "0 producing, 1 parked, 2 start-up, 3 normal shutdown, 4 emergency stop"),
    Quantity("trip", "", "Cause of a trip: 0 none, 1 overspeed, 2 cut-out"),
    Quantity("since", "s", "Time at which the current mode began"),
    Quantity("pitch", "rad", "Last pitch demand", MAX_BLADES),
    Quantity("torque", "N.m", "Last torque demand in production"),
    Quantity("speed", "rad/s", "Filtered rotor speed during a start-up; otherwise the last rotor speed in production"),
    Quantity("wind_runs", "m", "Integral of the wind speed over each block of time", _BLOCKS),
    Quantity("wind_times", "s", "Length of each block", _BLOCKS),
    Quantity("blocks", "", "Number of completed blocks", type="i8"),
)

# A supervisor without a brake keeps the records above, and so the parameter files and checkpoints of version 0.1. The
# brake's fields come first, since numba warns of a record that begins with all the fields of another.
BrakingParameters = record_type(
    Quantity("brake_speed", "rad/s", "Rotor speed below which an emergency stop applies the brake"),
    *BRAKE_DATA,
    *quantities(Parameters),
)
BrakingState = record_type(
    Quantity("emergency", "", "Whether an emergency stop has begun", type="?"),
    Quantity("braking_time", "s", "Time for which the brake has been applied"),
    *quantities(State),
)


@kernel
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the demands according to the current mode, and then update the mode."""
    p, now = parameters, measurements.time
    if not state.started:
        state.started, state.since = True, -NEVER
        state.mode = PARKED if p.parked else PRODUCING
        for blade in range(MAX_BLADES):
            state.pitch[blade] = measurements.pitch[blade]

    if state.mode == PRODUCING:
        demands.generator_torque *= min((now - state.since) / p.torque_ramp_time, 1.0)
        state.torque, state.speed = demands.generator_torque, measurements.rotor_speed
        for blade in range(MAX_BLADES):
            state.pitch[blade] = demands.pitch[blade]
    else:
        demands.generator_torque = demands.yaw_rate = 0.0
        if state.mode == STARTING:
            _start_up(p, state, measurements)
        elif state.mode != PARKED:
            _shut_down(p, state, measurements, demands)
        for blade in range(MAX_BLADES):
            demands.pitch[blade] = state.pitch[blade]

    mode = _next_mode(p, state, measurements)
    if mode != state.mode:
        state.mode, state.since = mode, now
        if mode == EMERGENCY:
            demands.generator_torque = 0.0
        elif mode == STARTING:
            state.speed = measurements.rotor_speed


@kernel
def step_with_brake(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Take a `step`, and apply the brake for good once an emergency stop has slowed the rotor enough."""
    step(parameters, state, measurements, demands)
    state.emergency |= state.mode == EMERGENCY
    if state.braking_time or (state.emergency and abs(measurements.rotor_speed) <= parameters.brake_speed):
        demands.brake_torque = max(demands.brake_torque, deployed_torque(parameters, state.braking_time))
        state.braking_time += measurements.time_step


@kernel
def _next_mode(p: Record, state: Record, measurements: Record) -> float:
    now, mode, speed = measurements.time + 1e-6, state.mode, measurements.rotor_speed
    above_cut_out = _above_cut_out(p, state, measurements)
    if mode == PARKED:
        waiting = state.since == -NEVER and now < min(p.stop_time, p.emergency_time)  # no restart after a stop
        return STARTING if waiting and now >= p.start_time and not above_cut_out else PARKED
    if mode != EMERGENCY:
        if now >= p.emergency_time:
            return EMERGENCY
        if abs(speed) > p.overspeed:
            state.trip = OVERSPEED
            return EMERGENCY
    if mode in (STOPPING, EMERGENCY):
        feathered = now > state.since + p.torque_ramp_time
        for blade in range(measurements.blade_count):
            feathered &= state.pitch[blade] == p.parked_pitch
        return PARKED if feathered else mode
    if now >= p.stop_time:
        return STOPPING
    if above_cut_out:
        state.trip = CUT_OUT
        return STOPPING
    if mode == STARTING and (speed >= _HANDOVER_SPEED * p.rated_speed or state.pitch[0] <= p.fine_pitch):
        return PRODUCING
    return mode


@kernel
def _above_cut_out(p: Record, state: Record, measurements: Record) -> bool:
    """Update the moving average of the wind speed. Return whether a full window has just ended above cut-out."""
    slot = state.blocks % _BLOCKS
    state.wind_runs[slot] += measurements.wind_speed * measurements.time_step
    state.wind_times[slot] += measurements.time_step
    if state.wind_times[slot] < p.cut_out_time / _BLOCKS - 1e-6:
        return False
    state.blocks += 1
    wind_integral = duration = 0.0
    for block in range(_BLOCKS):
        wind_integral += state.wind_runs[block]
        duration += state.wind_times[block]
    state.wind_runs[state.blocks % _BLOCKS] = state.wind_times[state.blocks % _BLOCKS] = 0.0
    return state.blocks >= _BLOCKS and wind_integral > _CUT_OUT_MARGIN * p.cut_out * duration


@kernel
def _start_up(p: Record, state: Record, measurements: Record) -> None:
    """Pitch towards fine pitch, without stalling the blades or overshooting rated speed."""
    # The speed minus its low-pass-filtered value, over the filter's time constant of 1 s, is the acceleration.
    acceleration = measurements.rotor_speed - state.speed
    state.speed += acceleration * measurements.time_step
    inflow_angle = math.atan2(measurements.wind_speed, _REFERENCE_RADIUS * p.tip_radius * max(state.speed, 0.0))
    pitch = state.pitch[0]
    if measurements.rotor_speed + _LOOK_AHEAD_TIME * acceleration < p.rated_speed:
        min_pitch = max(min(inflow_angle - _MAX_ANGLE_OF_ATTACK, _BREAKAWAY_PITCH), p.fine_pitch)
        pitch = min(pitch, max(pitch - p.start_pitch_rate * measurements.time_step, min_pitch))
    for blade in range(MAX_BLADES):
        state.pitch[blade] = pitch


@kernel
def _shut_down(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Feather each blade at a constant rate. A normal shutdown also ramps the torque down with time and speed."""
    pitch_rate = p.stop_pitch_rate if state.mode == STOPPING else p.emergency_pitch_rate
    max_change = pitch_rate * measurements.time_step
    for blade in range(MAX_BLADES):
        state.pitch[blade] = clamp(p.parked_pitch, state.pitch[blade] - max_change, state.pitch[blade] + max_change)
    if state.mode == STOPPING and state.speed > 0:
        ramp = max(1 - (measurements.time - state.since) / p.torque_ramp_time, 0.0)
        demands.generator_torque = state.torque * ramp * clamp(measurements.rotor_speed / state.speed, 0.0, 1.0)


def supervisor(
    turbine: Turbine,
    *,
    overspeed_ratio: float = 1.25,
    cut_out_time: float = 600.0,
    start_pitch_rate: float = 2 * DEGREE,
    stop_pitch_rate: float = 3 * DEGREE,
    emergency_pitch_rate: float | None = None,
    torque_ramp_time: float = 5.0,
    parked_pitch: float = FEATHER,
    brake_speed_ratio: float | None = None,
) -> Kernel:
    """Return the supervisor of a turbine that starts the run in power production.

    To command events, set the kernel's parameters `stop_time`, `emergency_time`, `parked` and `start_time`.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings.
    overspeed_ratio
        Rotor speed that trips an emergency stop, over the rated speed [-].
    cut_out_time
        Averaging time of the wind speed that trips a normal shutdown when it exceeds cut-out [s].
    start_pitch_rate, stop_pitch_rate
        Pitch rates of a start-up and of a normal shutdown [rad/s].
    emergency_pitch_rate
        Pitch rate of an emergency stop [rad/s]. By default the turbine's maximum.
    torque_ramp_time
        Time over which the generator torque ramps up after a start-up, and down in a normal shutdown [s].
    parked_pitch
        Pitch at which a shutdown ends [rad].
    brake_speed_ratio
        Rotor speed below which an emergency stop applies the turbine's shaft brake, over the rated speed [-]. By
        default, and on a turbine without a brake, the rotor is left to idle.

    Returns
    -------
    Kernel
        A stage that records the channels SupMode and SupTrip.
    """
    operation = ratings(turbine)
    rates = {
        "start_pitch_rate": start_pitch_rate,
        "stop_pitch_rate": stop_pitch_rate,
        "emergency_pitch_rate": operation.max_pitch_rate if emergency_pitch_rate is None else emergency_pitch_rate,
        "cut_out_time": cut_out_time,
        "torque_ramp_time": torque_ramp_time,
    }
    for name, value in (rates | {"overspeed_ratio": overspeed_ratio}).items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be positive, but is {value:g}.")
    brake = {}
    if brake_speed_ratio is not None and turbine.drivetrain.brake_torque:
        brake = brake_data(turbine) | {"brake_speed": brake_speed_ratio * operation.rated_rotor_speed}
    parameters = new_record(
        BrakingParameters if brake else Parameters,
        **brake,
        **dict.fromkeys(("start_time", "stop_time", "emergency_time"), NEVER),
        **rates,
        rated_speed=operation.rated_rotor_speed,
        overspeed=overspeed_ratio * operation.rated_rotor_speed,
        cut_out=operation.cut_out,
        fine_pitch=operation.fine_pitch,
        parked_pitch=parked_pitch,
        tip_radius=turbine.rotor.tip_radius,
    )
    function, state = (step_with_brake, BrakingState) if brake else (step, State)
    return Kernel(function, parameters, state, name="supervisor", outputs={MODE_CHANNEL: "mode", TRIP_CHANNEL: "trip"})


def parked_schedule(parameters: Record) -> Schedule:
    """Return the steady-state schedule of a parked turbine: at rest, with the blades at the parked pitch."""
    return Schedule(np.zeros(2), np.zeros(2), float(parameters.parked_pitch))
