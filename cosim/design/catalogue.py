"""The built-in stages, by the names that case files use."""

from collections.abc import Callable, Mapping
from typing import Any

from cosim import control, design
from cosim.control.contract import Controller, Kernel, Stage
from cosim.control.registry import design_stage
from cosim.design import cyclic
from cosim.errors import InputError, suggest
from cosim.turbine import Turbine

DesignStep = Callable[..., Kernel | Controller]

#: These set the torque and the collective pitch.
CONTROLLERS: dict[str, DesignStep] = {
    "baseline": control.baseline,
    "idle": control.idle,
    "nrel5mw": control.nrel5mw,
    "hybrid_pi": design.hybrid_pi,
    "lqi": design.lqi,
    "observer": design.observer,
    "mpc": design.mpc,
    "least_squares_mpc": design.least_squares_mpc,
    "preisach_mpc": design.preisach_mpc,
    "duhem_mpc": design.duhem_mpc,
    "optimal": design.optimal,
}
#: These follow a controller, and add to its demands.
ADDITIONS: dict[str, DesignStep] = {
    "drivetrain_damper": design.drivetrain_damper,
    "tower_damper": design.tower_damper,
    **cyclic.STAGES,
}
#: These leave the demands alone.
ESTIMATORS: dict[str, DesignStep] = {
    "pitch_bearing": control.pitch_bearing,
    "preisach": control.preisach,
    "rainflow": control.rainflow,
    "tower_moment": control.tower_moment,
    "wind_speed": control.wind_speed,
}


def builtin_stage(name: str, turbine: Turbine, options: Mapping[str, Any]) -> Stage | Controller:
    """Return a built-in stage, designed for a turbine."""
    designs = CONTROLLERS | ADDITIONS | ESTIMATORS
    if name.lower() not in designs:
        raise InputError(f"there is no controller type {name!r}. {suggest(name, designs)}")
    return design_stage(designs[name.lower()], turbine, {key.lower(): value for key, value in options.items()})
