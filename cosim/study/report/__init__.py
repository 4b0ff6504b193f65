"""Self-contained HTML reports."""

from cosim.study.report.case_page import write_report
from cosim.study.report.turbine_page import write_turbine_report

__all__ = ["write_report", "write_turbine_report"]
