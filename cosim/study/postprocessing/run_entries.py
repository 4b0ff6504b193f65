"""The entry of one run in summary.json, built from its stored record."""

import math
import sys
from collections.abc import Iterable

from cosim.control.safety.supervisor import TRIP_CHANNEL, TRIPS
from cosim.signals import RPM
from cosim.study.case.case import Case
from cosim.study.case.run_matrix import RunSpec
from cosim.study.execution.disk_buffer import BufferedTable, DiskBuffer
from cosim.study.execution.result_store import Record, run_file
from cosim.study.execution.runner import Outcome
from cosim.study.metrics.operating_checks import Statistics, check_run
from cosim.wind import UniformWind

# The yaw errors [deg] that end the validated range, for a turning and for a parked rotor. They are empirical: each was
# placed between runs in which the reduced model agreed with OpenFAST and runs in which it did not. The comparison is in
# docs/theory/validation.md.
_VALIDATED_YAW, _VALIDATED_YAW_PARKED = 65.0, 12.0
#: A run that the supervisor has stopped counts as parked if its mean speed is below this fraction of the rated one.
_IDLING_SPEED = 0.15
_SKEWED_FLOW = (
    f"The yaw error exceeds {_VALIDATED_YAW:g}°. This limit is empirical: on three turbines, the reduced model agreed "
    "with OpenFAST up to 62°. From 75°, OpenFAST's loads had numerical spikes."
)
_PARKED_CROSSFLOW = (
    f"The yaw error of the parked rotor exceeds {_VALIDATED_YAW_PARKED:g}°. This limit is empirical: stalled blades "
    "can then vibrate with negative damping, and their load depends on how the run starts and how long it lasts."
)
_SPIKES = (
    "OpenFAST's aerodynamic loads have numerical spikes, so its extremes are too high. They come from dynamic stall in "
    "reversed flow. Turn that off on the inner blade: 'turbine_changes: {aerodynamics.unsteady_lift_range: [0.3, 1]}'."
)


def failed(case: Case, run_spec: RunSpec, reason: str) -> Outcome:
    """Return the entry of a run that gave no results."""
    return _identity(case, run_spec) | {"status": "failed", "error": reason}


def finished(case: Case, controller: str, run_spec: RunSpec, record: Record, buffer: DiskBuffer) -> Outcome:
    """Return the entry of a simulated run, with its tables in `buffer`. An error in its fatigue count fails the run."""
    for name, error in record["fatigue"].get("errors", {}).items():
        return failed(case, run_spec, f"{name}: {error}")
    metrics = record["operation"] | record["fatigue"]
    statistics = metrics["statistics"]
    entry = _identity(case, run_spec) | {"status": "ok", "file": run_file(controller, run_spec.name)}
    entry |= {
        sys.intern(key): BufferedTable(value, buffer) if isinstance(value, dict) else value
        for key, value in metrics.items()
    }
    if trip := TRIPS.get(round(statistics.get(TRIP_CHANNEL, {}).get("max", 0))):
        entry["stopped_by"] = trip
    if flags := check_run(case, case.chains[controller], run_spec, statistics):
        entry["flags"] = flags
    if case.plant_choice.name in ("reduced", "openfast"):
        ratings = case.turbine.operation
        idles = trip and ratings and statistics["RotSpeed"]["mean"] * RPM < _IDLING_SPEED * ratings.rated_rotor_speed
        if caution := check_validated_range(run_spec, statistics, parked=bool(run_spec.scenario.stays_parked or idles)):
            entry["caution"] = caution
    if record.get("spike") is not None:
        entry["caution"] = _SPIKES
    if run_spec.load_case and run_spec.kind == "ultimate":
        # Only an extrapolation needs the extremes of every block. `ultimate_loads` removes the key after use.
        peaks = record["peaks"]
        if run_spec.load_case.analysis != "extrapolation":
            peaks = {name: [[max(highs)], [min(lows)]] for name, (highs, lows) in peaks.items()}
        entry["peaks"] = BufferedTable({name: highs + lows for name, (highs, lows) in peaks.items()}, buffer)
    return entry


def plants_of(runs: Iterable[Outcome]) -> str:
    """Return the plants that made some runs, such as "reduced" or "openfast and reduced"."""
    return " and ".join(sorted({run["plant"] for run in runs}))


def _identity(case: Case, run_spec: RunSpec) -> Outcome:
    keys = ("name", "dlc", "wind_speed", "seed", "yaw_deg", "kind", "group")
    entry = {key: getattr(run_spec, key) for key in keys} | {"plant": case.plant_choice.name}
    if sea := run_spec.waves:
        entry["wave_seed"] = sea.seed
        if case.site_seas:
            entry |= {"sea": sys.intern(sea.state.describe(with_seed=False)), "sea_probability": sea.probability}
    return entry


def check_validated_range(run_spec: RunSpec, statistics: Statistics, *, parked: bool) -> str | None:
    """Return why a run is outside the validated range of yaw error, or None if it is inside."""
    # The lowest wind direction is paired with the lowest nacelle angle, and the highest with the highest, so that a
    # nacelle that tracks a turning wind has no yaw error.
    directions = [math.atan2(statistics["Wind1VelY"]["mean"], statistics["Wind1VelX"]["mean"])] * 2
    if run_spec.seed is None and isinstance(wind := run_spec.wind(), UniformWind):
        directions = [wind.direction.min(), wind.direction.max()]
    headings = (sum(statistics.get(name, {end: 0})[end] for name in ("NacYaw", "PtfmYaw")) for end in ("min", "max"))
    pairs = zip(directions, headings, strict=True)
    yaw_error = max(abs(math.remainder(math.degrees(direction) - yaw, 360)) for direction, yaw in pairs)
    if parked:
        return _PARKED_CROSSFLOW if yaw_error > _VALIDATED_YAW_PARKED else None
    return _SKEWED_FLOW if yaw_error > _VALIDATED_YAW else None
