"""Case files, and running them. Design and tuning load when first used, so that a run does not wait for them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cosim.study.campaign import run_case
from cosim.study.case import Case
from cosim.study.reporting import report_results

if TYPE_CHECKING:
    from cosim.study.design import design_case
    from cosim.study.tuning import tune_case

__all__ = ["Case", "design_case", "report_results", "run_case", "tune_case"]

_LATER = {"design_case": "design", "tune_case": "tuning"}


def __getattr__(name: str) -> Any:
    if name in _LATER:
        return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
