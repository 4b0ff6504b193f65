"""summary.json: what was run, each run's loads, and the totals over a lifetime."""

from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from cosim import __version__
from cosim.fatigue import lifetime_equivalent_load, weibull_weights
from cosim.fatigue.lifetime import YEAR
from cosim.signals import CHANNELS
from cosim.study.case import Case
from cosim.study.conditions import operating_range
from cosim.study.runs import Outcome

Summary: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1


def summarise(case: Case, outcomes: dict[str, list[Outcome]]) -> Summary:
    """Return the summary, given each controller's outcomes in the order of the conditions."""
    turbine, site = case.turbine, case.file.site
    weights = None
    if case.file.load_cases:
        lowest, highest = operating_range(turbine)
        speeds = [condition.wind_speed or 0.0 for condition in case.conditions]
        weights = weibull_weights(
            speeds, mean_speed=site.annual_mean_speed, shape=site.weibull_shape, lowest=lowest, highest=highest
        ).tolist()
        for runs in outcomes.values():
            for run, weight in zip(runs, weights, strict=True):
                run["weight"] = weight
    return {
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
            "notes": list(turbine.notes),
        },
        "case": case.file.model_dump(mode="json", exclude_none=True),
        "site": site.model_dump() | {"mean_speed": site.annual_mean_speed},
        "fatigue": {
            name: {"wohler": exponent, "unit": CHANNELS[name].unit, "description": CHANNELS[name].description}
            for name, exponent in case.wohler.items()
        },
        "failed_runs": sum(run["status"] != "ok" for runs in outcomes.values() for run in runs),
        "controllers": {
            name: {"lifetime": _lifetime(case, runs) if weights else None, "runs": runs}
            for name, runs in outcomes.items()
        },
    }


def _lifetime(case: Case, runs: list[Outcome]) -> dict[str, Any] | None:
    """Return no totals if a run is missing: the run that failed may well have been the most damaging."""
    weights = np.array([run["weight"] for run in runs])
    if any(run["status"] != "ok" for run in runs) or not weights.sum():
        return None
    power = np.array([run["statistics"]["GenPwr"]["mean"] for run in runs])  # kW
    return {
        "del": {
            name: lifetime_equivalent_load([run["del"][name] for run in runs], weights, exponent)
            for name, exponent in case.wohler.items()
        },
        "annual_energy_mwh": float(power @ weights * YEAR / 3.6e6),
        "time_share": float(weights.sum()),
        "reference_cycles": float(weights.sum() * case.file.site.life_years * YEAR),
    }


def headline_loads(summary: Summary) -> dict[str, dict[str, Any] | None]:
    """Return each controller's DELs and energy or power: over the lifetime, or of its one run. None if any failed."""
    loads: dict[str, dict[str, Any] | None] = {}
    for name, entry in summary["controllers"].items():
        first = entry["runs"][0]
        if lifetime := entry["lifetime"]:
            loads[name] = {"del": lifetime["del"], "yield": lifetime["annual_energy_mwh"]}
        elif "load_cases" not in summary["case"] and first["status"] == "ok":
            loads[name] = {"del": first["del"], "yield": first["statistics"]["GenPwr"]["mean"]}
        else:
            loads[name] = None
    return loads
