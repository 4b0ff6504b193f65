"""H∞ design of controllers with a structure of your choice, from a model or straight from frequency-response data."""

from cosim.design.hinfinity.from_data import fit_grey_box, tune_generalised_plant
from cosim.design.hinfinity.full_order import full_order_controller
from cosim.design.hinfinity.mixed_sensitivity import Tuning, Weights, tune_mixed_sensitivity

__all__ = [
    "Tuning",
    "Weights",
    "fit_grey_box",
    "full_order_controller",
    "tune_generalised_plant",
    "tune_mixed_sensitivity",
]
