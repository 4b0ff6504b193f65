"""The keys of a load case, and the defaults that a standard DLC takes from the bundled case iec61400."""

import math
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, TypeAdapter, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from cosim.errors import InputError, suggest
from cosim.files.document import Document, describe
from cosim.files.schema import AnyCase, NonNegative, Number, Positive, Section, problem
from cosim.study.case.bundled import bundled_cases
from cosim.study.case.events import Events
from cosim.study.case.field_types import MAX_RUNS, Direction, OneOrMore, Seed, Shear, Speed, TurbulenceGrid, as_list
from cosim.study.case.turbine_overrides import TurbineChanges
from cosim.wind.gusts import PERIODS, Gust, Side, check_side
from cosim.wind.iec import STEADY_EXTREME, TurbulenceModel

TURBULENT = ("ntm", "etm", "ewm")
NAMED_SPEEDS = ("cut_in", "rated", "cut_out", "reference")
HOURS_PER_YEAR = 8766  # of 365.25 days
_NORMAL_FACTOR, _EXTRAPOLATED_FACTOR = 1.35, 1.25  # partial safety factors of IEC 61400-1, as in wetb and WEIS
_NUMBER = r"\d+\.?\d*|\.\d+"
_NAMED_SPEED = re.compile(rf"(?:({_NUMBER})\*?)?({'|'.join(NAMED_SPEEDS)})([-+](?:{_NUMBER}))?")
_SPEED = TypeAdapter(Speed)


def _parse_speed(value: Any) -> float | str:
    if not isinstance(value, str) or not (word := re.search(r"[a-z_]{4,}", value.lower())):
        return _SPEED.validate_python(value)
    if not _NAMED_SPEED.fullmatch(text := value.lower().replace(" ", "")):
        hint = "" if word[0] in NAMED_SPEEDS else f" {suggest(word[0], NAMED_SPEEDS)}"
        raise problem(f"expected a speed in m/s, or one like rated-2 or 0.8*reference; found {value!r}.{hint}")
    return text


def speed_value(speed: float | str, named: Callable[[str], float]) -> float:
    """Return a wind speed [m/s] such as "rated-2". `named` gives the value of each of `NAMED_SPEEDS`."""
    if not (match := isinstance(speed, str) and _NAMED_SPEED.fullmatch(speed)):
        return float(speed)
    found = round(float(match[1] or 1) * named(match[2]) + float(match[3] or 0), 6)
    if not 0 < found <= 100:
        raise InputError(f"{speed} is {found:g} m/s, and must be above 0 and at most 100 m/s.")
    return found


#: A speed in m/s, or an expression such as rated-2 or 0.8*reference.
NamedSpeed = Annotated[float | str, BeforeValidator(_parse_speed)]


class SpeedRange(Section):
    """Wind speeds at equal steps [m/s], including the last if a step reaches it."""

    start: NamedSpeed = Field(alias="from")
    to: NamedSpeed
    step: Annotated[Number, Field(ge=0.01)] = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.start, float) and isinstance(self.to, float) and self.to < self.start:
            raise problem(f"must not be below the first speed, {self.start:g} m/s.", "to")
        return self


class AngleRange(Section):
    """Angles at equal steps [deg]."""

    start: Annotated[Number, Field(ge=-360, le=360)] = Field(alias="from")
    to: Annotated[Number, Field(ge=-360, le=360)]
    step: Annotated[Number, Field(ge=0.1)]


def _inclusive_range(start: float, end: float, step: float) -> list[float]:
    return [round(start + index * step, 6) for index in range(math.floor((end - start) / step + 1e-9) + 1)]


_SPEEDS = TypeAdapter(Annotated[tuple[NamedSpeed, ...], *OneOrMore])


def _parse_speeds(value: Any) -> Any:
    if not isinstance(value, dict):
        return _SPEEDS.validate_python(value)
    given_range = SpeedRange.model_validate(value)
    plain = isinstance(given_range.start, float) and isinstance(given_range.to, float)
    return (
        tuple(_inclusive_range(float(given_range.start), float(given_range.to), given_range.step))
        if plain
        else given_range
    )


def _parse_angles(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    given_range = AngleRange.model_validate(value)
    return [
        angle if abs(angle) <= 180 else math.remainder(angle, 360)
        for angle in _inclusive_range(*dict(given_range).values())
    ]


def _parse_seeds(value: Any) -> Any:
    if isinstance(value, list):
        return value
    value = int(value) if isinstance(value, str) and value.isdecimal() else value
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= MAX_RUNS:
        raise problem(f"expected a number of seeds from 1 to {MAX_RUNS:,}, or a list of seeds; found {value!r}.")
    return list(range(1, value + 1))


def _parse_event_counts(value: Any) -> Any:
    by_speed = Annotated[dict[NamedSpeed, Positive], Field(min_length=1)]
    return TypeAdapter(by_speed if isinstance(value, dict) else Positive).validate_python(value)


def _parse_name(value: Any) -> str:
    name = re.sub(r"^dlc\s*(?=\d)", "", str(value).strip().lower())
    if isinstance(value, bool | None) or not re.fullmatch(r"[a-z0-9]([a-z0-9._-]{0,38}[a-z0-9])?", name):
        raise problem(f"expected a name of letters, digits and . _ - such as '1.2', found {value!r}.")
    return name


Angles = Annotated[tuple[Direction, ...], *OneOrMore, BeforeValidator(_parse_angles)]
Shares = Annotated[tuple[NonNegative, ...], BeforeValidator(as_list), Field(min_length=1)]


class LoadCase(TurbulenceGrid):
    """One design load case (DLC). The defaults give DLC 1.2. docs/how-to/load-cases.md describes the keys."""

    dlc: Annotated[str, BeforeValidator(_parse_name)]
    description: str | None = None

    wind_model: Annotated[Literal[TurbulenceModel, "nwp", "ewm_steady", Gust], AnyCase] = "ntm"
    speeds: Annotated[tuple[float | str, ...] | SpeedRange, BeforeValidator(_parse_speeds)] | None = None
    seeds: Annotated[tuple[Seed, ...], *OneOrMore, BeforeValidator(_parse_seeds)] = (1, 2, 3, 4, 5, 6)
    shear: Shear | None = None
    yaw_deg: Angles = (0.0,)
    turn: Annotated[Literal["flow", "nacelle"], AnyCase] = "flow"
    gust_time: Annotated[tuple[NonNegative, ...], *OneOrMore] | None = None
    towards: Annotated[tuple[Annotated[Side, AnyCase], ...], *OneOrMore] | None = None

    sea: Annotated[Literal["normal", "severe", "one_year", "fifty_year"], AnyCase] | None = None
    wave_heading_deg: Angles | None = None
    water_levels: Annotated[Literal["mean", "normal", "extreme"], AnyCase] | None = None

    parked: bool = False
    azimuth_deg: Angles | None = None
    events: Events | None = None
    turbine_changes: TurbineChanges | None = None
    duration: Positive | None = None

    analysis: Annotated[Literal["fatigue", "ultimate", "extrapolation"], AnyCase] = "fatigue"
    safety_factor: Annotated[Number, Field(ge=1, le=10)] | None = None
    peak: Annotated[Literal["max", "mean", "upper_half"], AnyCase] | None = None
    pool_directions: bool | None = None
    yaw_shares: Shares | None = None
    hours_per_year: Annotated[Number, Field(gt=0, le=HOURS_PER_YEAR)] | None = None
    events_per_year: Annotated[float | dict[float | str, float], BeforeValidator(_parse_event_counts)] | None = None

    _entry: int = PrivateAttr(0)

    @model_validator(mode="before")
    @classmethod
    def _default_analysis(cls, given: Any) -> Any:
        """Default to "ultimate", unless the load case is normal turbulence without events or states its yearly time."""
        keys = _lowercase_keys(given) if isinstance(given, dict) else {"analysis": None}
        stationary = str(keys.get("wind_model", "ntm")).strip().lower() == "ntm" and not keys.get("events")
        if "analysis" in keys or stationary or keys.get("events_per_year") or keys.get("hours_per_year"):
            return given
        return given | {"analysis": "ultimate"}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gust_time and self.wind_model not in PERIODS:
            raise problem(f"{self.wind_model} has no gust. Remove the key.", "gust_time")
        for side in self.towards or ():
            try:
                check_side(self.wind_model, side)
            except InputError as error:
                raise problem(str(error), "towards") from None
        fatigue_keys, ultimate_keys = (
            ("yaw_shares", "hours_per_year", "events_per_year"),
            ("safety_factor", "peak", "pool_directions"),
        )
        for key in ultimate_keys if self.analysis == "fatigue" else fatigue_keys:
            if getattr(self, key) is not None:
                raise problem(f"this does not apply with 'analysis: {self.analysis}'. Remove it.", key)
        if self.hours_per_year and self.events_per_year:
            raise problem("give either hours_per_year or events_per_year.", "hours_per_year")
        transient = self.wind_model in PERIODS or any(event.command != "none" for event in self.events or ())
        if self.analysis == "fatigue" and transient and not (self.hours_per_year or self.events_per_year):
            raise problem(
                "the fatigue of a gust, start or stop depends on how often it occurs. Give events_per_year.", "analysis"
            )
        if self.yaw_shares and (len(self.yaw_shares) != len(self.yaw_deg) or not sum(self.yaw_shares)):
            raise problem(f"give one share for each of the {len(self.yaw_deg)} yaw errors, not all 0.", "yaw_shares")
        if self.analysis == "extrapolation" and (not self.turbulent or self.parked or self.events):
            raise problem("only undisturbed production in turbulence can be extrapolated.", "analysis")
        return self

    @property
    def entry(self) -> int:
        """The index in the case file's `load_cases` of the entry that this came from."""
        return self._entry

    @property
    def turbulent(self) -> bool:
        """Whether the wind is turbulent, so that the runs have seeds."""
        return self.wind_model in TURBULENT

    @property
    def load_factor(self) -> float:
        """The partial safety factor for loads. The default is that of a normal design situation."""
        return self.safety_factor or (_EXTRAPOLATED_FACTOR if self.analysis == "extrapolation" else _NORMAL_FACTOR)

    @property
    def peak_rule(self) -> str:
        """How the extremes of several runs combine: "max", "mean" or "upper_half"."""
        return self.peak or "mean"

    @property
    def pools_directions(self) -> bool:
        """Whether the peak rule combines all runs at one wind speed, and not only the seeds of each direction.

        The upper half of a single seed is that seed, so by default such a load case pools its directions, as wetb does.
        """
        default = self.peak == "upper_half" and len(self.seeds) == 1
        return self.turbulent and (default if self.pool_directions is None else self.pool_directions)

    @property
    def common_keys(self) -> str:
        """The settings that its runs share and their names omit, as text. Entries that agree in these pool seeds."""
        named = {"description", "speeds", "seeds", "yaw_deg", "azimuth_deg", "towards", "wave_heading_deg"}
        return self.model_dump_json(exclude=named)

    @property
    def title(self) -> str:
        """The name for messages, such as "DLC 1.2"."""
        return f"DLC {self.dlc}" if self.dlc[0].isdigit() else self.dlc

    @property
    def breaks_a_line(self) -> bool:
        """Whether a mooring line breaks or is lost, so that only a floater has this load case."""
        return any(event.line for event in self.events or ())

    def wind_speeds(self, named: Callable[[str], float]) -> tuple[float, ...]:
        """Return the wind speeds [m/s]. `named` gives the value of each of `NAMED_SPEEDS`."""
        value = partial(speed_value, named=named)
        if isinstance(given_range := self.speeds, SpeedRange):
            if not (speeds := _inclusive_range(value(given_range.start), value(given_range.to), given_range.step)):
                raise InputError(
                    f"there is no speed from {value(given_range.start):g} to {value(given_range.to):g} m/s."
                )
            return tuple(speeds)
        if given_range or self.wind_model.startswith("ewm"):
            return tuple(map(value, given_range or ["reference" if self.turbulent else f"{STEADY_EXTREME}*reference"]))
        return tuple(_inclusive_range(min(named("cut_in") + 1, named("cut_out")), named("cut_out"), 2))


def _lowercase_keys(entry: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in entry.items()}


@cache
def _standard_entries() -> dict[str, dict[str, Any]]:
    """Return the load cases on land, and those that exist only at sea."""
    on_land, at_sea = (Document(bundled_cases()[name]).data["load_cases"] for name in ("iec61400", "iec61400-3"))
    at_sea = [entry for entry in at_sea if "wind_model" in entry and re.fullmatch(r"[\d.]+[a-z]?", entry["dlc"])]
    return {entry["dlc"]: entry for entry in (*on_land, *at_sea)}


#: A key on the left is not inherited from a standard DLC if the user changes one of the keys on the right.
_DEPENDENT_KEYS = {
    "yaw_shares": ("yaw_deg", "analysis"),
    "safety_factor": ("analysis",),
    "peak": ("analysis",),
    "hours_per_year": ("analysis", "events_per_year"),
    "events_per_year": ("analysis", "hours_per_year"),
}


def with_load_cases(case: dict[Any, Any]) -> dict[Any, Any]:
    """Return the contents of a case file with its `load_cases` expanded and validated."""
    key = next((key for key in case if str(key).strip().lower() == "load_cases"), None)
    if case.get(key) is None:
        return case
    load_cases = []
    for index, given in enumerate(as_list(case[key])):
        try:
            for entry in _expand_entry(given, case_has_duration="duration" in _lowercase_keys(case)):
                load_cases.append(LoadCase.model_validate(entry))
                load_cases[-1]._entry = index
        except ValidationError as error:
            below, message = describe(error)
            raise problem(message, "load_cases", index, *below) from None
        except PydanticCustomError as error:
            raise problem(error.message(), "load_cases", index, "dlc") from None
    return case | {key: load_cases}


def _expand_entry(given: Any, *, case_has_duration: bool) -> list[Any]:
    """Return the load cases that one entry of a case file stands for.

    An entry without a wind model names a standard DLC, and inherits the keys that it does not give. A name may stand
    for several: DLC 2.2 expands to 2.2b, 2.2p and 2.2y.
    """
    keys = _lowercase_keys(given) if isinstance(given, dict) else {}
    if "dlc" not in keys or "wind_model" in keys or (name := _parse_name(keys["dlc"])) == "1.2":
        return [given]
    family = [entry for dlc, entry in _standard_entries().items() if name in (dlc, re.sub("[a-z]$", "", dlc))]
    if not family:
        raise problem(
            f"there is no standard load case {name!r}. {suggest(name, _standard_entries())} "
            "For one of your own, give its wind_model."
        )
    overrides = {key: value for key, value in given.items() if str(key).strip().lower() != "dlc"}
    return [
        _inherited_keys(entry, keys, case_has_duration=case_has_duration) | overrides | {"dlc": entry["dlc"]}
        for entry in family
    ]


def _inherited_keys(standard: dict[str, Any], given: dict[str, Any], *, case_has_duration: bool) -> dict[str, Any]:
    """Return the keys of a standard DLC that still apply beside the `given` ones."""
    same_analysis = str(given.get("analysis")).strip().lower() == standard["analysis"]
    changed = given.keys() - ({"analysis"} if same_analysis else set())
    dropped = {*given, *(key for key, others in _DEPENDENT_KEYS.items() if changed.intersection(others))}
    dropped |= {"duration"} if case_has_duration else set()
    return {key: value for key, value in standard.items() if key not in dropped}
