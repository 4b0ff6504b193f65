"""Pole-placement design of the four-mode PI controller."""

import math
from functools import lru_cache

import numpy as np

from cosim.control import Controller
from cosim.control.speed import hybrid_pi as law
from cosim.control.speed.baseline import FREQUENCY_PER_TOWER_FREQUENCY, MIN_RELATIVE_SENSITIVITY, PITCH_PERTURBATION
from cosim.control.speed.region_switching import NOTCH_DAMPING_RATIO
from cosim.control.speed.state_feedback import DEMAND_COUNT, PITCH_ROW, SENSORS, SIGNALS, TORQUE_ROW
from cosim.design.controllers.region_switching import region_parameters, speed_controller
from cosim.design.linear.closed_loop import CONTROLLER_STATES, PITCH, SPEED_INTEGRAL, TORQUE
from cosim.design.linear.design_models import FULL_LOAD, PARTIAL_LOAD, DesignModels, design_models_of
from cosim.design.linear.margins import LinearLaw, back_off, margin_violation
from cosim.design.threads import one_thread
from cosim.errors import within
from cosim.signals import Array, new_record
from cosim.turbine import Turbine

_DEFAULT_FREQUENCY = math.sqrt(0.5)  # rad/s; with the default damping ratio, the poles are at -0.5 ± 0.5j
_DEFAULT_DAMPING_RATIO = math.sqrt(0.5)
#: On a floater: the frequency over that of its pitch, near rated wind and at cut-out, and the damping ratio. Integral
#: action excites the platform most, and most of all near rated wind, where the thrust falls fastest with the wind.
_FLOATER_FREQUENCIES, _FLOATER_DAMPING_RATIO = (0.45, 0.8), 1.8
_DEMAND_RATE = 100.0  # 1/s; the linear law's demands follow their targets through a lag, which this makes negligible
_SPEED_PERTURBATION = 0.01  # relative, for the central difference that gives the aerodynamic damping
_MIN_PROPORTIONAL_SHARE = 0.2  # of the required damping, which the controller supplies however much the rotor has


@one_thread
def hybrid_pi(
    turbine: Turbine,
    *,
    frequency: float | None = None,
    cut_out_frequency: float | None = None,
    damping_ratio: float | None = None,
    constant_power: bool | None = None,
    peak_thrust_percent: float = 100.0,
) -> Controller:
    """Design a four-mode PI controller: torque control in regions 1.5, 2 and 2.5, and pitch control in region 3.

    At six wind speeds in region 3, the gains of the pitch loop place the poles of the rigid rotor::

        Kp = (2 * damping_ratio * frequency * J - D) / (N * S)
        Ki = frequency**2 * J / (N * S)

    J is the inertia about the low-speed shaft, and N the gear ratio. S is the pitch sensitivity -dQ/dpitch of the
    aerodynamic torque, with a frozen wake. D is the aerodynamic damping -dQ/dOmega, less the negative damping of
    constant-power operation. The gains are scheduled on the pitch angle.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    frequency
        Natural frequency of the speed loop [rad/s]. By default 0.707, or 0.28 times the tower's fore-aft frequency if
        that is less, and well below a floater's pitch frequency. It is lowered at each wind speed until the loop
        has its margins of stability and of pitch rate.
    cut_out_frequency
        If given, the frequency changes evenly over the schedule to this one at cut-out [rad/s].
    damping_ratio
        Damping ratio of the speed loop [-]. By default 0.707, and 1.8 on a floater.
    constant_power
        Whether the power is held constant in region 3. Otherwise the torque is, which is the default on a floater.
    peak_thrust_percent
        Peak shaving: the minimum pitch is raised near rated wind, to keep the steady thrust within this share of its
        peak [%]. From 50 to 100, which means no peak shaving.

    Returns
    -------
    Controller
        The wind speed estimator, followed by the stage that sets torque and pitch and records ``ControlMode``.

    References
    ----------
    Hammerum (2006), A Fatigue Approach to Wind Turbine Control, section 3.3. The model is that of equations A.2 and
    A.3, and the poles are placed in continuous time.

    Examples
    --------
    >>> from cosim.design import hybrid_pi
    >>> from cosim.turbine import load_turbine
    >>> controller = hybrid_pi(load_turbine("nrel5mw"), frequency=0.5, peak_thrust_percent=85)
    >>> [stage.name for stage in controller.stages]
    ['wind_speed', 'speed']
    """
    models = design_models_of(turbine)
    constant_power = models.constant_power if constant_power is None else constant_power
    given = {"frequency": frequency, "cut_out_frequency": cut_out_frequency, "damping_ratio": damping_ratio}
    within(0.01, 10, **{name: value for name, value in given.items() if value is not None})
    damping_ratio = _default_damping_ratio(models) if damping_ratio is None else damping_ratio
    frequencies = default_frequencies(models) if frequency is None else np.full(FULL_LOAD, frequency)
    if cut_out_frequency is not None:
        frequencies = np.linspace(frequencies[0], cut_out_frequency, FULL_LOAD)
    pitches, proportional, integral = pitch_gains(models, frequencies, damping_ratio, constant_power=constant_power)
    parameters = new_record(
        law.Parameters,
        **region_parameters(models, constant_power=constant_power, peak_thrust_percent=peak_thrust_percent),
        gain_pitches=pitches,
        proportional_gains=proportional,
        integral_gains=integral,
    )
    return speed_controller(models, law.step, parameters, law.State)


def _default_damping_ratio(models: DesignModels) -> float:
    return _FLOATER_DAMPING_RATIO if models.is_soft_floater else _DEFAULT_DAMPING_RATIO


@lru_cache(maxsize=4)
def default_frequencies(models: DesignModels) -> Array:
    """Return the natural frequency [rad/s] of the speed loop at each wind speed in region 3, with enough margin."""
    usual = np.full(FULL_LOAD, min(_DEFAULT_FREQUENCY, FREQUENCY_PER_TOWER_FREQUENCY * models.tower_frequency))
    if models.is_soft_floater:
        usual = np.minimum(usual, np.linspace(*_FLOATER_FREQUENCIES, FULL_LOAD) * models.lumped.tower_frequency)

    def violation_of(wind_speed: float, detuning: float) -> str:
        frequency, node = usual / math.sqrt(detuning), list(models.winds[PARTIAL_LOAD:]).index(wind_speed)
        _, *gains = pitch_gains(models, frequency, _default_damping_ratio(models), constant_power=models.constant_power)
        return margin_violation(models, wind_speed, _linear_law(models, gains[0][node], gains[1][node]))

    return np.asarray(usual / np.sqrt(back_off(models, violation_of)[PARTIAL_LOAD:]))


def _linear_law(models: DesignModels, proportional: float, integral: float) -> LinearLaw:
    """Return the kernel's law in region 3. Its states are the two of the notch, and the filtered speed."""
    p = region_parameters(models, constant_power=models.constant_power, peak_thrust_percent=100)
    notch, corner, width = p["notch_frequency"], p["filter_frequency"], 2 * NOTCH_DAMPING_RATIO
    observer, speed = np.zeros((3, 3 + SIGNALS)), 3 + DEMAND_COUNT + SENSORS.index("generator_speed")
    observer[0, [0, 1, speed]], observer[1, 0] = notch * np.array([-width, -1, 1]), notch
    observer[2, [0, 2, speed]] = corner * np.array([-width, -1, 1])
    gain = np.zeros((DEMAND_COUNT, 3 + CONTROLLER_STATES))
    gain[PITCH_ROW, [2, PITCH, SPEED_INTEGRAL]] = -proportional, 1, -integral * models.rated_speed
    gain[TORQUE_ROW, [2, TORQUE]] = models.constant_power * models.rated_torque / models.rated_speed, 1
    return LinearLaw(observer, _DEMAND_RATE * gain, models.constant_power)


def pitch_gains(
    models: DesignModels, frequency: float | Array, damping_ratio: float, *, constant_power: bool
) -> tuple[Array, Array, Array]:
    """Return the pitch [rad] at each scheduled wind speed in region 3, and the gains Kp [s] and Ki [-] there."""
    drivetrain, speed = models.turbine.drivetrain, models.ratings.rated_rotor_speed
    torque_ratio = drivetrain.gear_ratio / drivetrain.gearbox_efficiency  # rotor torque per generator torque
    inertia = models.inertia * drivetrain.gear_ratio * torque_ratio
    winds = models.winds[PARTIAL_LOAD:]
    pitch = np.array([models.lumped_linear(wind).point.pitch for wind in winds])

    loads = models.lumped.rotor.loads
    torque_below, torque_above = (
        loads(winds, speed, pitch + change, wake_pitch=pitch)[1] for change in (-PITCH_PERTURBATION, PITCH_PERTURBATION)
    )
    torque_drop = torque_below - torque_above
    torque_drop = np.maximum(torque_drop, MIN_RELATIVE_SENSITIVITY * torque_drop.max())
    sensitivity = drivetrain.gear_ratio * torque_drop / (2 * PITCH_PERTURBATION)

    torque_slower, torque_faster = (
        loads(winds, (1 + change) * speed, pitch)[1] for change in (-_SPEED_PERTURBATION, _SPEED_PERTURBATION)
    )
    damping = (torque_slower - torque_faster) / (2 * _SPEED_PERTURBATION * speed)
    damping -= constant_power * models.rated_torque * torque_ratio / speed
    required = 2 * damping_ratio * frequency * inertia
    added = np.maximum(required - damping, _MIN_PROPORTIONAL_SHARE * required)
    return pitch, added / sensitivity, frequency**2 * inertia / sensitivity
