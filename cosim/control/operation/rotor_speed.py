"""Two stages that steer the rotor speed in region 2, by adding to the torque of any speed controller."""

from cosim.control.core.blocks import clamp, lag, towards
from cosim.control.core.contract import kernel
from cosim.signals import Quantity, Record, record_type

_FADE = 0.1  # the share of rated torque, below it, in which tracking hands over to the speed controller
#: The rotor crosses the excluded band once its torque is this far beyond that of the other edge [-].
_HYSTERESIS = 0.05

# Speeds and torques are those of the high-speed shaft.
TrackingParameters = record_type(
    Quantity("speed_per_wind", "rad/m", "Generator speed over wind speed at the tip-speed ratio that is tracked"),
    Quantity("gain", "N.m.s/rad", "Torque per generator speed error"),
    Quantity("filter_time", "s", "Time constant of the low-pass filter on the speed error"),
    Quantity("min_speed", "rad/s", "The lowest set point"),
    Quantity("rated_speed", "rad/s", "The highest set point"),
    Quantity("rated_torque", "N.m", "The stage does not raise the torque above this"),
)
TrackingState = record_type(Quantity("error", "rad/s", "Filtered generator speed less its set point"))

ExclusionParameters = record_type(
    Quantity("lower_speed", "rad/s", "Generator speed at the lower edge of the excluded band"),
    Quantity("upper_speed", "rad/s", "Generator speed at its upper edge"),
    Quantity("cross_up_torque", "N.m", "Torque at the lower edge above which the rotor crosses"),
    Quantity("cross_down_torque", "N.m", "Torque at the upper edge below which it crosses; negative for never"),
    Quantity("crossing_rate", "rad/s2", "Rate at which the set point crosses the band"),
    Quantity("proportional_gain", "N.m.s/rad", "Torque per generator speed error"),
    Quantity("integral_gain", "N.m/rad", "Torque per integrated generator speed error"),
    Quantity("filter_time", "s", "Time constant of the low-pass filter on generator speed"),
    Quantity("rated_torque", "N.m", "The stage does not raise the torque above this"),
)
ExclusionState = record_type(
    Quantity("started", type="?"),
    Quantity("is_above", "", "Whether the rotor is to stay above the band", type="?"),
    Quantity("speed", "rad/s", "Filtered generator speed"),
    Quantity("set_point", "rad/s"),
    Quantity("integral", "N.m", "Integral term of the added torque"),
)


@kernel
def track_tip_speed_ratio(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Add torque in proportion to the error from the speed that suits the estimated wind."""
    set_point = clamp(p.speed_per_wind * measurements.estimated_wind_speed, p.min_speed, p.rated_speed)
    state.error = lag(state.error, measurements.generator_speed - set_point, measurements.time_step / p.filter_time)
    torque = demands.generator_torque
    if 0 < torque < p.rated_torque:
        fade = min((1 - torque / p.rated_torque) / _FADE, 1.0)
        demands.generator_torque = clamp(torque + fade * p.gain * state.error, 0.0, min(2 * torque, p.rated_torque))


@kernel
def exclude_speeds(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Hold the speed at an edge of the band with a PI loop, and cross the band once the wind suits the other edge."""
    dt, torque = measurements.time_step, demands.generator_torque
    if not state.started:
        state.started, state.speed = True, measurements.generator_speed
        state.is_above = 2 * state.speed > p.lower_speed + p.upper_speed or p.cross_down_torque < 0
        state.set_point = clamp(state.speed, p.lower_speed, p.upper_speed)
    state.speed = lag(state.speed, measurements.generator_speed, dt / p.filter_time)
    edge = p.upper_speed if state.is_above else p.lower_speed
    state.set_point = towards(state.set_point, edge, p.crossing_rate * dt)

    # Above the band the loop can only take torque away, and below it only add torque.
    lowest, highest = (-torque, 0.0) if state.is_above else (0.0, max(p.rated_torque - torque, 0.0))
    error = state.speed - state.set_point
    state.integral = clamp(state.integral + p.integral_gain * error * dt, lowest, highest)
    demands.generator_torque += clamp(state.integral + p.proportional_gain * error, lowest, highest)
    if state.set_point == edge:
        held = torque + state.integral
        if state.is_above:
            state.is_above = held >= (1 - _HYSTERESIS) * p.cross_down_torque or error > 0
        else:
            state.is_above = held > (1 + _HYSTERESIS) * p.cross_up_torque or held >= p.rated_torque
