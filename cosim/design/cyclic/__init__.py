"""Design of the stages that pitch the blades individually."""

from cosim.design.cyclic.excitation import excitation
from cosim.design.cyclic.linear import linear_ipc
from cosim.design.cyclic.multi_blade import ipc
from cosim.design.cyclic.yaw import yaw_ipc

__all__ = ["excitation", "ipc", "linear_ipc", "yaw_ipc"]
