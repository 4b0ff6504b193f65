"""What runs beforehand: linear models, and the design steps of the controllers that need them."""

from cosim.design.dampers import drivetrain_damper, tower_damper
from cosim.design.farm import optimal_induction
from cosim.design.hybrid import hybrid_pi
from cosim.design.lifetime import optimal
from cosim.design.models import linearise, trim
from cosim.design.moments import spectral_moments
from cosim.design.regulators import lqi, observer

__all__ = [
    "drivetrain_damper",
    "hybrid_pi",
    "linearise",
    "lqi",
    "observer",
    "optimal",
    "optimal_induction",
    "spectral_moments",
    "tower_damper",
    "trim",
]
