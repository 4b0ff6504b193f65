"""The keys of a case file. Values are in SI units unless the key names another."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from cosim.errors import InputError
from cosim.files.schema import AnyCase, NonNegative, Number, Positive, Section, Whole, problem
from cosim.plants.interface import TIME_STEP
from cosim.study.damage import Fatigue
from cosim.study.sweep import Sweep
from cosim.wind import iec

MAX_RUNS = 100_000
MAX_STEPS = 20_000_000


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _turbulence(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise problem("expected a class (A+, A, B or C), or an intensity such as 0.14.")
    try:
        iec.standard_deviation(10, value)
    except InputError as error:
        raise problem(str(error)) from None
    return _upper(value)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _typed(value: Any) -> Any:
    """A bare name is short for {type: name}."""
    return {"type": value} if isinstance(value, str) else value


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(values)) < len(values):
        raise problem(f"{next(value for value in values if values.count(value) > 1):g} is listed twice. Remove one.")
    return values


def _seeds(value: Any) -> Any:
    if isinstance(value, list):
        return value
    value = int(value) if isinstance(value, str) and value.isdecimal() else value
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= MAX_RUNS:
        raise problem(f"expected a number of seeds from 1 to {MAX_RUNS:,}, or a list of seeds; found {value!r}.")
    return list(range(1, value + 1))


Speed = Annotated[Number, Field(gt=0, le=100)]
Direction = Annotated[Number, Field(ge=-180, le=180)]
Upflow = Annotated[Number, Field(ge=-45, le=45)]
Shear = Annotated[Number, Field(ge=-1, le=1)]
Seed = Annotated[Whole, Field(ge=0)]
Turbulence = Annotated[str | float, BeforeValidator(_turbulence)]


class Range(Section):
    start: Speed = Field(alias="from")
    to: Speed
    step: Annotated[Number, Field(ge=0.01)] = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to < self.start:
            raise problem(f"must not be below the first speed, {self.start:g} m/s.", "to")
        return self


def _speeds(value: Any) -> Any:
    if not isinstance(value, dict):
        return _listed(value)
    span = Range.model_validate(value)
    return [
        round(span.start + i * span.step, 6) for i in range(math.floor((span.to - span.start) / span.step + 1e-9) + 1)
    ]


class Grid(Section):
    """How a turbulent field is generated."""

    spectrum: Annotated[iec.Spectrum, AnyCase] = "kaimal"
    grid: Whole = 15
    size: Positive | None = None
    step: Positive = 0.1
    rescale: bool = False


class Turbulent(Grid):
    speed: Speed
    turbulence: Turbulence | None = None
    seed: Seed = 1


class WindChoice(Section):
    steady: Annotated[Number, Field(ge=0, le=100)] | None = None
    turbulent: Turbulent | None = None
    file: str | None = None
    shear: Shear | None = None
    yaw_deg: Direction | None = None
    upflow_deg: Upflow | None = None
    reference_height: Positive | None = None
    reference_length: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(kind is not None for kind in (self.steady, self.turbulent, self.file)) != 1:
            raise problem("give exactly one of steady, turbulent and file, as in {steady: 12}.")
        uniform_file = self.file is not None and not self.file.lower().endswith(".bts")
        for name in ("shear", "yaw_deg", "upflow_deg"):
            if self.file is not None and getattr(self, name) is not None:
                raise problem("a wind file sets this itself. Remove the key.", name)
        for name in ("reference_height", "reference_length"):
            if not uniform_file and getattr(self, name) is not None:
                raise problem("this applies to uniform wind files only. Remove the key.", name)
        return self


class LoadCase(Grid):
    dlc: Annotated[Literal["1.2"], BeforeValidator(str)]
    speeds: (
        Annotated[tuple[Speed, ...], BeforeValidator(_speeds), Field(min_length=1), AfterValidator(_distinct)] | None
    ) = None
    seeds: Annotated[tuple[Seed, ...], BeforeValidator(_seeds), Field(min_length=1), AfterValidator(_distinct)] = (
        1,
        2,
        3,
        4,
        5,
        6,
    )
    yaw_deg: Annotated[
        tuple[Direction, ...], BeforeValidator(_listed), Field(min_length=1), AfterValidator(_distinct)
    ] = (0.0,)


class Site(Section):
    wind_class: Annotated[Literal["I", "II", "III"], BeforeValidator(_upper)] = "I"
    turbulence: Turbulence = "B"
    mean_speed: Speed | None = None
    weibull_shape: Annotated[Number, Field(ge=0.5, le=10)] = 2.0
    shear: Shear = 0.2
    upflow_deg: Upflow = 0.0
    life_years: Positive = 20.0
    availability: Annotated[Number, Field(gt=0, le=1)] = 1.0

    @property
    def annual_mean_speed(self) -> float:
        return self.mean_speed or iec.MEAN_SPEED[self.wind_class]


class Ratings(Section):
    rated_power: Annotated[Number, Field(ge=100)] | None = None
    rated_rotor_speed_rpm: Positive | None = None
    min_rotor_speed_rpm: NonNegative | None = None
    fine_pitch_deg: Annotated[Number, Field(ge=-15, le=45)] | None = None
    max_pitch_rate_deg_s: Positive | None = None
    cut_in: Speed | None = None
    cut_out: Speed | None = None


class Initial(Section):
    rotor_speed_rpm: NonNegative | None = None
    pitch_deg: Direction | None = None
    yaw_deg: Direction = 0.0


class Actuators(Section):
    pitch_frequency_hz: NonNegative = 0.0
    pitch_damping_ratio: Positive = 0.7
    max_pitch_rate_deg_s: NonNegative = 0.0
    generator_time_constant: NonNegative = 0.0


class StageChoice(Section):
    """One key says where the stage comes from. The others are its options."""

    model_config = ConfigDict(extra="allow")

    following: Annotated[tuple["NamedStage", ...], BeforeValidator(_listed)] = Field((), alias="with")


NamedStage = Annotated[StageChoice, BeforeValidator(_typed)]


class CaseFile(Section):
    format_version: Literal[1] = 1
    turbine: str
    operation: Ratings | None = None
    plant: Annotated[dict[str, Any], BeforeValidator(_typed)] = {"type": "auto"}  # noqa: RUF012
    controller: NamedStage | None = None
    controllers: Annotated[dict[Annotated[str, BeforeValidator(str)], NamedStage], Field(min_length=1)] | None = None
    estimators: Annotated[tuple[NamedStage, ...], BeforeValidator(_listed)] = ()
    actuators: Actuators | None = None
    wind: WindChoice | None = None
    load_cases: Annotated[tuple[LoadCase, ...], BeforeValidator(_listed), Field(min_length=1)] | None = None
    site: Site = Site()
    discard: NonNegative = 60.0
    duration: Positive = 600.0
    time_step: Annotated[Number, Field(ge=1e-4, le=0.2)] = TIME_STEP
    initial: Initial = Initial()
    fatigue: Fatigue = Fatigue()
    sweep: Sweep | None = None
    design: Annotated[dict[str, Any], BeforeValidator(_typed)] | None = None  # checked by `cosim design`
    tune: dict[str, Any] | None = None  # checked by `cosim tune`

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.controller is not None and self.controllers is not None:
            raise problem("give either controller or controllers. Move this one into the other.", "controller")
        if self.wind and self.load_cases:
            raise problem("give either wind, for one run, or load_cases. Remove one.", "wind")
        if self.duration < 4 * self.time_step:
            raise problem(f"must be at least four time steps, {4 * self.time_step:g} s.", "duration")
        if (steps := (self.discard + self.duration) / self.time_step) > MAX_STEPS:
            raise problem(
                f"a run would take {steps:.3g} steps, and at most {MAX_STEPS:,} fit in memory. Shorten it.", "duration"
            )
        return self
