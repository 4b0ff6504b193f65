"""What every method asks of its arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.signals import Array


def row(signal: ArrayLike) -> Array:
    """Return a signal as one contiguous row in double precision. Masked samples become NaN."""
    if type(signal) is not np.ndarray and isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(np.float64), np.nan)
    values = np.asarray(signal, np.float64, order="C")
    if values.ndim != 1 or not len(values):
        raise InputError(f"one row of samples is needed, but the signal has the shape {values.shape}.")
    return values


def not_finite(values: Array) -> InputError:
    index = int(np.argmin(np.isfinite(values)))
    return InputError(f"sample {index} of the signal is {values[index]}. Fatigue follows from finite values only.")


def finite_row(signal: ArrayLike) -> Array:
    values = row(signal)
    if not np.isfinite(values).all():
        raise not_finite(values)
    return values


def paired_rows(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    one, other = finite_row(first), finite_row(second)
    if len(one) != len(other) or len(one) < 2:
        raise InputError(f"two rows of one length, 2 or more, are needed, but they have {len(one)} and {len(other)}.")
    return one, other


def positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be positive, but is {value:g}.")
