"""Tuning a controller of fixed structure by mixed sensitivity.

References
----------
van Solingen (2015), Control Design for Two-Bladed Wind Turbines, section 2.4.4.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.design.hinfinity.nyquist import Bounds, Box, Complex, Evaluate, Values
from cosim.design.hinfinity.refining import tune_on_data, tune_refining
from cosim.design.hinfinity.responses import covering, data_of, is_data, one_loop, response
from cosim.signals import Array

#: ``structure(parameters, s)``, written with arithmetic alone, so that `s` may be an array or ``control.tf("s")``.
Structure: TypeAlias = Callable[[Mapping[str, float], Any], Any]

_SEARCH_PER_DECADE, _CHECK_PER_DECADE = 24, 1000


class Weights(NamedTuple):
    """Numbers or python-control systems. The norm is the peak over frequency of the length of [Wp S, Wu KS, Wt T]."""

    performance: Any  # Wp, on the sensitivity S = 1 / (1 + GK)
    effort: Any = 0.0  # Wu, on KS
    robustness: Any = 0.0  # Wt, on T = 1 − S


class Tuning(NamedTuple):
    """The parameters that were found, the norm that they reach, and their system."""

    parameters: Values
    norm: float
    system: Any  # of python-control: the controller, the closed loop or the fitted model


def tune_mixed_sensitivity(
    plant: Any,
    structure: Structure,
    bounds: Bounds,
    weights: Weights,
    *,
    start: Mapping[str, float] | None = None,
    attempts: int = 4,
    integrators: int = 0,
    unstable_poles: int = 0,
) -> Tuning:
    """Return the stabilising controller u = −Ky of a given structure that makes the mixed-sensitivity norm least.

    The problem is not convex, so this is the best of several local optima; `full_order_controller` gives a lower bound.

    Parameters
    ----------
    plant
        G, with one input and one output: a continuous python-control model, or frequency-response data. With a model,
        stability is shown by the closed loop's poles, and the norm is taken on a dense grid that follows them. With
        data, both rest on its frequencies and on polynomials between them, so they must resolve every resonance and
        reach well beyond crossover on both sides.
    structure
        ``structure(parameters, s)`` returns K, for example ``lambda p, s: p["kp"] + p["ki"] / s``.
    bounds
        The lowest and highest value of each parameter, by name.
    start
        Stabilising parameters, if any are known.
    attempts
        The number of starting points. All but `start` are the most promising of a search within the bounds.
    integrators, unstable_poles
        Of GK, for Nyquist's criterion. Only data need them.
    """
    import control

    box = Box(bounds)

    def controller(values: Values) -> Any:
        return structure(values, control.tf("s")) * control.tf(1, 1)

    def evaluator(frequencies: Array) -> Evaluate:
        gains = gains_at(plant, weights, frequencies)
        return lambda values: gains(structure(values, 1j * frequencies))

    if is_data(plant):
        frequencies = data_of(plant, "the plant")[0]
        best, norm = tune_on_data(
            box, evaluator(frequencies), frequencies, start, attempts, integrators, unstable_poles
        )
    else:
        model = one_loop(plant, "the plant")
        best, norm = tune_refining(
            box,
            evaluator,
            lambda values: bool((closed_poles(model, controller(values)).real < 0).all()),
            covering(open_roots(model, weights), _SEARCH_PER_DECADE),
            lambda values: dense_gain(model, controller(values), weights),
            start,
            attempts,
        )
    return Tuning(best, norm, controller(best))


def gains_at(plant: Any, weights: Weights, frequencies: Array) -> Callable[[Complex], tuple[Complex, Array]]:
    """Return a function from K at these frequencies to 1 + GK, and the length of [Wp S, Wu KS, Wt T]."""
    g = response(plant, frequencies, "the plant")
    on_error, on_effort, on_output = (
        np.abs(response(weight, frequencies, f"the {name} weight")) ** 2 for name, weight in weights._asdict().items()
    )
    on_controller = on_effort + on_output * np.abs(g) ** 2

    def gains(controller: Complex) -> tuple[Complex, Array]:
        difference = 1 + g * controller
        return difference, np.sqrt(on_error + on_controller * np.abs(controller) ** 2) / np.abs(difference)

    return gains


def open_roots(model: Any, weights: Weights) -> list[complex]:
    """Return the poles of a plant and its weights, and the zeros of the plant that lie among them."""
    systems = [model, *(one_loop(weight, f"the {name} weight") for name, weight in weights._asdict().items())]
    poles = [pole for system in systems for pole in system.poles()]
    reach = 100 * max(map(abs, poles), default=1)  # rounding puts a zero at infinity just anywhere
    return [*poles, *(zero for system in systems for zero in system.zeros() if abs(zero) < reach)]


def closed_poles(model: Any, controller: Any) -> Complex:
    return np.asarray(model.feedback(one_loop(controller, "the controller")).poles())


def dense_gain(model: Any, controller: Any, weights: Weights) -> tuple[Array, Array]:
    """Return frequencies that resolve a closed loop, and the length of [Wp S, Wu KS, Wt T] at them."""
    frequencies = covering([*open_roots(model, weights), *closed_poles(model, controller)], _CHECK_PER_DECADE)
    return frequencies, gains_at(model, weights, frequencies)(response(controller, frequencies, "the controller"))[1]
