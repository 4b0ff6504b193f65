"""Case files, and running them."""

from cosim.study.campaign import run_case
from cosim.study.case import Case
from cosim.study.reporting import report_results

__all__ = ["Case", "report_results", "run_case"]
