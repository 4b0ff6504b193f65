"""Generating full-field turbulence by the Veers method."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.memory import require_memory
from cosim.signals import Array
from cosim.wind import iec
from cosim.wind.coherence import correlate
from cosim.wind.fields import FullField, quantisation

_PHASES = np.exp(2j * np.pi * np.arange(4096) / 4096).astype(np.complex64)
_RANGE = 10  # standard deviations to either side of the mean; the chance of a value beyond is 1e-23
MAX_GRID = 65
MAX_SAMPLES = 250_000_000
_BYTES_PER_SAMPLE = 6  # the counts, the random bits, and the phases of u with their temporary copies


def turbulent_wind(
    speed: float,
    *,
    turbulence: str | float,
    hub_height: float,
    size: float,
    duration: float,
    seed: int | Sequence[int],
    grid: int = 15,
    step: float = 0.1,
    spectrum: iec.SpectrumModel = "kaimal",
    shear: float = 0.2,
    yaw: float = 0.0,
    upflow: float = 0.0,
    rescale: bool = False,
    extreme_for_class: str | None = None,
    width: float | None = None,
) -> FullField:
    """Generate a periodic turbulent field with the spectra and coherence of IEC 61400-1, edition 3.

    Each component at each point is a sum of harmonics with fixed amplitudes and random phases φ::

        u(t) = sum over f of sqrt(2 S(f) Δf) cos(2π f t + φ)

    The harmonics of the longitudinal component are then mixed between the points to give the standard's exponential
    coherence. The other two components are independent between points.

    Parameters
    ----------
    speed
        Mean wind speed at hub height [m/s].
    turbulence
        A class of the normal turbulence model ("A+", "A", "B", "C"), or a turbulence intensity [-] such as 0.14.
    hub_height
        Height of the centre of the grid [m].
    size
        Width and height of the grid [m].
    duration
        Shortest period of the field [s]. It is rounded up to a length for which the FFT is fast.
    seed
        Seed of the random phases. The same seed and arguments give the same field.
    grid
        Number of points along each side.
    step
        Time step [s].
    spectrum
        "kaimal" or "von_karman".
    shear
        Exponent of the power-law mean profile [-].
    yaw
        Direction of the flow [rad], anticlockwise from above.
    upflow
        Inclination of the flow [rad], positive upwards.
    rescale
        A finite record lacks the lowest and highest frequencies, about a tenth of the variance in ten minutes. True
        scales each component so that the point nearest the hub has the full standard deviation (TurbSim's ScaleIEC 1).
    extreme_for_class
        A turbine class ("I", "II", "III") selects its extreme turbulence model in place of the normal one.
    width
        Least width of the grid [m], if that is more than `size`. Columns are added on both sides. Beyond about twice
        the size, they are mirror images of the inner ones.

    Returns
    -------
    FullField
        The field.

    References
    ----------
    Veers (1988), Three-dimensional wind simulation, SAND88-0152.

    Examples
    --------
    >>> from cosim.wind import turbulent_wind
    >>> field = turbulent_wind(12, turbulence=0.1, hub_height=90, size=140, duration=60, seed=1, grid=5, rescale=True)
    >>> hub = field.velocity[:, 2, 2, 0]
    >>> print(f"{hub.mean():.2f} ± {hub.std():.2f} m/s")
    12.00 ± 1.20 m/s
    """
    from scipy import fft

    check_field(speed=speed, hub_height=hub_height, size=size, duration=duration, grid=grid, step=step, width=width)
    if spectrum not in get_args(iec.SpectrumModel):
        raise InputError(f"the spectrum is {spectrum!r}. Choose kaimal or von_karman.")
    if not all(map(math.isfinite, (shear, yaw, upflow))) or np.min(seed) < 0:
        raise InputError("shear, yaw and upflow must be finite, and the seed must not be negative.")
    deviation = iec.standard_deviation(speed, turbulence)
    if extreme_for_class is not None:
        deviation = iec.extreme_deviation(speed, turbulence, extreme_for_class)
    steps = 2 * fft.next_fast_len(math.ceil(duration / step / 2 - 1e-9))
    spacing, bottom = size / (grid - 1), hub_height - size / 2
    all_columns = column_count(grid, size, width)
    columns = _generated_columns(grid, all_columns)

    frequency = fft.rfftfreq(steps, step)
    density = deviation**2 * iec.spectra(frequency, speed=speed, hub_height=hub_height, spectrum=spectrum)
    amplitude = np.sqrt(density / (2 * steps * step))
    amplitude[:, [0, -1]] = 0
    # Twelve of every sixteen random bits select a phase. Raw bits are fast, and the same in every NumPy version.
    bits = (
        np.random.PCG64(seed).random_raw(3 * columns**2 * len(frequency) // 4 + 1).astype("<u8", copy=False).view("<u2")
    )

    def phases(*shape: int) -> NDArray[np.complex64]:
        nonlocal bits
        count = math.prod(shape) * len(frequency)
        chosen, bits = bits[:count] >> 4, bits[count + count % 2 :]
        return _PHASES.take(chosen, mode="clip").reshape(*shape, -1)

    longitudinal = phases(columns, columns)
    correlate(longitudinal, spacing * iec.coherence_decay(frequency, speed=speed, hub_height=hub_height))
    longitudinal = longitudinal[(columns - grid) // 2 :][:grid]  # a wide grid is the middle rows of a square one
    hub_variance = 2 * amplitude**2
    hub_variance[0] *= np.abs(longitudinal[grid // 2, columns // 2]) ** 2
    if rescale and deviation:
        amplitude *= deviation * iec.deviation_ratios(spectrum) / np.sqrt(hub_variance.sum(axis=1, keepdims=True))

    profile = speed * ((bottom + spacing * np.arange(grid)) / hub_height) ** shear
    rotation = _rotation(yaw, upflow)
    # The range of the counts is set beforehand, so that each row is quantised while it is in the processor's cache.
    mean, margin = np.outer(profile, rotation[:, 0]), _RANGE * np.sqrt(2 * (amplitude**2).sum(axis=1).max())
    slope, offset = quantisation(mean.min(axis=0) - margin, mean.max(axis=0) + margin)
    to_counts = (slope[:, None] * rotation).astype(np.float32)
    counts = np.empty((steps, grid, columns, 3), np.int16)
    amplitudes, unrotated = (
        amplitude.astype(np.float32).repeat(2, axis=1),
        np.empty((columns, 3, 2 * len(frequency)), np.float32),
    )
    for row in range(grid):
        np.multiply(longitudinal[row].view(np.float32), amplitudes[0], out=unrotated[:, 0])
        np.multiply(phases(columns, 2).view(np.float32), amplitudes[1:], out=unrotated[:, 1:])
        spectra = (to_counts @ unrotated).view(np.complex64)
        spectra[..., 0] = slope * mean[row] + offset
        series = fft.irfft(spectra, steps, norm="forward", overwrite_x=True)
        counts[:, row] = np.rint(series, out=series).astype(np.int16).transpose(2, 0, 1)
    if added := (all_columns - columns) // 2:
        counts = counts.take(np.pad(np.arange(columns), added, mode="reflect"), axis=2)
    extreme = f" (extreme, class {extreme_for_class})" if extreme_for_class else ""
    description = f"wind-cosim: IEC {spectrum}, {speed:g} m/s, turbulence {turbulence}{extreme}, seed {seed}"
    return FullField(
        counts, slope, offset, step, spacing, spacing, bottom, hub_height, speed, True, description=description
    )


def _rotation(yaw: float, upflow: float) -> Array:
    """Return the rotation matrix from the axes of the mean flow to the ground frame."""
    about_z = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
    return about_z @ [[math.cos(upflow), 0, -math.sin(upflow)], [0, 1, 0], [math.sin(upflow), 0, math.cos(upflow)]]


def column_count(grid: int, size: float, width: float | None) -> int:
    """Return the number of columns of a grid that has `grid` rows over its height `size` [m], and at least a width."""
    return grid + 2 * max(math.ceil(((width or size) / size - 1) * (grid - 1) / 2 - 1e-9), 0)


def _generated_columns(grid: int, columns: int) -> int:
    """Return how many of a grid's columns are generated. The cost of that grows with their square."""
    return min(columns, grid + 2 * ((grid + 1) // 2))


def value_count(*, grid: int, size: float, width: float | None, duration: float, step: float) -> float:
    """Return the largest number of values that are in memory while a field is generated."""
    columns = column_count(grid, size, width)
    return 3 * max(_generated_columns(grid, columns) ** 2, grid * columns) * duration / step


def check_field(
    *, speed: float, hub_height: float, size: float, duration: float, grid: int, step: float, width: float | None = None
) -> None:
    """Refuse a field that cannot be generated."""
    for name, value in {
        "speed": speed,
        "hub height": hub_height,
        "size": size,
        "width": size if width is None else width,
        "duration": duration,
        "step": step,
    }.items():
        if not 0 < value < math.inf:
            raise InputError(f"the wind field's {name} must be a positive number, but is {value:g}.")
    if not 2 <= grid <= MAX_GRID:
        raise InputError(f"the grid must have 2 to {MAX_GRID} points a side, but has {grid}.")
    if size >= 2 * hub_height:
        raise InputError(
            f"a grid of {size:g} m about a hub at {hub_height:g} m reaches the ground. "
            f"Keep its size below {2 * hub_height:g} m."
        )
    if duration < 4 * step:
        raise InputError(f"a field of {duration:g} s needs a step of at most {duration / 4:g} s, not {step:g} s.")
    remedy = "Use fewer points, a longer step or a shorter duration."
    if (samples := value_count(grid=grid, size=size, width=width, duration=duration, step=step)) > MAX_SAMPLES:
        raise InputError(
            f"the field would hold {samples:.3g} values, and at most {MAX_SAMPLES:.3g} are allowed. {remedy}"
        )
    require_memory(_BYTES_PER_SAMPLE * samples, "the wind field", remedy)
