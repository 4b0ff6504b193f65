"""Design of tip-speed-ratio (TSR) tracking and of speed exclusion."""

import numpy as np

from cosim.control import Controller, Kernel
from cosim.control.operation import rotor_speed as law
from cosim.design.controllers.region_switching import region_parameters
from cosim.design.linear.design_models import design_models_of
from cosim.design.threads import one_thread
from cosim.errors import OptionError, within
from cosim.signals import RPM, new_record
from cosim.turbine import Turbine

# Times in radians of azimuth at rated speed.
_TRACKING_FILTER_ANGLE, _CROSSING_ANGLE = 1.5, 10


@one_thread
def tsr_tracking(turbine: Turbine, *, gain: float = 0.5) -> Controller:
    """Design tip-speed-ratio (TSR) tracking, to be placed after a speed controller with the law ``K * speed**2``.

    That law leaves a heavy rotor well behind the wind. This stage adds torque in proportion to the error from the speed
    of the optimal TSR in the estimated wind. It gains a little energy, and makes the power vary more.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    gain
        Torque per speed error, over rated torque per rated speed [-].

    Returns
    -------
    Controller
        The wind speed estimator, and the stage that adds to the torque demand below rated wind.
    """
    within(0, 20, gain=gain)
    models = design_models_of(turbine)
    rotor, operation = models.lumped.rotor, models.ratings
    regions = region_parameters(models, constant_power=False, peak_thrust_percent=100)
    speeds = np.linspace(2, 15, 261) / turbine.rotor.tip_radius  # in a wind of 1 m/s
    best = speeds[np.argmax(speeds * rotor.torque(1.0, speeds, operation.fine_pitch))]
    parameters = new_record(
        law.TrackingParameters,
        speed_per_wind=best * turbine.drivetrain.gear_ratio,
        gain=gain * models.rated_torque / models.rated_speed,
        filter_time=_TRACKING_FILTER_ANGLE / operation.rated_rotor_speed,
        **{name: regions[name] for name in ("min_speed", "rated_speed", "rated_torque")},
    )
    stage = Kernel(law.track_tip_speed_ratio, parameters, law.TrackingState, name="tsr_tracking")
    return Controller(models.wind_estimator, stage)


@one_thread
def speed_exclusion(turbine: Turbine, *, rotor_speed_rpm: float | None = None, width_percent: float = 20.0) -> Kernel:
    """Design a stage that keeps the rotor out of a band of speeds, to be placed after any speed controller.

    The torque holds the rotor at an edge of the band until the wind suits the other edge, and then lets it cross. If
    the band reaches below the minimum speed, the rotor stays above it. One that is wholly outside the turbine's range
    of speeds has no effect.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    rotor_speed_rpm
        The centre of the band [rpm]. By default, where the rotation (1P) meets the tower's first frequency, if that is
        below rated speed, and otherwise where the blade-passing frequency does.
    width_percent
        The width of the band, as a share of its centre [%].

    Returns
    -------
    Kernel
        A stage that adds to the torque demand below rated wind.
    """
    within(1, 60, width_percent=width_percent)
    models = design_models_of(turbine)
    rated, half_width = models.ratings.rated_rotor_speed, width_percent / 200
    centre = models.tower_frequency / (1 if models.tower_frequency < rated else turbine.rotor.blade_count)
    if rotor_speed_rpm is not None:
        centre = rotor_speed_rpm * RPM
        if not 0 < centre * (1 + half_width) < rated:
            message = f"the band must lie between 0 and the rated speed, {rated / RPM:.3g} rpm. Move it, or narrow it."
            raise OptionError("rotor_speed_rpm", message)
    elif centre * (1 + half_width) >= rated:
        centre = 0.0  # only the pitch could keep the rotor below such a band
    lower, upper = centre * turbine.drivetrain.gear_ratio * np.array([1 - half_width, 1 + half_width])
    regions = region_parameters(models, constant_power=False, peak_thrust_percent=100)
    parameters = new_record(
        law.ExclusionParameters,
        lower_speed=lower,
        upper_speed=upper,
        cross_up_torque=regions["optimal_gain"] * upper**2,
        cross_down_torque=regions["optimal_gain"] * lower**2 if lower > regions["min_speed"] else -1.0,
        crossing_rate=(upper - lower) * rated / _CROSSING_ANGLE,
        proportional_gain=regions["torque_proportional_gain"],
        integral_gain=regions["torque_integral_gain"],
        filter_time=1 / regions["filter_frequency"],
        rated_torque=models.rated_torque,
    )
    return Kernel(law.exclude_speeds, parameters, law.ExclusionState, name="speed_exclusion")
