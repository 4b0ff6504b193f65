"""The built-in stages, by their `type` in a case file.

Each name maps to the package that has a design function of that name. A package is imported only when a case uses it.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from cosim.aliases import current_name
from cosim.control.core.contract import Controller, Stage
from cosim.control.core.loading import design_stage
from cosim.errors import InputError, suggest
from cosim.turbine import Turbine


def _from_package(package: str, *names: str) -> dict[str, str]:
    return dict.fromkeys(names, package)


#: Speed controllers, which set the torque and the collective pitch.
CONTROLLERS = {
    **_from_package("cosim.control", "baseline", "idle", "nrel5mw"),
    **_from_package("cosim.design", "hybrid_pi", "lqi", "observer_feedback", "fatigue_optimal"),
    **_from_package("cosim.design", "mpc", "adaptive_mpc", "preisach_mpc", "duhem_mpc"),
}
#: Stages that follow a speed controller and add to its demands.
ADDITIONS = {
    **_from_package("cosim.design", "drivetrain_damper", "tower_damper", "side_side_damper", "floating_feedback"),
    **_from_package("cosim.design", "tsr_tracking", "speed_exclusion", "lidar_feedforward"),
    **_from_package("cosim.control", "actuators", "derating", "yaw_control"),
    **_from_package("cosim.design.individual_pitch", "excitation", "ipc", "linear_ipc", "yaw_ipc"),
}
#: Read-only stages, which do not change the demands.
ESTIMATORS = _from_package("cosim.control", "pitch_bearing", "preisach", "rainflow", "tower_moment", "wind_speed")


def stage_type(name: object) -> str:
    """Return the `type` of an entry as the tables above spell it, whatever its letter case or alias."""
    return current_name("cosim.design", str(name).lower())


def builtin_stage(name: str, turbine: Turbine, options: Mapping[str, Any]) -> Stage | Controller:
    """Return a built-in stage, designed for a turbine."""
    return design_stage(builtin_design(name), turbine, {key.lower(): value for key, value in options.items()})


def builtin_design(name: str) -> Callable[..., Any]:
    """Return the design function of a built-in stage."""
    packages, wanted = CONTROLLERS | ADDITIONS | ESTIMATORS, stage_type(name)
    if wanted not in packages:
        raise InputError(f"there is no controller type {name!r}. {suggest(name, packages)}")
    design: Callable[..., Any] = getattr(import_module(packages[wanted]), wanted)
    return design
