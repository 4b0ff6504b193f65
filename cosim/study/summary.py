"""summary.json: what was run, each run's loads, and the totals over a lifetime."""

from dataclasses import asdict
from typing import Any, TypeAlias

from cosim import __version__
from cosim.signals import CHANNELS
from cosim.study.case import Case
from cosim.study.runs import Outcome
from cosim.study.sweep import side_by_side, summarise_sweep
from cosim.study.totals import add_totals

Summary: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1


def summarise(case: Case, outcomes: dict[str, list[Outcome]]) -> Summary:
    """Return the summary, given each controller's outcomes in the order of the conditions."""
    turbine, site = case.turbine, case.file.site
    if case.file.load_cases:
        for runs in outcomes.values():
            for run, weight in zip(runs, case.weights, strict=True):
                run["weight"] = weight
    summary = {
        "format_version": FORMAT_VERSION,
        "program": f"wind-cosim {__version__}",
        "name": case.name,
        "plant": asdict(case.plant_choice),
        "turbine": {
            "name": turbine.name,
            "source": turbine.source,
            "blade_count": turbine.rotor.blade_count,
            "rotor_diameter": 2 * turbine.rotor.tip_radius,
            "hub_height": round(turbine.hub_height, 3),
            "rated_power": turbine.operation.rated_power if turbine.operation else None,
            "notes": list(turbine.notes),
        },
        "case": case.file.model_dump(mode="json", exclude_none=True),
        "site": site.model_dump() | {"mean_speed": site.annual_mean_speed},
        "fatigue": {
            name: case.file.fatigue.describe(name, exponent)
            | {"unit": CHANNELS[name].unit, "description": CHANNELS[name].description}
            for name, exponent in case.wohler.items()
        },
    }
    rated = turbine.operation.rated_power / 1e3 if turbine.operation else None
    add_totals(summary, outcomes, years=site.life_years if case.file.load_cases else None, rated_power=rated)
    if case.file.sweep:
        summary["sweep"] = summarise_sweep(case.file.sweep, summary)
    return summary


def headline_loads(summary: Summary) -> dict[str, dict[str, Any] | None]:
    """Return each controller's DELs and energy or power: over the lifetime, or of its one run. None if any failed."""
    loads: dict[str, dict[str, Any] | None] = {}
    for name in side_by_side(summary):
        values = {key: measure["value"] for key, measure in summary["controllers"][name]["measures"].items()}
        dels = {channel: values.get(channel) for channel in summary["fatigue"]}
        loads[name] = {"del": dels, "yield": values.get("energy")} if values else None
    return loads
