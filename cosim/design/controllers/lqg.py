"""The two linear-quadratic-Gaussian (LQG) controllers, gain-scheduled from cut-in to cut-out.

Each is an LQ gain on the estimate of a Kalman filter. They differ in the design model, the sensors and the wind model.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim.control import Controller
from cosim.control.core.checks.messages import warn_once
from cosim.control.speed.state_feedback import SENSORS
from cosim.design.controllers.lq_gains import (
    CostWeights,
    ScheduleNode,
    kalman_filter,
    lq_gain,
    lq_gains,
    scheduled_controller,
)
from cosim.design.linear.closed_loop import DESIGN_TURBULENCE, PITCH_DELAY, robustness_violation
from cosim.design.linear.design_models import PARTIAL_LOAD, DesignModels, design_models_of
from cosim.design.linear.margins import LinearLaw, back_off, margin_violation
from cosim.design.threads import one_thread
from cosim.errors import InputError, within
from cosim.plants.linear import LinearModel
from cosim.signals import Array
from cosim.turbine import Turbine

LQI_WEIGHTS = CostWeights(speed=0.1, power=1.0, tower=0.5, shaft=0.1)
#: The robustness check is made at these nodes of the schedule: the highest, a middle and the lowest in region 3.
_CHECKED_NODES = (-1, PARTIAL_LOAD + 2, PARTIAL_LOAD)
#: Factors [-] on the nominal measurement noise of each controller's Kalman filter.
_LQI_NOISE_FACTOR, _OBSERVER_NOISE_FACTOR = 0.2, 1.0
#: Further factors that are tried in turn, each slowing the filter, until the robustness check passes.
_NOISE_INFLATION = 2.0 ** np.arange(8)
#: Its integral action is slower than that of `lqi`, since the wind estimate rejects offsets.
_OBSERVER_WEIGHTS = CostWeights(speed=0.3, power=2.0, tower=1.0, shaft=0.1, flap=0.05, integral_revolutions=5.0)
_OBSERVER_WIND_CHANGE = 0.5  # m/s


class _Estimation(NamedTuple):
    """The design model at each wind speed, and the sensors and the noise of its Kalman filter."""

    model: Callable[[float], LinearModel]
    sensors: Sequence[str]
    noise_factor: float


@one_thread
def lqi(
    turbine: Turbine,
    *,
    speed_weight: float = LQI_WEIGHTS.speed,
    power_weight: float = LQI_WEIGHTS.power,
    tower_weight: float = LQI_WEIGHTS.tower,
    shaft_weight: float = LQI_WEIGHTS.shaft,
    peak_thrust_percent: float = 100.0,
) -> Controller:
    """Design a linear-quadratic controller with integral action (LQI) for collective pitch and generator torque.

    The design model is the lumped model with filters for turbulence and its 3P component. A Kalman filter estimates its
    states from the generator speed and the tower-top acceleration. At each scheduled wind speed in region 3, the gain
    minimises::

        J = integral(  speed_weight * (w**2 + (integral(w dt) / Tw)**2)
                     + power_weight * (P**2 + (integral(P dt) / Tp)**2)
                     + tower_weight * (dF/dt)**2  +  shaft_weight * (dQ/dt)**2
                     + (dpitch/dt)**2  +  (dT/dt)**2  ) dt

    w and P are the errors of generator speed and power, in per cent of their ratings. F is the tower's elastic force, Q
    the shaft torque and T the generator torque, each in tenths of its value at rated wind. The pitch is in degrees and
    time in seconds. Tw is two rotor revolutions, and Tp about one. Below rated wind a PI loop on the torque regulates
    the speed, and the state feedback only damps the tower and the shaft.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    speed_weight, power_weight
        Weights on the errors of speed and power, and on their integrals [-]. They must be positive.
    tower_weight, shaft_weight
        Weights on the rates of the tower's fore-aft load and of the shaft torque [-].
    peak_thrust_percent
        Peak shaving: the minimum pitch is raised near rated wind, to keep the steady thrust within this share of its
        peak [%]. From 50 to 100, which means no peak shaving.

    Returns
    -------
    Controller
        The wind speed estimator, followed by the stage that sets torque and pitch and records ``ControlMode``.

    Raises
    ------
    InputError
        If an option is out of range, or the design fails the robustness check on the full aeroelastic model.

    References
    ----------
    Hammerum (2006), A Fatigue Approach to Wind Turbine Control, equations 3.4 to 3.8. The thesis feeds back the full
    state at one wind speed, and weights the deflections and the demands instead of their rates.
    """
    within(1e-4, 1e4, speed_weight=speed_weight, power_weight=power_weight)
    within(0, 1e4, tower_weight=tower_weight, shaft_weight=shaft_weight)
    models, weights = design_models_of(turbine), CostWeights(speed_weight, power_weight, tower_weight, shaft_weight)
    return scheduled_controller(
        models,
        lqi_nodes(models, weights),
        constant_power=models.constant_power,
        peak_thrust_percent=peak_thrust_percent,
    )


@lru_cache(maxsize=4)
def lqi_nodes(models: DesignModels, weights: CostWeights = LQI_WEIGHTS) -> list[ScheduleNode]:
    """Return the observer and the gains of `lqi` at each scheduled wind speed."""
    weights = _with_tower_detuned(models, weights)
    return _robust_nodes(models, _lqi_estimation(models), weights, _lqi_detuning(models), models.constant_power)


def _lqi_estimation(models: DesignModels) -> _Estimation:
    def model(wind_speed: float) -> LinearModel:
        # A floater's integral action is too slow to follow the mean wind, so its filter must follow that.
        change = _OBSERVER_WIND_CHANGE if models.is_floater else 0.0
        turbulence, lumped = models.turbulence(wind_speed), models.lumped_linear(wind_speed)
        driven = turbulence.drive(lumped, DESIGN_TURBULENCE, harmonics=1, random_walk=change)
        return driven.lagged("pitch", PITCH_DELAY + models.flap_lag(wind_speed))

    return _Estimation(model, ("generator_speed", "tower_fore_aft_acceleration"), _LQI_NOISE_FACTOR)


@lru_cache(maxsize=4)
def _lqi_detuning(models: DesignModels) -> Array:
    return _detuning(models, _lqi_estimation(models), _with_tower_detuned(models, LQI_WEIGHTS))


def _with_tower_detuned(models: DesignModels, weights: CostWeights) -> CostWeights:
    """Raise the tower's weight with the cost of a slow actuator's rate, so that only the speed loop is detuned."""
    return weights._replace(tower=weights.tower * models.least_detuning**2)


@one_thread
def observer_feedback(
    turbine: Turbine,
    *,
    speed_weight: float = _OBSERVER_WEIGHTS.speed,
    flap_weight: float = _OBSERVER_WEIGHTS.flap,
    tower_weight: float = _OBSERVER_WEIGHTS.tower,
    shaft_weight: float = _OBSERVER_WEIGHTS.shaft,
    power_weight: float = _OBSERVER_WEIGHTS.power,
    wind_change: float = _OBSERVER_WIND_CHANGE,
    constant_power: bool | None = None,
    peak_thrust_percent: float = 100.0,
) -> Controller:
    """Design observer-based state feedback on the first modes of the tower, the drivetrain and the blades.

    The design model is the reduced model with those DOFs only, which has 11 states for three blades. A proportional-
    integral (PI) observer estimates them from the generator speed, the tower-top acceleration and the blade root
    moments. Its integral state is the wind disturbance, as in disturbance-accommodating control (DAC). The observer's
    gain is that of a Kalman filter in which the wind is a random walk.

    The cost is that of `lqi`, with a Tw of five revolutions and the further term ``flap_weight * (dq/dt)**2``. Here q
    is the collective flapwise tip deflection, in units of 0.8 % of the blade length.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    speed_weight, power_weight
        Weights on the errors of speed and power, and on their integrals [-]. They must be positive.
    flap_weight, tower_weight, shaft_weight
        Weights on the rates of the flapwise deflection, the tower's fore-aft load and the shaft torque [-].
    wind_change
        RMS change of the observer's wind in one second [m/s]. More gives a faster observer and more pitch activity.
    constant_power
        Whether the power is held constant in region 3. Otherwise the torque is, which is the default on a floater.
    peak_thrust_percent
        Peak shaving: the minimum pitch is raised near rated wind, to keep the steady thrust within this share of its
        peak [%]. From 50 to 100, which means no peak shaving.

    Returns
    -------
    Controller
        The wind speed estimator, followed by the stage that sets torque and pitch and records ``ControlMode``.

    Raises
    ------
    InputError
        If an option is out of range, or the design fails the robustness check on the full aeroelastic model.

    References
    ----------
    Do, Njiri and Söffker (2020), Wind Energy 23: the cost is equation 9, and the observer equations 13 and 14.
    """
    within(1e-4, 1e4, speed_weight=speed_weight, power_weight=power_weight, wind_change=wind_change)
    within(0, 1e4, tower_weight=tower_weight, shaft_weight=shaft_weight, flap_weight=flap_weight)
    models = design_models_of(turbine)
    constant_power = models.constant_power if constant_power is None else constant_power
    revolutions = _OBSERVER_WEIGHTS.integral_revolutions
    weights = CostWeights(speed_weight, power_weight, tower_weight, shaft_weight, flap_weight, revolutions)
    estimation = _observer_estimation(models, wind_change)
    nodes = _robust_nodes(models, estimation, weights, _observer_detuning(models), constant_power)
    return scheduled_controller(models, nodes, constant_power=constant_power, peak_thrust_percent=peak_thrust_percent)


def _observer_estimation(models: DesignModels, wind_change: float) -> _Estimation:
    def model(wind_speed: float) -> LinearModel:
        return (
            models.turbulence(wind_speed)
            .drive(models.first_modes(wind_speed), DESIGN_TURBULENCE, harmonics=0, random_walk=wind_change)
            .lagged("pitch", PITCH_DELAY)
        )

    return _Estimation(model, SENSORS, _OBSERVER_NOISE_FACTOR)


@lru_cache(maxsize=4)
def _observer_detuning(models: DesignModels) -> Array:
    return _detuning(models, _observer_estimation(models, _OBSERVER_WIND_CHANGE), _OBSERVER_WEIGHTS)


def _detuning(models: DesignModels, estimation: _Estimation, defaults: CostWeights) -> Array:
    """Return the factor on the cost of pitch rate, at each wind speed, with which the default weights have margin.

    It belongs to the turbine, and also applies to other weights. A search then sees no jumps between candidates.
    """
    model, sensors, noise_factor = estimation

    def violation_of(wind_speed: float, detuning: float) -> str:
        plant, constant_power = model(wind_speed), models.constant_power
        gain = lq_gain(
            models, plant, defaults._replace(detuning=detuning), full_load=True, constant_power=constant_power
        )
        for inflation in _NOISE_INFLATION:
            observer = kalman_filter(models, plant, sensors, noise_factor * inflation)
            if not (violation := robustness_violation(models, wind_speed, observer, gain, constant_power)):
                return margin_violation(models, wind_speed, LinearLaw(observer, gain, constant_power))
        return violation

    return back_off(models, violation_of, models.least_detuning)


def _robust_nodes(
    models: DesignModels, estimation: _Estimation, weights: CostWeights, detuning: Array, constant_power: bool
) -> list[ScheduleNode]:
    """Return the design at each scheduled wind speed, with the fastest observer that passes the robustness check."""
    model, sensors, noise_factor = estimation
    if models.is_floater and not models.is_soft_floater:
        warn_once(
            f"state feedback can excite a floater that is stiff in pitch, such as {models.turbine.name}, although the "
            "linear checks pass. Compare its loads with those of hybrid_pi."
        )
    plants = [model(wind) for wind in models.winds]
    gains = [
        lq_gains(models, plant, weights._replace(detuning=factor), constant_power)
        for plant, factor in zip(plants, detuning, strict=True)
    ]
    for inflation in _NOISE_INFLATION:
        nodes = [
            ScheduleNode(kalman_filter(models, plant, sensors, noise_factor * inflation), *node_gains)
            for plant, node_gains in zip(plants, gains, strict=True)
        ]
        violations = (
            robustness_violation(models, models.winds[i], nodes[i].observer, np.asarray(nodes[i].full), constant_power)
            for i in _CHECKED_NODES
        )
        if not (violation := next(filter(None, violations), "")):
            return nodes
    raise InputError(f"the design for {models.turbine.name} is not robust: {violation}. Lower the weights.")
