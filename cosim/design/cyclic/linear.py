"""Tuning linear individual pitch from the rotor's response at each harmonic."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.control import Kernel
from cosim.control.cyclic.filters import FLAT
from cosim.control.cyclic.linear import DIFFERENTIAL, HARMONICS, Parameters, State, mode_of, step
from cosim.design.cyclic.options import limit_parameters, require
from cosim.design.cyclic.response import harmonic_response
from cosim.signals import DEGREE, new_record
from cosim.turbine import Turbine


def linear_ipc(
    turbine: Turbine,
    *,
    harmonics: int = 1,
    bandwidth: float = 0.3,
    rejection: float = 0.98,
    max_amplitude: float = 5 * DEGREE,
    actuator_lag: float = 0.0,
    below_rated: bool = False,
) -> Kernel:
    """Return a stage that reduces harmonics of the root moments by filters that follow the rotor speed.

    It needs no azimuth. Each resonator's gain and phase invert the rotor's response and the other filters at its
    harmonic; ``cosim design`` tunes all of them together, on an identified model. The options are those of `ipc`.
    """
    require("harmonics", harmonics, 1, HARMONICS)
    require("bandwidth", bandwidth, 0, 1, above=True)
    require("rejection", rejection, 0, 1)
    blades = turbine.rotor.blade_count
    spared = spared_harmonic(harmonics, blades)
    filters = {
        "high_pass": np.array([0.4 * blades, 0.15]),
        "high_pass_damping": np.full(2, FLAT),
        "low_pass": np.array([3.0 * blades, 8.0]),
        "low_pass_damping": np.full(2, FLAT),
        "notch": np.array([2.0 * blades, spared or 1.0]),
        "notch_width": np.array([0.0, 0.1 if spared else 0.0]),
    }
    order = np.arange(1, HARMONICS + 1)
    passed = [band_pass({key: pair[mode_of(n, blades)] for key, pair in filters.items()}, 1j * n) for n in order]
    loop = harmonic_response(turbine, actuator_lag)[:HARMONICS] * passed
    rate = bandwidth / order**2  # at which each harmonic settles, over its frequency
    parameters = new_record(
        Parameters,
        gain=np.where(order <= harmonics, 2 * rejection * rate / np.maximum(np.abs(loop), 1e-9), 0),
        lead=-np.angle(loop),
        width=(1 - rejection) * rate,
        **filters,
        **limit_parameters(turbine, max_amplitude, below_rated=below_rated),
    )
    return Kernel(step, parameters, State, name="linear_ipc")


def spared_harmonic(harmonics: int, blade_count: int) -> int | None:
    """Return the next harmonic in the differential mode, which gets a notch unless it is too high to matter."""
    return next((n for n in range(harmonics + 1, HARMONICS + 2) if mode_of(n, blade_count) == DIFFERENTIAL), None)


def band_pass(p: Mapping[str, Any], s: Any) -> Any:
    """Return one mode's high-pass filter, notch and low-pass filter in series; `s` is in units of the rotor speed."""

    def poles(name: str, damping: str) -> Any:
        return s * s + 2 * p[damping] * p[name] * s + p[name] ** 2

    passed = (
        s * s / poles("high_pass", "high_pass_damping") * p["low_pass"] ** 2 / poles("low_pass", "low_pass_damping")
    )
    return passed * (s * s + p["notch"] ** 2) / poles("notch", "notch_width") if p["notch_width"] else passed
