"""The fatigue-optimal controller: the minimax gain at every scheduled wind speed in region 3."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from cosim.control import Controller, Kernel
from cosim.control.speed import state_feedback
from cosim.design.controllers.lq_gains import full_load_gains, scheduled_controller
from cosim.design.controllers.lqg import lqi_nodes
from cosim.design.controllers.minimax import LifeGoal, estimate_damage, minimax_gain
from cosim.design.linear.closed_loop import ClosedLoop, demand_self_gains, robustness_violation
from cosim.design.linear.design_models import FULL_LOAD, PARTIAL_LOAD, DesignModels, design_models_of
from cosim.design.threads import one_thread
from cosim.errors import OptionError, within
from cosim.signals import Array
from cosim.turbine import Turbine
from cosim.wind import iec

#: Fractions of the step from the gain of `lqi` to the optimum, which are tried in turn until one is robust.
_BACKTRACKING = (1, 0.8, 0.6, 0.4, 0.2)
_FLOATER_FROM_WIND = 1.5  # over rated wind speed; from there a floater takes the last of those fractions
_LIMIT_TOLERANCE = 1.01  # a variation may exceed its limit by this factor, since SLSQP meets it only approximately


@one_thread
def fatigue_optimal(
    turbine: Turbine,
    *,
    speed_variation_percent: float | None = None,
    power_variation_percent: float | None = None,
    tower_years: float = 100.0,
    shaft_years: float = 100.0,
    pitch_bearing_years: float = 100.0,
    tower_wohler: float = 4.0,
    shaft_wohler: float = 4.0,
    turbulence: str | float = "B",
    peak_thrust_percent: float = 100.0,
    gains: Sequence[Sequence[Sequence[float]]] | None = None,
) -> Controller:
    """Design the state feedback that maximises the shortest fatigue life of tower, shaft and pitch bearings.

    The controller has the observer of `lqi`, and equals `lqi` below rated wind. At each scheduled wind speed in
    region 3, its gain K solves::

        minimise     max(d_tower(K), d_shaft(K), d_pitch_bearing(K))
        subject to   std(speed) <= speed_variation_percent,  std(power) <= power_variation_percent

    The damage rates d come from the spectral moments of the linearised reduced model: by the Tovo-Benasciutti method
    for the tower and the shaft, and as the mean absolute pitch rate for the bearings. The search takes a few seconds.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    speed_variation_percent, power_variation_percent
        Limits on the standard deviations of generator speed and power [% of rated]. By default twice those of `lqi`.
    tower_years, shaft_years, pitch_bearing_years
        The strength of each component, given as its life under `lqi` [years]. Only their ratios affect the gain.
    tower_wohler, shaft_wohler
        Wöhler exponents [-].
    turbulence
        The turbulence in which the limits apply: an IEC class ("A+", "A", "B" or "C") or an intensity [-].
    peak_thrust_percent
        Peak shaving: the minimum pitch is raised near rated wind, to keep the steady thrust within this share of its
        peak [%]. From 50 to 100, which means no peak shaving.
    gains
        The result of an earlier search [SI units], as ``cosim design`` writes it. The search is then skipped, and the
        gains are checked against the limits and for robustness.

    Returns
    -------
    Controller
        The wind speed estimator, followed by the stage that sets torque and pitch and records ``ControlMode``.

    Raises
    ------
    InputError
        If an option is out of range, or no gain satisfies the limits. The message gives the lowest variations found.

    References
    ----------
    Hammerum (2006), A Fatigue Approach to Wind Turbine Control, equations 6.10 and 7.1.
    """
    limits = {"speed_variation_percent": speed_variation_percent, "power_variation_percent": power_variation_percent}
    within(0.01, 20, **{name: limit for name, limit in limits.items() if limit is not None})
    within(1e-3, 1e9, tower_years=tower_years, shaft_years=shaft_years, pitch_bearing_years=pitch_bearing_years)
    within(1, 20, tower_wohler=tower_wohler, shaft_wohler=shaft_wohler)
    models = design_models_of(turbine)
    nodes = lqi_nodes(models)
    speed, power = (limit and limit / 100 for limit in limits.values())
    goal = LifeGoal((tower_years, shaft_years, pitch_bearing_years), (tower_wohler, shaft_wohler), speed, power)
    turbulence = _checked_turbulence(turbulence)
    if gains is None:
        found = _search(models, goal, turbulence)
    else:
        found = _checked_gains(gains, (FULL_LOAD, *nodes[-1].partial.shape))
        _check_stored_gains(models, found, goal, turbulence)
    nodes = [
        *nodes[:PARTIAL_LOAD],
        *(replace(node, full=gain) for node, gain in zip(nodes[PARTIAL_LOAD:], found, strict=True)),
    ]
    return scheduled_controller(
        models, nodes, constant_power=models.constant_power, peak_thrust_percent=peak_thrust_percent
    )


def scheduled_gains(controller: Controller) -> Array:
    """Return the full-load gains of a controller that `fatigue_optimal` designed, at each wind speed in region 3."""
    stage = next(stage for stage in controller.stages if getattr(stage, "step", None) is state_feedback.step)
    return full_load_gains(cast(Kernel, stage).parameters)


@lru_cache(maxsize=16)
def _search(models: DesignModels, goal: LifeGoal, turbulence: str | float) -> Array:
    gains = []
    for wind, node in list(zip(models.winds, lqi_nodes(models), strict=True))[PARTIAL_LOAD:]:
        loop = ClosedLoop(models, wind, node.observer, turbulence, models.constant_power)
        baseline = np.asarray(node.full)
        # A mode with next to no damping passes the checks of `lqi`, but has no variance to minimise. And near rated
        # wind a floater moves too far for the linear model, whose optimum ends in a limit cycle there.
        is_too_nonlinear = models.is_soft_floater and wind < _FLOATER_FROM_WIND * models.rated_wind
        if is_too_nonlinear or not loop.response(baseline).stable:
            gains.append(baseline)
            continue
        optimum = minimax_gain(loop, baseline, goal, models.max_torque_rate)
        # The search uses the nominal pitch lag only, so its optimum may fail the robustness check.
        fractions = _BACKTRACKING[-1:] if models.is_soft_floater else _BACKTRACKING
        candidates = (baseline + fraction * (optimum - baseline) for fraction in fractions)
        robust = (
            gain
            for gain in candidates
            if not robustness_violation(models, wind, node.observer, gain, models.constant_power)
        )
        gains.append(next(robust, baseline))
        option, violation = _limit_violation(loop, gains[-1], goal)
        if violation:
            raise OptionError(
                option, f"no gain was found that meets the limits. With the best one, {violation}. Raise the limit."
            )
    return np.array(gains)


def _check_stored_gains(models: DesignModels, gains: Array, goal: LifeGoal, turbulence: str | float) -> None:
    for wind, node, gain in zip(models.winds[PARTIAL_LOAD:], lqi_nodes(models)[PARTIAL_LOAD:], gains, strict=True):
        is_baseline = np.allclose(gain, np.asarray(node.full), atol=0)  # which the search falls back on unchecked
        violation = (
            "" if is_baseline else robustness_violation(models, wind, node.observer, gain, models.constant_power)
        )
        violation = (
            violation
            or _limit_violation(ClosedLoop(models, wind, node.observer, turbulence, models.constant_power), gain, goal)[
                1
            ]
        )
        if violation:
            raise OptionError(
                "gains", f"these do not fit this turbine and these options: {violation}. Remove them, and design again."
            )


def _limit_violation(loop: ClosedLoop, gain: Array, goal: LifeGoal) -> tuple[str, str]:
    """Return the option whose limit a gain exceeds and a description, or two empty strings."""
    estimate = estimate_damage(loop, loop.response(gain), goal.wohler)
    for name in ("speed_variation", "power_variation"):
        if (limit := getattr(goal, name)) and getattr(estimate, name) > _LIMIT_TOLERANCE * limit:
            speed, power = 100 * estimate.speed_variation, 100 * estimate.power_variation
            return (
                f"{name}_percent",
                f"at {loop.wind_speed:.1f} m/s the speed varies by {speed:.2g} % and the power by {power:.2g} %",
            )
    return "", ""


def _checked_turbulence(turbulence: str | float) -> str | float:
    if isinstance(turbulence, bool) or not (
        turbulence.upper() in iec.REFERENCE_INTENSITY
        if isinstance(turbulence, str)
        else isinstance(turbulence, float) and 0 < turbulence < 1
    ):
        raise OptionError(
            "turbulence", f"expected a class (A+, A, B or C) or an intensity such as 0.14, found {turbulence!r}."
        )
    return turbulence


def _checked_gains(gains: object, shape: tuple[int, ...]) -> Array:
    try:
        table = np.array(gains, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape != shape or not np.isfinite(table).all() or demand_self_gains(table).min() <= 0:
        raise OptionError(
            "gains",
            f"expected numbers in the shape {shape}, as 'cosim design' writes them for this turbine. Remove the key.",
        )
    return table
