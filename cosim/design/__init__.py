"""Offline design: linear models of a turbine, and the functions that compute a controller's parameters from them."""

import sys

from cosim.aliases import keep_old_names
from cosim.design.controllers.dampers import drivetrain_damper, floating_feedback, side_side_damper, tower_damper
from cosim.design.controllers.fatigue_optimal import fatigue_optimal
from cosim.design.controllers.hybrid_pi import hybrid_pi
from cosim.design.controllers.lidar_feedforward import lidar_feedforward
from cosim.design.controllers.lqg import lqi, observer_feedback
from cosim.design.controllers.mpc import adaptive_mpc, duhem_mpc, mpc, preisach_mpc
from cosim.design.controllers.rotor_speed import speed_exclusion, tsr_tracking
from cosim.design.farm import optimal_induction
from cosim.design.identification.lumped_fit import fit_lumped_model
from cosim.design.linear.design_models import linearise, trim
from cosim.design.linear.spectral_moments import spectral_moments

__all__ = [
    "adaptive_mpc",
    "drivetrain_damper",
    "duhem_mpc",
    "fatigue_optimal",
    "fit_lumped_model",
    "floating_feedback",
    "hybrid_pi",
    "lidar_feedforward",
    "linearise",
    "lqi",
    "mpc",
    "observer_feedback",
    "optimal_induction",
    "preisach_mpc",
    "side_side_damper",
    "spectral_moments",
    "speed_exclusion",
    "tower_damper",
    "trim",
    "tsr_tracking",
]

keep_old_names(sys.modules[__name__])
