"""Tuning individual pitch through the multi-blade transformation."""

import numpy as np

from cosim.control import Kernel
from cosim.control.cyclic.multi_blade import HARMONICS, Parameters, State, step
from cosim.design.cyclic.options import NOTCH_WIDTH, limit_parameters, require
from cosim.design.cyclic.response import harmonic_response
from cosim.errors import OptionError
from cosim.signals import DEGREE, new_record
from cosim.turbine import Turbine


def ipc(
    turbine: Turbine,
    *,
    harmonics: int | None = None,
    bandwidth: float = 0.5,
    rejection: float = 0.85,
    proportional: float = 0.1,
    max_amplitude: float = 5 * DEGREE,
    actuator_lag: float = 0.0,
    below_rated: bool = False,
) -> Kernel:
    """Return a stage that pitches two or three blades against the harmonics of their out-of-plane root moments.

    Gains and azimuth offsets invert the rotor's own response at each harmonic, so the options mean the same on any
    turbine.

    Parameters
    ----------
    harmonics
        The highest that is reduced, up to 4. By default, all below the blade-passing frequency.
    bandwidth
        How fast the 1P loop settles, over the rotor speed. That of harmonic n is 1/n of it.
    rejection
        The share of a steady harmonic load that the integral removes. Pitch travel is nearly in proportion to it.
    proportional
        The loop gain of the proportional path.
    max_amplitude
        The most that is added to a blade's pitch [rad].
    actuator_lag
        The delay of the pitch actuator [s], which is 2ζ/ω for one of second order.
    below_rated
        True to act at any power, and to take blades below fine pitch. This costs energy. Otherwise the stage fades in
        between 80 and 95 % of rated power, as far as the collective pitch leaves room.
    """
    harmonics = turbine.rotor.blade_count - 1 if harmonics is None else harmonics
    if isinstance(harmonics, bool) or not isinstance(harmonics, int):
        raise OptionError("harmonics", f"expected the highest harmonic, as a whole number, found {harmonics!r}.")
    require("harmonics", harmonics, 1, HARMONICS)
    require("bandwidth", bandwidth, 0, 1, above=True)
    require("rejection", rejection, 0, 1)
    require("proportional", proportional, 0, 0.5)
    response = harmonic_response(turbine, actuator_lag)
    order = np.arange(1, HARMONICS + 1)
    active = order <= harmonics
    parameters = new_record(
        Parameters,
        proportional_gain=active * proportional / np.abs(response),
        integral_gain=active * bandwidth * rejection / order / np.abs(response),
        leak=bandwidth * (1 - rejection) / order,
        azimuth_offset=-np.angle(response),
        notch_width=NOTCH_WIDTH,
        **limit_parameters(turbine, max_amplitude, below_rated=below_rated),
    )
    return Kernel(step, parameters, State, name="ipc")
