"""Systems and data as numbers at chosen frequencies."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cosim.design.hinfinity.nyquist import Complex
from cosim.errors import InputError
from cosim.signals import Array


def is_data(system: Any) -> bool:
    import control

    return isinstance(system, control.FrequencyResponseData)


def data_of(system: Any, name: str) -> tuple[Array, Complex]:
    """Return the rising frequencies [rad/s] of frequency-response data, and its [frequency, output, input]."""
    if not is_data(system):
        raise InputError(
            f"{name} must be frequency-response data. From a model, control.frd(model, frequencies) makes it."
        )
    rising = np.argsort(system.omega)
    frequencies, values = system.omega[rising], system.frdata.transpose(2, 0, 1)[rising]
    if len(frequencies) < 4 or frequencies[0] < 0 or not np.diff(frequencies).all() or not np.isfinite(values).all():
        raise InputError(
            f"{name} must have finite values at four or more different frequencies, of which none is negative."
        )
    return frequencies, values


def one_loop(system: Any, name: str) -> Any:
    """Return a number or a continuous system of one input and output as a ``StateSpace``."""
    import control

    try:
        model = control.ss([], [], [], [[system]]) if np.isscalar(system) else control.ss(system)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or a proper python-control model ({error}).") from None
    if not (model.issiso() and model.isctime()):
        raise InputError(f"{name} must be continuous, with one input and one output. See to_continuous.")
    return model


def response(system: Any, frequencies: Array, name: str) -> Complex:
    """Return a number, a continuous model or data at `frequencies` [rad/s]. Data must be given at those very ones."""
    from scipy.linalg import matrix_balance, schur

    if is_data(system):
        own, values = data_of(system, name)
        if values.shape != (len(frequencies), 1, 1) or not np.allclose(own, frequencies):
            raise InputError(f"{name} must have one input and one output, and the frequencies of the plant's data.")
        return values[:, 0, 0]
    model = one_loop(system, name)
    if not model.nstates:
        return np.full(len(frequencies), complex(model.D[0, 0]))
    # python-control solves a full system at each frequency. In Schur's form, all are substituted back at once.
    balanced, scaling = matrix_balance(model.A)
    triangle, basis = schur(balanced, output="complex")
    drive = basis.conj().T @ np.linalg.solve(scaling, model.B[:, 0])
    states = np.zeros((model.nstates, len(frequencies)), complex)
    for row in reversed(range(model.nstates)):
        states[row] = (drive[row] + triangle[row] @ states) / (1j * frequencies - triangle[row, row])
    return np.asarray(model.C[0] @ scaling @ basis @ states + model.D[0, 0])


def covering(roots: Iterable[complex], per_decade: int) -> Array:
    """Return frequencies that reach two decades beyond some poles and zeros, and crowd around the lightly damped."""
    found = np.array(list(roots), complex)
    sizes = np.abs(found)
    sizes = sizes[(sizes > 1e-8 * sizes.max(initial=0)) & (sizes > 0)]
    low, high = np.log10([sizes.min(), sizes.max()] if sizes.size else [1, 1]) + np.array([-2, 2])
    sharp = found[(found.imag > 0) & (np.abs(found.real) < 0.2 * found.imag)]
    spread = np.tan(np.linspace(-1.5, 1.5, 2 * (per_decade // 4)))  # in half-widths, and never on the root itself
    near = (sharp.imag[:, None] + np.maximum(np.abs(sharp.real), 1e-6 * sharp.imag)[:, None] * spread).ravel()
    return np.union1d(np.logspace(low, high, round(per_decade * (high - low))), near[near > 10**low])
