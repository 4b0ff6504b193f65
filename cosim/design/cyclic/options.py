"""What the design steps of the cyclic stages have in common."""

import math

from cosim.errors import OptionError
from cosim.signals import DEGREE
from cosim.turbine import Turbine
from cosim.turbine.steady import FEATHER, ratings

#: The damping ratio of the notches in the fixed frame: wide enough for the peaks that turbulence makes.
NOTCH_WIDTH = 0.3


def require(
    name: str, value: float, low: float, high: float = math.inf, unit: str = "", *, above: bool = False
) -> None:
    """Refuse an option outside a range, whose lower end is left out if it must lie `above` that."""
    if not (low <= value <= high) or (above and value == low):
        lower = f"above {low:g}" if above else f"at least {low:g}"
        upper = f" and at most {high:.3g}" if high < math.inf else ""
        raise OptionError(name, f"must be {lower}{upper}{unit and ' '}{unit}, but is {value:g}.")


def limit_parameters(turbine: Turbine, max_amplitude: float, *, below_rated: bool) -> dict[str, float]:
    """Return the parameters of `cosim.control.cyclic.limits`.

    A stage that is to act below rated wind must be able to take a blade below fine pitch.
    """
    require("max_amplitude", max_amplitude, 0, 20 * DEGREE, "rad")
    operation = ratings(turbine)
    return {
        "rated_rotor_speed": operation.rated_rotor_speed,
        "max_amplitude": max_amplitude,
        "min_pitch": operation.fine_pitch - below_rated * max_amplitude,
        "max_pitch": FEATHER,
        "max_pitch_rate": operation.max_pitch_rate,
        "off_power": 0.0 if below_rated else 0.8 * operation.rated_power,
        "full_power": 0.0 if below_rated else 0.95 * operation.rated_power,
    }
