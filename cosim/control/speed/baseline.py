"""The NREL 5 MW baseline controller (variable speed, collective pitch), and its tuning for other turbines.

The generator torque is a function of the filtered generator speed, in five regions::

    region 1     no torque, below cut_in_speed
    region 1.5   a linear ramp up to the region 2 curve
    region 2     optimal_gain * speed**2, which tracks the optimal tip-speed ratio (TSR)
    region 2.5   a steep line from that curve up to rated torque
    region 3     rated_power / speed; on a floater, the rated torque

The pitch is a PI controller on the speed error, gain-scheduled by 1 / (1 + pitch / gain_halving_pitch).

References
----------
Jonkman, Butterfield, Musial and Scott (2009), Definition of a 5-MW Reference Wind Turbine for Offshore System
Development, NREL/TP-500-38060, chapter 7.
"""

import math

import numpy as np

from cosim.control.core.blocks import clamp, towards
from cosim.control.core.contract import Kernel, kernel
from cosim.errors import InputError, OptionError
from cosim.signals import DEGREE, Quantity, Record, new_record, record_type
from cosim.turbine import Schedule, SteadyRotor, Turbine
from cosim.turbine.beams import rotor_inertia, tower_frequency
from cosim.turbine.steady import FEATHER, ratings

# Ratios [-] of the published NREL 5 MW controller, which `baseline` carries over to other turbines.
_FREQUENCY_PER_ROTOR_SPEED = 0.47  # natural frequency of the pitch loop over rated rotor speed
FREQUENCY_PER_TOWER_FREQUENCY = 0.28  # the same over the tower's fore-aft frequency; more would excite the tower
_FILTER_PER_FREQUENCY = 2.6  # corner of the speed filter over the pitch loop's natural frequency
_REGION_2_PER_CUT_IN_SPEED = 1.3
_REGION_3_PER_RATED_SPEED = 0.99
_REGION_3_PER_SYNCHRONOUS_SPEED = 1.1  # a generator slip of 10 %, which sets the slope of region 2.5
MAX_PER_RATED_TORQUE = 1.1
_TORQUE_RATE_PER_RATED_TORQUE = 0.35  # 1/s

#: The speed loop's natural frequency over that of a floater's pitch mode. A loop that is faster than the mode gives it
#: negative damping: the thrust rises while the rotor moves downwind.
_FREQUENCY_PER_PLATFORM_FREQUENCY = 0.6
_MAX_CUT_IN_PER_RATED_SPEED = 0.7  # leaves room for region 2 on a turbine with a narrow speed range
PITCH_PERTURBATION = 0.01  # rad, for central differences of the aerodynamic torque
#: The smallest pitch sensitivity that is used, over the largest [-]. It keeps the gains finite near stall.
MIN_RELATIVE_SENSITIVITY = 0.05

# Speeds and torques are those of the high-speed shaft.
Parameters = record_type(
    Quantity("filter_frequency", "rad/s", "Corner frequency of the first-order low-pass filter on generator speed"),
    Quantity("cut_in_speed", "rad/s", "Generator speed at the start of region 1.5, below which the torque is zero"),
    Quantity("optimal_from_speed", "rad/s", "Generator speed at the start of region 2"),
    Quantity("optimal_gain", "N.m.s2", "Region 2 gain: torque per squared generator speed"),
    Quantity("synchronous_speed", "rad/s", "Generator speed at which the line of region 2.5 has zero torque"),
    Quantity("full_load_speed", "rad/s", "Generator speed at the start of region 3"),
    Quantity("rated_power", "W", "Mechanical power in region 3"),
    Quantity("full_load_pitch", "rad", "Pitch above which the torque law of region 3 applies at any speed"),
    Quantity("max_torque", "N.m", "Maximum generator torque"),
    Quantity("max_torque_rate", "N.m/s", "Rate limit of the generator torque"),
    Quantity("rated_speed", "rad/s", "Generator speed set point of the pitch loop"),
    Quantity("proportional_gain", "s", "Pitch per generator speed error, at zero pitch"),
    Quantity("integral_gain", "", "Pitch per integrated generator speed error, at zero pitch"),
    Quantity("gain_halving_pitch", "rad", "Pitch at which gain scheduling has halved both gains"),
    Quantity("min_pitch", "rad", "Minimum (fine) pitch"),
    Quantity("max_pitch", "rad", "Maximum pitch"),
    Quantity("max_pitch_rate", "rad/s", "Rate limit of the pitch"),
)

State = record_type(
    Quantity("started", type="?"),
    Quantity("speed", "rad/s", "Filtered generator speed"),
    Quantity("integral", "rad", "Integrated speed error"),
    Quantity("pitch", "rad", "Last pitch demand"),
    Quantity("torque", "N.m", "Last torque demand"),
)


@kernel
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the generator torque and the collective pitch, with constant power in region 3."""
    _set_demands(parameters, state, measurements, demands, math.inf)


@kernel
def step_with_constant_torque(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Set the generator torque and the collective pitch, with constant torque in region 3."""
    _set_demands(parameters, state, measurements, demands, parameters.rated_speed)


@kernel
def _set_demands(p: Record, state: Record, measurements: Record, demands: Record, max_speed: float) -> None:
    """Set the demands. The torque law is evaluated at a generator speed of at most `max_speed` [rad/s]."""
    first_call = not state.started
    dt = 0.0 if first_call else measurements.time_step
    if first_call:
        state.started, state.speed, state.pitch = True, measurements.generator_speed, measurements.pitch[0]
    state.speed += (measurements.generator_speed - state.speed) * (1 - math.exp(-dt * p.filter_frequency))

    torque = min(steady_torque(p, min(state.speed, max_speed), state.pitch), p.max_torque)
    state.torque = torque if first_call else towards(state.torque, torque, p.max_torque_rate * dt)

    gain_factor = 1 / (1 + max(state.pitch, p.min_pitch) / p.gain_halving_pitch)
    integral_gain, error = gain_factor * p.integral_gain, state.speed - p.rated_speed
    if first_call:
        state.integral = state.pitch / integral_gain
    state.integral += measurements.pitch_rate_feedforward * dt / integral_gain
    # Anti-windup: with the integral clamped, the pitch leaves its limit as soon as the error changes sign.
    state.integral = clamp(state.integral + error * dt, p.min_pitch / integral_gain, p.max_pitch / integral_gain)
    pitch = clamp(gain_factor * p.proportional_gain * error + integral_gain * state.integral, p.min_pitch, p.max_pitch)
    # The rate limit refers to the last demand. Hosts extrapolate the measured pitch, so using that would close a loop.
    state.pitch = towards(state.pitch, pitch, p.max_pitch_rate * dt)

    demands.generator_torque = state.torque
    for blade in range(len(demands.pitch)):
        demands.pitch[blade] = state.pitch


@kernel
def steady_torque(p: Record, speed: float, pitch: float) -> float:
    """Return the torque demand [N m] at a generator speed [rad/s] and pitch [rad], before its limits."""
    if speed >= p.full_load_speed or pitch >= p.full_load_pitch:  # region 3
        return p.rated_power / max(speed, 1e-6)
    if speed <= p.cut_in_speed:  # region 1
        return 0.0
    if speed < p.optimal_from_speed:  # region 1.5
        end_torque = p.optimal_gain * p.optimal_from_speed**2
        return end_torque * (speed - p.cut_in_speed) / (p.optimal_from_speed - p.cut_in_speed)
    full_load_torque = p.rated_power / p.full_load_speed
    region_2_5 = full_load_torque * (speed - p.synchronous_speed) / (p.full_load_speed - p.synchronous_speed)
    return max(min(p.optimal_gain * speed**2, full_load_torque), region_2_5)


def nrel5mw() -> Kernel:
    """Return the baseline controller of the NREL 5 MW turbine, with its published constants.

    Returns
    -------
    Kernel
        A stage that sets the generator torque and the collective pitch. `baseline` describes the control law.

    References
    ----------
    Jonkman, Butterfield, Musial and Scott (2009), NREL/TP-500-38060, chapter 7.

    Examples
    --------
    >>> from cosim.control import nrel5mw
    >>> float(nrel5mw().parameters.rated_speed)  # rad/s of the generator
    122.9096
    """
    parameters = new_record(
        Parameters,
        filter_frequency=1.570796,
        cut_in_speed=70.16224,
        optimal_from_speed=91.21091,
        optimal_gain=2.332287,
        synchronous_speed=121.6805 / _REGION_3_PER_SYNCHRONOUS_SPEED,
        full_load_speed=121.6805,
        rated_power=5296610,
        full_load_pitch=1 * DEGREE,
        max_torque=47402.91,
        max_torque_rate=15000,
        rated_speed=122.9096,
        proportional_gain=0.01882681,
        integral_gain=0.008068634,
        gain_halving_pitch=0.1099965,
        max_pitch=FEATHER,
        max_pitch_rate=8 * DEGREE,
    )
    return _baseline_kernel(parameters)


def baseline(turbine: Turbine, *, frequency: float | None = None, damping_ratio: float = 0.7) -> Kernel:
    """Tune the NREL 5 MW control law for a turbine, from its ratings and its steady aerodynamics.

    The torque follows ``K * speed**2`` in region 2 and holds the power constant in region 3. The pitch is a
    gain-scheduled PI controller on the generator speed. Its gains make the rigid rotor a second-order system::

        Kp = 2 * damping_ratio * frequency * J / (N * S(pitch))
        Ki = frequency**2 * J / (N * S(pitch))

    J is the inertia of rotor and generator about the low-speed shaft, and N the gear ratio. S is a straight-line fit to
    the pitch sensitivity -dQ/dpitch of the aerodynamic torque, with a frozen wake. Limits, region boundaries and the
    filter's corner keep the ratios that they have in the published controller.

    On a floater whose pitch mode is slow, the loop is detuned to stay below that mode. The torque is then constant in
    region 3, because constant power would reduce the damping of the rotor speed.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings.
    frequency
        Natural frequency of the speed loop [rad/s]. By default the lower of 0.47 times the rated rotor speed and 0.28
        times the tower's fore-aft frequency, and at most 0.6 times a floater's pitch frequency. A faster loop reduces
        the damping of the tower and the platform.
    damping_ratio
        Damping ratio of the speed loop [-].

    Returns
    -------
    Kernel
        A stage that sets the generator torque and the collective pitch.

    Raises
    ------
    InputError
        If an option is out of range, or the rotor does not reach rated power well below cut-out.

    References
    ----------
    Jonkman, Butterfield, Musial and Scott (2009), NREL/TP-500-38060, chapter 7.

    Examples
    --------
    >>> from cosim.control import baseline
    >>> from cosim.turbine import load_turbine
    >>> stage = baseline(load_turbine("nrel5mw"), frequency=0.6)
    >>> round(float(stage.parameters.rated_speed), 1)  # 12.1 rpm times the gear ratio of 97, in rad/s
    122.9
    """
    operation, drivetrain, rotor = ratings(turbine), turbine.drivetrain, SteadyRotor(turbine)
    gear_ratio, fine_pitch = drivetrain.gear_ratio, operation.fine_pitch
    on_land = min(
        _FREQUENCY_PER_ROTOR_SPEED * operation.rated_rotor_speed,
        FREQUENCY_PER_TOWER_FREQUENCY * tower_frequency(turbine),
    )
    afloat = _FREQUENCY_PER_PLATFORM_FREQUENCY * _platform_pitch_frequency(turbine)
    is_detuned = afloat < on_land
    frequency = min(on_land, afloat) if frequency is None else frequency
    if not 0 < frequency < math.inf:
        raise OptionError("frequency", f"frequency must be positive, but is {frequency:g} rad/s.")
    if not 0 < damping_ratio <= 10:
        raise OptionError(
            "damping_ratio", f"damping_ratio must be positive and at most 10, but is {damping_ratio:g}. 70 % is 0.7."
        )
    speed, power = operation.rated_rotor_speed * gear_ratio, operation.rated_power / drivetrain.generator_efficiency
    full_load_speed = _REGION_3_PER_RATED_SPEED * speed
    cut_in_speed = min(operation.min_rotor_speed * gear_ratio, _MAX_CUT_IN_PER_RATED_SPEED * speed)

    sensitivity_at_zero, sensitivity_slope = _pitch_sensitivity(rotor)
    inertia = rotor_inertia(turbine) + drivetrain.generator_inertia * gear_ratio**2
    gain = inertia * frequency / (gear_ratio * sensitivity_at_zero)
    parameters = new_record(
        Parameters,
        filter_frequency=_FILTER_PER_FREQUENCY * (max(frequency, on_land) if is_detuned else frequency),
        cut_in_speed=cut_in_speed,
        optimal_from_speed=_REGION_2_PER_CUT_IN_SPEED * cut_in_speed,
        optimal_gain=rotor.optimal_gain(fine_pitch),
        synchronous_speed=full_load_speed / _REGION_3_PER_SYNCHRONOUS_SPEED,
        full_load_speed=full_load_speed,
        rated_power=power,
        full_load_pitch=fine_pitch + 1 * DEGREE,
        max_torque=(1 if is_detuned else MAX_PER_RATED_TORQUE) * power / speed,
        max_torque_rate=_TORQUE_RATE_PER_RATED_TORQUE * power / speed,
        rated_speed=speed,
        proportional_gain=2 * damping_ratio * gain,
        integral_gain=frequency * gain,
        gain_halving_pitch=sensitivity_at_zero / sensitivity_slope,
        min_pitch=fine_pitch,
        max_pitch=FEATHER,
        max_pitch_rate=operation.max_pitch_rate,
    )
    return _baseline_kernel(parameters, constant_torque=is_detuned)


def _platform_pitch_frequency(turbine: Turbine) -> float:
    """Return the natural frequency [rad/s] of a floater's pitch, which is infinite for any other turbine."""
    if not (turbine.offshore and turbine.offshore.floating):
        return math.inf
    from cosim.support.elements.interface import PITCH
    from cosim.support.statics import Support

    return Support(turbine).natural_frequencies.get(PITCH, math.inf)


def rated_power_not_reached(turbine: Turbine) -> InputError:
    """Return the error for a turbine that has too little of region 3 to tune a pitch loop in."""
    operation = ratings(turbine)
    return InputError(
        f"{turbine.name} hardly reaches its rated power of {operation.rated_power:.4g} W below "
        f"{operation.cut_out:g} m/s, so no pitch loop can be tuned. Check the ratings under 'operation'."
    )


def _baseline_kernel(parameters: Record, *, constant_torque: bool = False) -> Kernel:
    return Kernel(
        step_with_constant_torque if constant_torque else step,
        parameters,
        State,
        name="speed",
        schedule=_steady_schedule,
    )


def _pitch_sensitivity(rotor: SteadyRotor) -> tuple[float, float]:
    """Fit a line to -dQ/dpitch in region 3. Return its value at zero pitch [N m/rad] and its slope [N m/rad^2]."""
    operation, schedule = ratings(rotor.turbine), rotor.ideal_schedule()
    points = [rotor.operating_point(wind, schedule) for wind in np.linspace(operation.cut_in, operation.cut_out, 23)]
    region_3 = [(point.wind_speed, point.pitch) for point in points if point.pitch > operation.fine_pitch + 1e-6]
    if len(region_3) < 3:
        raise rated_power_not_reached(rotor.turbine)
    wind, pitch = np.transpose(region_3)
    torque_below, torque_above = (
        rotor.loads(wind, operation.rated_rotor_speed, pitch + change, wake_pitch=pitch)[1]
        for change in (-PITCH_PERTURBATION, PITCH_PERTURBATION)
    )
    sensitivity = (torque_below - torque_above) / (2 * PITCH_PERTURBATION)
    smallest = MIN_RELATIVE_SENSITIVITY * sensitivity.max()
    slope, at_zero = np.polyfit(pitch, sensitivity, 1, w=1 / np.maximum(sensitivity, smallest))  # relative errors
    # Near stall the line can cross zero within the pitch range, where the gains must stay finite and positive.
    slope = max(slope, 1e-3 * sensitivity.max())
    return float(max(at_zero, smallest - slope * min(operation.fine_pitch, 0))), float(slope)


def _steady_schedule(parameters: Record) -> Schedule:
    speed = np.linspace(0, parameters.rated_speed, 1001)
    torque = [min(steady_torque(parameters, value, parameters.min_pitch), parameters.max_torque) for value in speed]
    return Schedule(speed, np.array(torque), float(parameters.min_pitch))
