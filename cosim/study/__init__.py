"""Case files, and running them."""

from cosim.study.campaign import run_case
from cosim.study.case import Case

__all__ = ["Case", "run_case"]
