"""Design of the stages that pitch the blades individually."""

from collections.abc import Callable

from cosim.control import Controller, Kernel
from cosim.design.cyclic.excitation import excitation
from cosim.design.cyclic.linear import linear_ipc
from cosim.design.cyclic.multi_blade import ipc
from cosim.design.cyclic.yaw import yaw_ipc

__all__ = ["excitation", "ipc", "linear_ipc", "yaw_ipc"]

#: The design step of each stage, by its name in a case file.
STAGES: dict[str, Callable[..., Kernel | Controller]] = {
    "excitation": excitation,
    "ipc": ipc,
    "linear_ipc": linear_ipc,
    "yaw_ipc": yaw_ipc,
}
