"""The design steps of the model predictive controllers (MPC). docs/theory/predictive-control.md has the equations."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

from cosim.control import Controller, Kernel
from cosim.control.core.checks.messages import warn_once
from cosim.control.mpc import controller, horizon, record_types, shaft_damage
from cosim.design.controllers.hybrid_pi import pitch_gains
from cosim.design.controllers.mpc_schedule import scheduled_matrices, unconstrained_law
from cosim.design.controllers.region_switching import region_parameters, speed_controller
from cosim.design.linear.design_models import PARTIAL_LOAD, DesignModels, design_models_of
from cosim.design.linear.margins import back_off, margin_violation
from cosim.design.plausibility import question
from cosim.design.threads import one_thread
from cosim.errors import InputError, OptionError, within
from cosim.plants import LumpedModel
from cosim.signals import new_record
from cosim.turbine import Turbine

#: The fallback PI controller is critically damped, at this fraction of the tower frequency, so that it cannot excite
#: the tower. It is not gain-scheduled, and has the gains of the third wind speed above rated.
_FALLBACK_FREQUENCY_RATIO, _FALLBACK_DAMPING_RATIO, _FALLBACK_NODE = 0.2, 1.0, 2
_MAX_ITERATIONS = 300  # of the QP solver in one sample, which bounds the computing time
_DAMAGE_RANGE, _LIFT_LAG = 0.1, 0.15
#: The default weight on each output.
_WEIGHTS = {horizon.SPEED: 0.02, horizon.POWER: 2.0, horizon.TOWER_RATE: 0.3, horizon.SHAFT_RATE: 0.002}
#: The default soft limits of speed and power. A detuned loop lets both vary more, and must not fight its limits.
_LIMITS, _DETUNED_LIMITS = (1.1, 1.05), (1.25, 1.25)
_LEAST_DETUNING_AT_SEA = math.sqrt(2)  # the prediction model knows nothing of the waves
_SHORTEST_DEFAULT_PERIOD, _LONGEST_PERIOD = 0.05, 0.2  # s

#: Beyond these, an option is questioned: a damage range, the pitch actuator's time constant [s], and the factor between
#: a model's parameter and the turbine's own. A time constant given as `inflow_length` is too small by a factor of about
#: 10, the wind speed. Other wrong units, such as tonnes or the wrong side of the gearbox, give 1,000 or more.
_MAX_USUAL_DAMAGE_RANGE, _MAX_USUAL_TIME_CONSTANT, _MAX_USUAL_INFLOW_FACTOR, _MAX_USUAL_FACTOR = 0.5, 1.0, 5, 100


@one_thread
def mpc(
    turbine: Turbine,
    *,
    dynamic_inflow: bool = True,
    speed_weight: float = _WEIGHTS[horizon.SPEED],
    power_weight: float = _WEIGHTS[horizon.POWER],
    tower_weight: float = _WEIGHTS[horizon.TOWER_RATE],
    shaft_weight: float = _WEIGHTS[horizon.SHAFT_RATE],
    speed_limit: float | None = None,
    power_limit: float | None = None,
    period: float | None = None,
    prediction_steps: int = horizon.PREDICTION_STEPS,
    control_steps: int = horizon.CONTROL_STEPS,
    peak_thrust_percent: float = 100.0,
    lift_lag: float | None = None,
    model: Mapping[str, float] | None = None,
) -> Controller:
    """Design constrained linear model predictive control (MPC) of pitch and torque, from cut-in to cut-out.

    At each sample the controller predicts with the lumped model, and minimises the sum over the prediction horizon of::

        speed_weight (speed error / 1 %)**2 + power_weight (power error / 1 %)**2
        + tower_weight (rate of tower load / 10 %/s)**2 + shaft_weight (rate of shaft torque / 10 %/s)**2
        + (pitch rate / 1 deg/s)**2 + (rate of generator torque / 10 %/s)**2

    Percentages are of rated values. Pitch, pitch rate and torque have hard limits, and speed and power soft ones.

    Parameters
    ----------
    turbine
        The turbine, with its ratings.
    dynamic_inflow
        Whether the prediction model has a state for the induced velocity. It has none if the turbine's wake is
        quasi-steady.
    speed_weight, power_weight, tower_weight, shaft_weight
        The weights in the cost above [-]. The cost of pitch rate is raised until the default weights have their
        margins of stability and of pitch rate on this turbine. Other weights are not checked.
    speed_limit, power_limit
        Soft upper limits, as ratios to the rated values [-]. By default 1.1 and 1.05, or 1.25 if the design is detuned.
    period
        Sampling time [s]. By default 0.05, or longer for a slow rotor or floater, whose motions the horizon must cover.
    prediction_steps, control_steps
        The prediction and control horizons, in samples. The defaults are also the largest values.
    peak_thrust_percent
        Peak shaving: the limit on the steady thrust [% of its unlimited peak].
    lift_lag
        Time constant [s] with which thrust and torque follow the blade pitch. It stands for unsteady lift and blade
        bending, which the lumped model lacks. The prediction model has one first-order lag on the pitch, whose time
        constant is the sum of `lift_lag` and the actuator's `pitch_time_constant`.
        By default `lift_lag` is 0.15, and more for long blades.
    model
        Parameters of `cosim.plants.LumpedModel` [SI units] that replace those derived from the turbine, for example
        from `fit_lumped_model`.

    Returns
    -------
    Controller
        The wind speed estimator and the MPC kernel. It records ``ControlMode``, ``MpcIterations``, and ``MpcFailures``,
        which counts the samples in which a PI controller took over because the QP was not solved.

    References
    ----------
    Overgaard, Steffensen and Jørgensen (2014), Dynamic Inflow in MPC, chapters 18 to 20.
    """
    within(1e-4, 1e4, speed_weight=speed_weight, power_weight=power_weight)
    within(0, 1e4, tower_weight=tower_weight, shaft_weight=shaft_weight)
    models = design_models_of(turbine)
    detuning, period = _detuning(models), _default_period(models) if period is None else period
    default_speed_limit, default_power_limit = _LIMITS if detuning == 1 else _DETUNED_LIMITS
    speed_limit = default_speed_limit if speed_limit is None else speed_limit
    power_limit = default_power_limit if power_limit is None else power_limit
    within(1, 2, speed_limit=speed_limit, power_limit=power_limit)
    within(0.01, _LONGEST_PERIOD, period=period)
    within(10, horizon.PREDICTION_STEPS, prediction_steps=prediction_steps)
    within(1, min(horizon.CONTROL_STEPS, prediction_steps), control_steps=control_steps)
    lift_lag = _default_lift_lag(models) if lift_lag is None else lift_lag
    within(0.01, 1, lift_lag=lift_lag)
    values = _changed_model(models.lumped, model).values
    values["pitch_time_constant"] += lift_lag
    if not dynamic_inflow:
        values["inflow_length"] = 0.0
    try:
        matrices = scheduled_matrices(models, tuple(values.items()), period, detuning)
    except InputError as error:
        raise OptionError("model", str(error)) from None
    frequency = _FALLBACK_FREQUENCY_RATIO * models.lumped.tower_frequency
    _, proportional, integral = pitch_gains(models, frequency, _FALLBACK_DAMPING_RATIO, constant_power=False)
    parameters = new_record(
        record_types.Parameters,
        **region_parameters(models, constant_power=models.constant_power, peak_thrust_percent=peak_thrust_percent),
        **matrices,
        speed_weight=speed_weight,
        power_weight=power_weight,
        tower_weight=tower_weight,
        shaft_weight=shaft_weight,
        speed_limit=speed_limit,
        power_limit=power_limit,
        limit_weight=1.0,
        max_iterations=_MAX_ITERATIONS,
        fallback_proportional_gain=proportional[_FALLBACK_NODE],
        fallback_integral_gain=integral[_FALLBACK_NODE],
        damage_weight=0.0,
        damage_range=_DAMAGE_RANGE,
        _period=period,
        _prediction_steps=prediction_steps,
        _control_steps=control_steps,
        _first_full_load=PARTIAL_LOAD,
        _winds=models.winds,
    )
    return speed_controller(
        models, controller.step, parameters, record_types.State, MpcFailures="failures", MpcIterations="iterations"
    )


def _default_lift_lag(models: DesignModels) -> float:
    return min(_LIFT_LAG + models.flap_lag(models.winds[PARTIAL_LOAD + _FALLBACK_NODE]), 1.0)


def _default_period(models: DesignModels) -> float:
    """Return a multiple of the shortest default with which the horizon covers two periods of the fore-aft mode."""
    wanted = 2 * math.tau / models.lumped.tower_frequency / horizon.PREDICTION_STEPS
    return min(
        _SHORTEST_DEFAULT_PERIOD * math.ceil(wanted * models.least_detuning / _SHORTEST_DEFAULT_PERIOD), _LONGEST_PERIOD
    )


@lru_cache(maxsize=4)
def _detuning(models: DesignModels) -> float:
    """Return the factor on the cost of pitch rate with which the default weights have margin at every wind speed."""
    model = replace(models.lumped, pitch_time_constant=models.lumped.pitch_time_constant + _default_lift_lag(models))
    weights = {output: weight * controller.WEIGHT_SCALES[output] for output, weight in _WEIGHTS.items()}

    def violation_of(wind_speed: float, detuning: float) -> str:
        law = unconstrained_law(models, model, wind_speed, _default_period(models), detuning, weights)
        return margin_violation(models, wind_speed, law)

    least = max(models.least_detuning, _LEAST_DETUNING_AT_SEA if models.turbine.offshore else 1.0)
    return float(back_off(models, violation_of, least).max())


def _changed_model(derived: LumpedModel, changes: Mapping[str, float] | None) -> LumpedModel:
    """Return the lumped model with the values of the option `model`."""
    if not isinstance(changes, Mapping | None):
        raise OptionError("model", f"expected parameters with values, as in {{tower_mass: 4.5e5}}, found {changes!r}.")
    try:
        changed = derived.changed(changes or {})
    except InputError as error:
        raise OptionError("model", str(error)) from None
    for name, value in changed.values.items():
        own = derived.values[name]
        if name == "inflow_length":
            limit, advice = _MAX_USUAL_INFLOW_FACTOR, "It is the inflow's time constant times the wind speed, in m."
        else:
            limit, advice = _MAX_USUAL_FACTOR, "The model's parameters are in SI units."
        if value and own and not 1 / limit < value / own < limit:
            question(f"model.{name}", value, "", f"The turbine's own value is {own:.3g}. {advice}")
    if changed.pitch_time_constant > _MAX_USUAL_TIME_CONSTANT:
        question("model.pitch_time_constant", changed.pitch_time_constant, "s", "The unit is s, not ms.")
    if changed.generator_time_constant:
        warn_once("model.generator_time_constant has no effect: the MPC predicts with an ideal torque actuator.")
    return changed


def _with_options_of_mpc(design: Callable[..., Controller]) -> Callable[..., Controller]:
    """Put the options of `mpc` in place of ``**options``, in a variant's signature and in its docstring.

    A case file's keys are checked against the signature.
    """
    signature, (_, *options) = inspect.signature(design), inspect.signature(mpc).parameters.values()
    *own, _ = signature.parameters.values()
    design.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    shared = inspect.getdoc(mpc) or ""
    shared = shared[shared.find("dynamic_inflow\n") : shared.find("\n\nReturns")]
    design.__doc__ = (inspect.getdoc(design) or "").replace("**options", shared)
    return design


@_with_options_of_mpc
def adaptive_mpc(
    turbine: Turbine, *, damage_weight: float = 1.0, damage_range: float = _DAMAGE_RANGE, **options: Any
) -> Controller:
    """Design `mpc` with weights on the shaft that adapt to its fatigue damage.

    The cost gains ``damage_weight (a load**2 + g (d load / dt)**2)``, where the load is the estimated shaft torque less
    its running mean. Every 2 s, recursive least squares fits a and g to the rate of damage, which a Preisach operator
    counts with a Wöhler exponent of 4.

    Parameters
    ----------
    turbine
        The turbine, with its ratings.
    damage_weight
        The weight on the damage [-].
    damage_range
        The range of shaft torque of which one cycle does unit damage, as a ratio to rated torque [-].
    **options

    Returns
    -------
    Controller
        As for `mpc`.

    References
    ----------
    Barradas Berglind (2015), Fatigue-Damage Estimation and Control for Wind Turbines, section 4.1.1.
    """
    return _with_damage_cost(shaft_damage.step_adaptive, turbine, damage_weight, damage_range, options)


@_with_options_of_mpc
def preisach_mpc(
    turbine: Turbine, *, damage_weight: float = 1.0, damage_range: float = _DAMAGE_RANGE, **options: Any
) -> Controller:
    """Design `mpc` with the shaft's fatigue damage in its cost, as the switching of Preisach relays.

    The cost gains `damage_weight` times the damage of each of 36 relays that the shaft torque would switch within the
    next 12 samples. Branch and bound solves this mixed-integer problem.

    Parameters
    ----------
    turbine
        The turbine, with its ratings.
    damage_weight
        The weight on the damage [-].
    damage_range
        The range of shaft torque of which one cycle does unit damage, as a ratio to rated torque [-]. The thresholds of
        the relays reach this far to either side of the mean torque.
    **options

    Returns
    -------
    Controller
        As for `mpc`.

    References
    ----------
    Barradas Berglind (2015), Fatigue-Damage Estimation and Control for Wind Turbines, section 4.1.2.
    """
    return _with_damage_cost(shaft_damage.step_preisach, turbine, damage_weight, damage_range, options)


@_with_options_of_mpc
def duhem_mpc(
    turbine: Turbine, *, damage_weight: float = 3.0, damage_range: float = _DAMAGE_RANGE, **options: Any
) -> Controller:
    """Design `mpc` with the shaft's fatigue damage in its cost, as the energy that a Duhem operator dissipates.

    The cost gains `damage_weight` times the integral of ``w**2 |du|`` over the control horizon, where
    ``dw = du - w |du|``, and u is the estimated shaft torque less its running mean.

    Parameters
    ----------
    turbine
        The turbine, with its ratings.
    damage_weight
        The weight on the dissipated energy [-].
    damage_range
        The unit of u, as a ratio to rated torque [-].
    **options

    Returns
    -------
    Controller
        As for `mpc`.

    References
    ----------
    Barradas Berglind (2015), Fatigue-Damage Estimation and Control for Wind Turbines, section 4.1.3.
    """
    return _with_damage_cost(shaft_damage.step_duhem, turbine, damage_weight, damage_range, options)


def _with_damage_cost(
    step: Any, turbine: Turbine, damage_weight: float, damage_range: float, options: Mapping[str, Any]
) -> Controller:
    """Return `mpc` with one of the steps of `shaft_damage`."""
    within(1e-6, 1e6, damage_weight=damage_weight)
    within(0.001, 2, damage_range=damage_range)
    if damage_range > _MAX_USUAL_DAMAGE_RANGE:
        question("damage_range", damage_range, "", "It is a ratio to rated torque: 0.01 for 1 %.")
    estimator, stage = mpc(turbine, **options).stages
    variant = replace(cast(Kernel, stage), step=step)
    return Controller(estimator, variant.tuned(damage_weight=damage_weight, damage_range=damage_range))
