"""What runs beforehand: linear models, and the design steps of the controllers that need them."""

from cosim.design.dampers import drivetrain_damper, tower_damper
from cosim.design.farm import optimal_induction
from cosim.design.grey_box import fit_lumped_model
from cosim.design.hybrid import hybrid_pi
from cosim.design.lifetime import optimal
from cosim.design.models import linearise, trim
from cosim.design.moments import spectral_moments
from cosim.design.predictive import duhem_mpc, least_squares_mpc, mpc, preisach_mpc
from cosim.design.regulators import lqi, observer

__all__ = [
    "drivetrain_damper",
    "duhem_mpc",
    "fit_lumped_model",
    "hybrid_pi",
    "least_squares_mpc",
    "linearise",
    "lqi",
    "mpc",
    "observer",
    "optimal",
    "optimal_induction",
    "preisach_mpc",
    "spectral_moments",
    "tower_damper",
    "trim",
]
