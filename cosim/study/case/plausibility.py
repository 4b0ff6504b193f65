"""Checks for case values that the schema accepts but that are implausible in their unit.

The usual causes are radians for degrees, rad/s for rpm or Hz, per cent for a ratio, kW for W, and ms for s. A value
that is physically impossible is refused. One that is only unlikely gets a note, and is used as given.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from cosim.files.document import Document, Key
from cosim.signals import DEGREE, RPM
from cosim.study.case.load_cases import HOURS_PER_YEAR
from cosim.study.case.schema import CaseFile
from cosim.turbine import Turbine
from cosim.turbine.plausibility import NOTE_PREFIX, with_plausibility_notes


class KeyRange(NamedTuple):
    """The values that a key has in practice. Zero, which switches many features off, is always accepted."""

    low: float
    high: float
    hint: str


_RATE = KeyRange(0.5, 50, "The unit is deg/s, not rad/s.")
_SECONDS = "The unit is s, not ms."
#: By the name of the key, in whichever section it stands.
_USUAL = {
    "max_pitch_rate_deg_s": _RATE,
    "start_pitch_rate_deg_s": _RATE._replace(low=0.2),
    "stop_pitch_rate_deg_s": _RATE._replace(low=0.2),
    "emergency_pitch_rate_deg_s": _RATE,
    "rate_deg_s": _RATE._replace(low=0.2),
    "max_yaw_rate_deg_s": KeyRange(0.1, 10, "The unit is deg/s, not rad/s."),
    "max_yaw_acceleration_deg_s2": KeyRange(0.02, 50, "The unit is deg/s^2, not rad/s^2."),
    "brake_speed_ratio": KeyRange(0, 2, "It is a ratio to the rated speed: 0.3 for 30 %."),
    "cut_in": KeyRange(1, 7, "The unit is m/s."),
    "cut_out": KeyRange(12, 40, "The unit is m/s."),
    "steady": KeyRange(0, 70, "The unit is m/s."),  # the steady 50-year wind of class I
    "speed": KeyRange(0, 57, "The unit is m/s."),  # the mean 50-year wind of the tropical class
    "mean_speed": KeyRange(3, 15, "It is the annual mean wind speed at hub height, in m/s."),
    "weibull_shape": KeyRange(1, 4, "It is the shape k of the distribution, not its scale."),
    "turbulence": KeyRange(0.01, 0.5, "It is an intensity: 0.14 for 14 %."),
    "shear": KeyRange(-0.3, 0.7, "It is the exponent of the power law."),
    "life_years": KeyRange(1, 100, "The unit is years."),
    "availability": KeyRange(0.5, 1, "It is the fraction of the time that the turbine can produce."),
    "pitch_frequency_hz": KeyRange(0.2, 5, "The unit is Hz, not rad/s."),
    "pitch_damping_ratio": KeyRange(0.1, 2, "It is a ratio: 0.7 for 70 %."),
    "generator_time_constant": KeyRange(0, 1, _SECONDS),
    "overspeed_ratio": KeyRange(1, 2, "It is a ratio to the rated speed: 1.25 for 25 % overspeed."),
    "cut_out_time": KeyRange(11, 3600, "The unit is s: 600 for ten minutes."),
    "torque_ramp_time": KeyRange(0, 120, _SECONDS),
    "delay": KeyRange(0, 30, _SECONDS),
    "discard": KeyRange(0, 3600, _SECONDS),
    "duration": KeyRange(0, 50_000, _SECONDS),
    "step": KeyRange(0, 1, "It is the time step of the wind field in s. Wind speeds have their step under 'speeds'."),
    "safety_factor": KeyRange(1, 2, "It is the partial safety factor for loads, such as 1.35."),
    "hours_per_year": KeyRange(1, HOURS_PER_YEAR, "The unit is hours, not a fraction of the year."),
    "gate_ratio": KeyRange(0, 0.2, "It is a fraction of the signal's range: 0.01 for 1 %."),
    "wohler": KeyRange(2, 20, "It is the exponent m of the S-N curve: about 4 for steel, 10 for composites."),
    "second_wohler": KeyRange(2, 30, "It is the exponent m of the S-N curve beyond the knee."),
    "knee_cycles": KeyRange(1e3, math.inf, "It is a number of cycles, not its logarithm."),
}
_CURRENT = KeyRange(0, 3, "The unit is m/s, not knots.")
#: For the keys under `waves`.
_USUAL_AT_SEA = {
    "height": KeyRange(0, 20, "The unit is m, not feet."),
    "period": KeyRange(2, 30, "It is a period in s, not a frequency."),
    "water_level": KeyRange(-10, 10, "It is the height above the mean sea level in m, not the water depth."),
    **dict.fromkeys(("speed", "surface_speed", "uniform_speed"), _CURRENT),
}
#: Keys that are checked elsewhere, or whose own keys are not names of quantities.
_UNCHECKED = ("plant", "design", "tune", "sweep", "speeds", "events_per_year", "ultimate", "fixed_mean")
#: Nonzero angles below these [deg] are too small to have been meant in degrees.
_SMALLEST_ANGLE = {"fine_pitch_deg": 0.1, "parked_pitch_deg": 10.0}
_SMALLEST_OTHER_ANGLE = 0.4
_RADIAN_TOLERANCE = 0.005  # rad; matches multiples of 15 deg that were rounded to two decimals
#: A turbine change by this factor or more is questioned. It catches 57.3 (degrees), 100 (per cent) and 1,000 (kilo).
_CHANGE_FACTOR = 50
_LENGTH_FACTOR = 3  # a wind's size or reference length is within this factor of the turbine's; feet give 3.3
_ROTOR_SPEEDS = 0.2, 2.0  # ratios to the rated speed; a value in rad/s taken as rpm gives 0.105 at most

Finding = tuple[Key, str]


def check_values(document: Document, file: CaseFile, turbine: Turbine, unchanged: Turbine) -> tuple[str, ...]:
    """Raise `InputError` for an impossible value, and return a note with file and line for each unlikely one.

    `turbine` is the case's turbine, and `unchanged` the same before the case's `turbine_changes`.
    """
    for key, message in _impossible(file, turbine):
        raise document.error(key, message)
    findings = [*_unlikely_turbine_data(file, turbine), *_unlikely_for_turbine(file, turbine)]
    if file.waves and file.waves.seed is not None and any(len(each.seeds) > 1 for each in file.load_cases or ()):
        findings.append(
            (("waves", "seed"), "every run meets the same waves. Remove the key to give each wind its own.")
        )
    if not turbine.mooring_lines and (left_out := [each for each in file.load_cases or () if each.breaks_a_line]):
        message = f"{turbine.name} has no mooring lines, so these are left out: "
        findings.append((("load_cases", left_out[0].entry), f"{message}{', '.join(each.title for each in left_out)}."))
    if file.supervisor and file.supervisor.brake_speed_ratio and not turbine.drivetrain.brake_torque:
        message = f"{turbine.name} has no drivetrain.brake_torque, so its rotor idles after an emergency stop."
        findings.append((("supervisor", "brake_speed_ratio"), message))
    for key, value in _fields(file, ()):
        if key[-1] == "turbine_changes":
            findings += _unlikely_changes(key, value, unchanged if len(key) == 1 else turbine)
        else:
            findings += _unlikely_value(key, value)
    notes: dict[Key, str] = {}
    for key, message in findings:  # one note for each value; "turbine" stands for all those in the turbine's file
        notes.setdefault((message,) if key == ("turbine",) else key, str(document.error(key, message)))
    return tuple(notes.values())


def _fields(value: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    """Yield every key that the case gives, with its value. The options of stages are checked where they are built."""
    if isinstance(value, BaseModel):
        for name in type(value).model_fields:
            if name in value.model_fields_set and name not in _UNCHECKED:
                yield from _fields(getattr(value, name), (*key, name))
    elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
        for index, item in enumerate(value):  # one entry of `load_cases` may have become several load cases
            yield from _fields(item, (*key, getattr(item, "entry", index) if key == ("load_cases",) else index))
    elif isinstance(value, Mapping) and key[-1] != "turbine_changes":
        for name, item in value.items():
            yield from _fields(item, (*key, name))
    elif value is not None:
        yield key, value


def _unlikely_value(key: Key, value: Any) -> Iterator[Finding]:
    name = "wohler" if key[:2] == ("fatigue", "wohler") else str(key[-1])
    numbers = [item for item in (value if isinstance(value, tuple) else [value]) if isinstance(item, float) and item]
    if not numbers:
        return
    usual = (_USUAL_AT_SEA if key[0] == "waves" or "seas" in key else _USUAL).get(name)
    if name.endswith("_deg"):
        if all(_looks_like_radians(angle, _SMALLEST_ANGLE.get(name, _SMALLEST_OTHER_ANGLE)) for angle in numbers):
            angle = max(numbers, key=abs)
            yield key, f"{angle:g} is read as degrees. If it is in radians, write {angle / DEGREE:.3g}."
    elif usual and not usual.low <= numbers[0] <= usual.high:
        side = f"below {usual.low:g}" if numbers[0] < usual.low else f"above {usual.high:g}"
        yield key, f"{numbers[0]:g} is unusual, being {side}. {usual.hint}"


def _looks_like_radians(angle: float, smallest: float) -> bool:
    """Return whether an angle is very small, or is a multiple of 15 degrees in radians and no round number itself."""
    on_grid = abs(math.remainder(angle, 15 * DEGREE)) < _RADIAN_TOLERANCE and abs(angle) < 2 * math.pi + 0.01
    return abs(angle) < smallest or (on_grid and angle != round(angle, 1))


def _unlikely_changes(key: Key, changes: Mapping[str, Any], turbine: Turbine) -> Iterator[Finding]:
    for path, value in changes.items():
        old: Any = turbine
        for part in path.split("."):
            indexed = isinstance(old, tuple) and part.isdigit() and int(part) < len(old)
            old = old[int(part)] if indexed else getattr(old, part, None)
        comparable = isinstance(old, float) and isinstance(value, int | float) and old and value
        if comparable and not 1 / _CHANGE_FACTOR < abs(value / old) < _CHANGE_FACTOR:
            units = "Turbine data are in SI units, with angles in radians and ratios as fractions."
            yield (*key, path), f"{value:g} replaces {old:.4g}. {units}"


def _unlikely_turbine_data(file: CaseFile, turbine: Turbine) -> Iterator[Finding]:
    """Apply the checks of a turbine file to the case's turbine, and name the key that gave each doubtful value."""
    for note in with_plausibility_notes(turbine).notes:
        if note.startswith(NOTE_PREFIX):
            name = note.removeprefix(NOTE_PREFIX).partition(":")[0]
            ratings = file.operation.model_dump(exclude_none=True) if file.operation else {}
            keys: list[Key] = [("turbine_changes", path) for path in file.turbine_changes or () if path.endswith(name)]
            keys += [("operation", key) for key in ratings if key.startswith(name)]
            yield (keys[0] if keys else ("turbine",)), note


def _unlikely_for_turbine(file: CaseFile, turbine: Turbine) -> Iterator[Finding]:
    """Check the values whose usual range depends on the turbine's size or ratings."""
    diameter, wind = 2 * turbine.rotor.tip_radius, file.wind
    lengths: list[tuple[Key, float | None, float]] = [
        (("load_cases", load_case.entry, "size"), load_case.size, diameter) for load_case in file.load_cases or ()
    ]
    if wind:
        lengths += [
            (("wind", "reference_height"), wind.reference_height, turbine.hub_height),
            (("wind", "reference_length"), wind.reference_length, diameter),
            (("wind", "turbulent", "size"), wind.turbulent.size if wind.turbulent else None, diameter),
        ]
    for key, length, scale in lengths:
        if length and length > _LENGTH_FACTOR * scale:
            yield key, f"{length:g} is large beside the turbine's {scale:.4g} m. The unit is m."
    if turbine.operation:
        rated, (low, high) = turbine.operation.rated_rotor_speed / RPM, _ROTOR_SPEEDS
        speeds = {
            ("initial", "rotor_speed_rpm"): file.initial.rotor_speed_rpm,
            ("operation", "min_rotor_speed_rpm"): file.operation.min_rotor_speed_rpm if file.operation else None,
        }
        for key, speed in speeds.items():
            if speed and not low <= speed / rated <= high:
                yield (
                    key,
                    f"{speed:g} is far from the rated {rated:.3g} rpm. It is the rotor's speed in rpm, not rad/s.",
                )


def _impossible(file: CaseFile, turbine: Turbine) -> Iterator[Finding]:
    speed = file.initial.rotor_speed_rpm or 0
    if (tip_speed := speed * RPM * turbine.rotor.tip_radius) > turbine.environment.speed_of_sound:
        message = f"{speed:g} rpm moves the blade tips at {tip_speed:,.0f} m/s, faster than sound."
        yield ("initial", "rotor_speed_rpm"), f"{message} Give the speed of the rotor, not of the generator."
    hours = 0.0
    for load_case in file.load_cases or ():
        events = load_case.events_per_year or 0.0
        count = sum(events.values()) if isinstance(events, dict) else events
        hours += load_case.hours_per_year or count * (load_case.duration or file.duration) / 3600
        if hours > HOURS_PER_YEAR:
            key = "hours_per_year" if load_case.hours_per_year else "events_per_year"
            message = f"the load cases up to here take {hours:,.0f} hours a year, and a year has {HOURS_PER_YEAR:,}."
            yield ("load_cases", load_case.entry, key), f"{message} Give the figure for one year, not for the life."
