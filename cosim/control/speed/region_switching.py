"""The torque loop below rated wind and the transition to pitch control, shared by the gain-scheduled controllers.

A PI loop on the torque holds the minimum speed (region 1.5) or the rated speed (region 2.5). In between, its output is
saturated at the region 2 curve, optimal_gain * speed**2.

Near rated wind, the torque loop and the pitch loop would both regulate to rated speed. Set-point smoothing keeps one of
them saturated, so that no switching logic is needed::

    bias = low_pass(pitch_bias * (pitch - floor) - torque_bias * (1 - torque / full-load torque))
    set point of the torque loop = rated_speed * (1 - max(bias, 0))
    set point of the pitch loop  = rated_speed * (1 - min(bias, 0))

The floor is the minimum pitch at the estimated wind speed: fine pitch, or more with peak shaving.

References
----------
Hammerum (2006), A Fatigue Approach to Wind Turbine Control, section 3.3.1, defines the four modes. It switches between
them with a state machine.
"""

from cosim.control.core.blocks import band_pass, clamp, lag, look_up, mean_of_blades
from cosim.control.core.contract import kernel
from cosim.signals import Quantity, Record

FLOOR_POINTS = 24  # rows of the minimum-pitch schedule
#: The values of the channel ControlMode, for regions 1.5, 2, 2.5 and 3.
MIN_SPEED_MODE, OPTIMAL_TSR_MODE, RATED_SPEED_MODE, RATED_POWER_MODE = 1.0, 2.0, 3.0, 4.0

NOTCH_DAMPING_RATIO = 0.5  # a wide notch, since the drivetrain's frequency is known only roughly
_REGION_3_PITCH = 1e-3  # rad above the floor, from which the mode is reported as region 3
_REGION_3_BIAS = 0.01  # a run whose initial pitch gives a larger bias [-] starts at full load

# Speeds and torques are those of the high-speed shaft.
PARAMETERS = (
    Quantity("min_speed", "rad/s", "Generator speed set point in region 1.5"),
    Quantity("rated_speed", "rad/s", "Generator speed set point in regions 2.5 and 3"),
    Quantity("optimal_gain", "N.m.s2", "Region 2 gain: torque per squared generator speed"),
    Quantity("rated_torque", "N.m", "Generator torque at rated power and speed"),
    Quantity("constant_power", "", "1 for constant power in region 3, and 0 for constant torque"),
    Quantity("max_torque", "N.m", "Maximum generator torque"),
    Quantity("max_torque_rate", "N.m/s", "Rate limit of the generator torque"),
    Quantity("torque_proportional_gain", "N.m.s/rad", "Torque per generator speed error"),
    Quantity("torque_integral_gain", "N.m/rad", "Torque per integrated generator speed error"),
    Quantity("filter_frequency", "rad/s", "Corner frequency of the first-order low-pass filter on generator speed"),
    Quantity("notch_frequency", "rad/s", "Frequency of the drivetrain notch filter on generator speed"),
    Quantity("pitch_bias", "1/rad", "Relative drop of the torque loop's set point per pitch above the minimum"),
    Quantity("torque_bias", "", "Relative rise of the pitch loop's set point at zero torque"),
    Quantity("bias_time", "s", "Time constant of the low-pass filter on the set-point bias"),
    Quantity("wind_time", "s", "Time constant of the low-pass filter on the estimated wind speed"),
    Quantity("min_pitch", "rad", "Minimum pitch"),
    Quantity("max_pitch", "rad", "Maximum pitch"),
    Quantity("max_pitch_rate", "rad/s", "Rate limit of the pitch"),
    Quantity("floor_winds", "m/s", "Wind speeds of the minimum-pitch schedule, in increasing order", FLOOR_POINTS),
    Quantity("floor_pitches", "rad", "Minimum-pitch schedule: fine pitch, or more for peak shaving", FLOOR_POINTS),
)

STATE = (
    Quantity("started", type="?"),
    Quantity("notch", "", "States of the notch filter", 2),
    Quantity("speed", "rad/s", "Filtered generator speed"),
    Quantity("wind", "m/s", "Filtered wind speed estimate, on which the gains are scheduled"),
    Quantity("floor", "rad", "Minimum pitch at that wind speed"),
    Quantity("bias", "", "Set-point bias: positive values act on the torque loop, negative ones on the pitch loop"),
    Quantity("torque_integral", "N.m", "Integral term of the torque loop"),
    Quantity("steady_torque", "N.m", "Output of the torque loop"),
    Quantity("set_point", "rad/s", "Generator speed set point of the pitch loop"),
    Quantity("mode", "", "1: minimum speed; 2: optimal tip-speed ratio; 3: rated speed; 4: rated power"),
    Quantity("pitch", "rad", "Last pitch demand"),
    Quantity("torque", "N.m", "Last torque demand"),
)


@kernel
def begin(p: Record, state: Record, measurements: Record) -> None:
    """Initialise the filters and the torque loop to a steady state at the first measurements."""
    state.started, state.wind = True, measurements.estimated_wind_speed
    state.speed = state.notch[1] = measurements.generator_speed
    state.pitch = clamp(mean_of_blades(measurements.pitch, measurements), p.min_pitch, p.max_pitch)
    state.bias = p.pitch_bias * max(state.pitch - look_up(p.floor_winds, p.floor_pitches, state.wind), 0.0)
    # Some hosts report zero torque at the first call, so pitched blades are taken to mean full load.
    full_load = state.bias > _REGION_3_BIAS
    state.steady_torque = state.torque_integral = p.max_torque if full_load else measurements.generator_torque
    follow(p, state, measurements, state.pitch, p.rated_torque, 0.0)
    state.torque = state.steady_torque


@kernel
def follow(p: Record, state: Record, measurements: Record, pitch: float, full_load_torque: float, dt: float) -> None:
    """Advance the filters, the set points and the torque loop by `dt` [s].

    `pitch` [rad] is the output of the pitch loop, and `full_load_torque` [N m] the upper limit of the torque loop.
    """
    measured = measurements.generator_speed
    notched = measured - band_pass(state.notch, measured, p.notch_frequency, NOTCH_DAMPING_RATIO, dt)
    state.speed = speed = lag(state.speed, notched, p.filter_frequency * dt)
    state.wind = lag(state.wind, measurements.estimated_wind_speed, dt / p.wind_time)
    state.floor = look_up(p.floor_winds, p.floor_pitches, state.wind)

    torque_deficit = max(1 - state.steady_torque / full_load_torque, 0.0)
    bias = p.pitch_bias * max(pitch - state.floor, 0.0) - p.torque_bias * torque_deficit
    state.bias = lag(state.bias, bias, dt / p.bias_time)
    state.set_point = p.rated_speed * (1 - min(state.bias, 0.0))

    # The region 2 curve is the upper limit of the loop at low speed, and its lower limit at high speed.
    optimal = min(p.optimal_gain * max(speed, 0.0) ** 2, full_load_torque)
    mid_speed = (p.min_speed + p.rated_speed) / 2
    if speed < mid_speed:
        error, lower, upper = speed - p.min_speed, 0.0, optimal
    else:
        set_point = max(p.rated_speed * (1 - max(state.bias, 0.0)), mid_speed)
        error, lower, upper = speed - set_point, optimal, full_load_torque
    state.torque_integral = clamp(state.torque_integral + p.torque_integral_gain * error * dt, lower, upper)
    state.steady_torque = torque = clamp(state.torque_integral + p.torque_proportional_gain * error, lower, upper)
    if pitch > state.floor + _REGION_3_PITCH:
        state.mode = RATED_POWER_MODE
    else:
        state.mode = MIN_SPEED_MODE if torque < optimal else RATED_SPEED_MODE if torque > optimal else OPTIMAL_TSR_MODE


@kernel
def send(state: Record, demands: Record) -> None:
    """Copy the torque and the collective pitch from the state to the demands."""
    demands.generator_torque = state.torque
    for blade in range(len(demands.pitch)):
        demands.pitch[blade] = state.pitch
