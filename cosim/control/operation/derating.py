"""Derating and soft cut-out, by a limit on the generator torque of any speed controller."""

from cosim.control.core.blocks import clamp, lag, towards
from cosim.control.core.contract import Kernel, kernel
from cosim.errors import OptionError, within
from cosim.signals import Quantity, Record, new_record, record_type
from cosim.turbine import Turbine
from cosim.turbine.steady import ratings

_WIND_AVERAGING_TIME = 60.0  # s
_SPEED_FILTER_ANGLE = 1.0  # rad of azimuth at rated speed, which keeps the drivetrain's mode out of the limit

Parameters = record_type(
    Quantity("power", "W", "Electrical power set point"),
    Quantity("start_time", "s", "Time from which that set point applies"),
    Quantity("from_host", "", "1 to follow the host's set point as well, whenever that is above 0"),
    Quantity("ramp_rate", "W/s", "Rate limit of the set point"),
    Quantity("soft_cut_out", "m/s", "Mean wind speed above which the set point falls"),
    Quantity("power_per_wind", "W.s/m", "Its fall per wind speed"),
    Quantity("rated_power", "W"),
    Quantity("rated_speed", "rad/s", "Of the generator"),
    Quantity("efficiency", "", "Of the generator"),
    Quantity("filter_time", "s", "Time constant of the low-pass filter on generator speed"),
)
State = record_type(
    Quantity("started", type="?"),
    Quantity("set_point", "W", "The set point in force"),
    Quantity("wind", "m/s", "Mean wind speed"),
    Quantity("speed", "rad/s", "Filtered generator speed"),
)


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Limit the torque to that which gives the set point."""
    m, dt, first_call = measurements, measurements.time_step, not state.started
    if first_call:
        state.started, state.wind, state.speed = True, m.wind_speed, m.generator_speed
    state.wind = lag(state.wind, m.wind_speed, dt / _WIND_AVERAGING_TIME)
    state.speed = lag(state.speed, m.generator_speed, dt / p.filter_time)
    wanted = p.rated_power - p.power_per_wind * max(state.wind - p.soft_cut_out, 0.0)
    if m.time >= p.start_time:
        wanted = min(wanted, p.power)
    if p.from_host and m.power_set_point > 0:
        wanted = min(wanted, m.power_set_point)
    wanted = clamp(wanted, 0.0, p.rated_power)
    state.set_point = wanted if first_call else towards(state.set_point, wanted, p.ramp_rate * dt)
    if state.set_point < p.rated_power:
        # Above rated speed the limit stays constant, since a torque that falls with speed would take damping away.
        speed = clamp(state.speed, 1e-6, p.rated_speed)
        demands.generator_torque = min(demands.generator_torque, state.set_point / (p.efficiency * speed))


def derating(
    turbine: Turbine,
    *,
    power_percent: float = 100.0,
    start_time: float = 0.0,
    from_host: bool = False,
    soft_cut_out: float | None = None,
    cut_out_power_percent: float = 50.0,
    ramp_percent_s: float = 2.0,
) -> Kernel:
    """Return a stage that holds the power at a set point, to be placed after any speed controller.

    It limits the generator torque. The rotor then runs up to rated speed, where the speed controller pitches. The set
    point is the lowest of those that the options give.

    Parameters
    ----------
    turbine
        The turbine, with its ratings.
    power_percent
        The set point, as a share of rated power [%].
    start_time
        The time from which `power_percent` applies [s]. It counts from the start of the simulation, with `discard`.
    from_host
        Whether to follow ``measurements.power_set_point`` too: record 13 of a DISCON host, or that input of an FMU.
    soft_cut_out
        The wind speed [m/s] above which the set point falls along a line. It is compared with the anemometer's mean
        over about a minute. By default there is no soft cut-out.
    cut_out_power_percent
        The set point on that line at the cut-out wind speed, as a share of rated power [%].
    ramp_percent_s
        The rate limit of the set point, as a share of rated power [%/s].

    Returns
    -------
    Kernel
        A stage that limits the torque demand, and records ``PowerSetPoint`` [W].
    """
    operation, drivetrain = ratings(turbine), turbine.drivetrain
    if 0 < power_percent < 1:
        raise OptionError("power_percent", f"is {power_percent:g}, which is a percentage. 80 % is 80.")
    within(0, 100, power_percent=power_percent, cut_out_power_percent=cut_out_power_percent)
    within(0.01, 100, ramp_percent_s=ramp_percent_s)
    if soft_cut_out is not None and not operation.cut_in < soft_cut_out < operation.cut_out:
        message = f"must be between cut-in and cut-out, {operation.cut_in:g} and {operation.cut_out:g} m/s"
        raise OptionError("soft_cut_out", f"{message}, but is {soft_cut_out:g}.")
    fall = operation.rated_power * (1 - cut_out_power_percent / 100)
    parameters = new_record(
        Parameters,
        power=operation.rated_power * power_percent / 100,
        start_time=start_time,
        from_host=from_host,
        ramp_rate=operation.rated_power * ramp_percent_s / 100,
        soft_cut_out=soft_cut_out or operation.cut_out,
        power_per_wind=fall / (operation.cut_out - soft_cut_out) if soft_cut_out else 0.0,
        rated_power=operation.rated_power,
        rated_speed=operation.rated_rotor_speed * drivetrain.gear_ratio,
        efficiency=drivetrain.generator_efficiency,
        filter_time=_SPEED_FILTER_ANGLE / operation.rated_rotor_speed,
    )
    return Kernel(step, parameters, State, name="derating", outputs={"PowerSetPoint": "set_point"})
