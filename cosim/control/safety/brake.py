"""Applying the shaft brake. The friction itself is the plant's: a stage only sets ``demands.brake_torque``."""

from cosim.control.core.contract import Controller, Kernel, PythonStage, Stage, kernel
from cosim.control.core.python_stage import source_text
from cosim.errors import InputError
from cosim.native.toolchain.call_graph import names_used
from cosim.signals import Quantity, Record, new_record, record_type
from cosim.turbine import Turbine

BRAKE_DATA = (
    Quantity("brake_torque", "N.m", "Torque of the fully applied brake, on the high-speed shaft"),
    Quantity("brake_deployment_time", "s", "Time in which that torque builds up"),
)
Parameters = record_type(Quantity("time", "s", "Time at which the brake is applied"), *BRAKE_DATA)
State = record_type(Quantity("unused"))


@kernel
def deployed_torque(brake: Record, elapsed: float) -> float:
    """Return the torque [N m] of a brake with `BRAKE_DATA`, `elapsed` seconds after it was applied."""
    if elapsed >= brake.brake_deployment_time:
        return float(brake.brake_torque)
    return float(brake.brake_torque * elapsed / brake.brake_deployment_time) if elapsed > 0 else 0.0


@kernel
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Apply the brake from the given time on."""
    demands.brake_torque = max(demands.brake_torque, deployed_torque(parameters, measurements.time - parameters.time))


def brake_data(turbine: Turbine) -> dict[str, float]:
    """Return the values of `BRAKE_DATA` for a turbine. Raises `InputError` if it has no brake."""
    drivetrain = turbine.drivetrain
    if not drivetrain.brake_torque:
        raise InputError(
            f"{turbine.name} has no shaft brake. Give it one with 'turbine_changes: {{drivetrain: {{brake_torque: ..., "
            "brake_deployment_time: ...}}', in N m on the high-speed shaft and in seconds."
        )
    return {field.name: getattr(drivetrain, field.name) for field in BRAKE_DATA}


def brake_application(turbine: Turbine, time: float) -> Kernel:
    """Return a stage that applies the turbine's brake at `time` [s], and keeps it on."""
    return Kernel(step, new_record(Parameters, time=time, **brake_data(turbine)), State, name="brake")


def may_brake(controller: Controller) -> bool:
    """Return whether the code of any stage names the brake. Other kinds of stage have an attribute `brakes`."""
    return any(map(_may_brake, controller.stages))


def _may_brake(stage: Stage) -> bool:
    if isinstance(stage, Kernel):
        return "brake_torque" in names_used(stage.step)
    if isinstance(stage, PythonStage):
        return "brake_torque" in (source_text(stage) or "")
    return bool(getattr(stage, "brakes", False))
