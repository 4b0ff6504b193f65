"""A run's entry in summary.json, from its record."""

import math
import sys
from collections.abc import Mapping
from typing import Any

from cosim.control.supervisor import TRIP_CHANNEL, TRIPS
from cosim.study.case import Case
from cosim.study.conditions import Condition
from cosim.study.packing import Packed, Shelf
from cosim.study.records import Record, run_file
from cosim.study.runs import Outcome
from cosim.wind import UniformWind

#: The yaw errors [deg] beyond which a blade-element model's loads are not to be trusted; see docs/validation.md.
_TRUSTED_YAW, _TRUSTED_YAW_PARKED = 65.0, 12.0
_SKEWED = f"The flow is skewed by more than {_TRUSTED_YAW:g}°, beyond what momentum theory holds for."
_STALLED = f"The parked blades are in deep stall, at a yaw error above {_TRUSTED_YAW_PARKED:g}°."


def failed(condition: Condition, reason: str) -> Outcome:
    return _entry(condition) | {"status": "failed", "error": reason}


def finished(case: Case, controller: str, condition: Condition, record: Record, shelf: Shelf) -> Outcome:
    """Return the entry of a run that was simulated. It has failed after all if its cycles could not be assessed."""
    for name, error in record["fatigue"].get("errors", {}).items():
        return failed(condition, f"{name}: {error}")
    measured = record["operation"] | record["fatigue"]
    entry = _entry(condition) | {"status": "ok", "file": run_file(controller, condition.name)}
    entry |= {
        sys.intern(key): Packed(value, shelf) if isinstance(value, dict) else value for key, value in measured.items()
    }
    if trip := TRIPS.get(round(measured["statistics"].get(TRIP_CHANNEL, {}).get("max", 0))):
        entry["stopped_by"] = trip
    if case.plant_choice.name in ("reduced", "openfast") and (caution := _caution(condition, measured["statistics"])):
        entry["caution"] = caution
    if condition.load_case and condition.kind == "ultimate":
        # These are taken out again once the ultimate loads are known.
        whole = condition.load_case.analysis == "extrapolation"
        peaks = record["peaks"] if whole else {name: [[max(a)], [min(b)]] for name, (a, b) in record["peaks"].items()}
        entry["peaks"] = Packed({name: highs + lows for name, (highs, lows) in peaks.items()}, shelf)
    return entry


def _entry(condition: Condition) -> Outcome:
    return {
        name: getattr(condition, name) for name in ("name", "dlc", "wind_speed", "seed", "yaw_deg", "kind", "group")
    }


def _caution(condition: Condition, statistics: Mapping[str, Any]) -> str | None:
    """Return why the aerodynamics are not to be trusted in a run, if they are not."""
    # The wind's two extreme directions go with the nacelle's, so that a nacelle that follows has no error.
    directions = [math.atan2(statistics["Wind1VelY"]["mean"], statistics["Wind1VelX"]["mean"])] * 2
    if condition.seed is None and isinstance(wind := condition.wind(), UniformWind):
        directions = [wind.direction.min(), wind.direction.max()]
    pairs = zip(directions, (statistics["NacYaw"]["min"], statistics["NacYaw"]["max"]), strict=True)
    error = max(abs(math.remainder(math.degrees(direction) - yaw, 360)) for direction, yaw in pairs)
    if condition.scenario.stays_parked:
        return _STALLED if error > _TRUSTED_YAW_PARKED else None
    return _SKEWED if error > _TRUSTED_YAW else None
