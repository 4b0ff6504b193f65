"""The schema of a case file, which docs/reference/case-files.md describes. Units are SI unless a key names another."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from cosim.errors import InputError
from cosim.files.schema import AnyCase, NonNegative, Number, Positive, Section, problem
from cosim.plants.interface import TIME_STEP
from cosim.study.case.events import Event, Events, SupervisorSettings
from cosim.study.case.fatigue_settings import FatigueSettings
from cosim.study.case.field_types import (
    MAX_STEPS,
    Direction,
    Fraction,
    Seed,
    Shear,
    Speed,
    Turbulence,
    TurbulenceGrid,
    Upflow,
    as_list,
    as_typed_entry,
    as_upper,
)
from cosim.study.case.lidar import LidarSettings
from cosim.study.case.load_cases import LoadCase, with_load_cases
from cosim.study.case.sea_state import WaveSettings
from cosim.study.case.sections import Roses, RoseSettings
from cosim.study.case.site_seas import SeaClimate
from cosim.study.case.sweep import Sweep
from cosim.study.case.turbine_overrides import TurbineChanges
from cosim.wind import iec
from cosim.wind.gusts import Gust, Side, check_side


def _one_time_each(events: tuple[Event, ...]) -> tuple[Event, ...]:
    for index, event in enumerate(events):
        if len(event.time or ()) > 1:
            raise problem("give one time. A list of times is allowed only in a load case.", index, "time")
    return events


SingleEvents = Annotated[Events, AfterValidator(_one_time_each)]


class TurbulentWind(TurbulenceGrid):
    """The keys of `wind.turbulent`."""

    speed: Speed
    model: Annotated[iec.TurbulenceModel, AnyCase] = "ntm"
    turbulence: Turbulence | None = None
    seed: Seed = 1


class WindChoice(Section):
    """The `wind` key: the wind of a case that has a single run."""

    steady: Annotated[Number, Field(ge=0, le=100)] | None = None
    turbulent: TurbulentWind | None = None
    file: str | None = None
    gust: Annotated[Gust, AnyCase] | None = None
    gust_time: NonNegative | None = None
    towards: Annotated[Side, AnyCase] | None = None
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
        if self.gust and not self.steady:
            raise problem("a gust needs a steady wind above 0, as in {steady: 12, gust: eog}.", "gust")
        for name in ("gust_time", "towards"):
            if not self.gust and getattr(self, name) is not None:
                raise problem("this applies to a gust only. Add 'gust', or remove the key.", name)
        try:
            check_side(self.gust or "", self.towards)
        except InputError as error:
            raise problem(str(error), "towards") from None
        return self


class Site(Section):
    """A site's wind climate, the design life and the availability."""

    wind_class: Annotated[Literal["I", "II", "III"], BeforeValidator(as_upper)] = "I"
    turbulence: Turbulence = "B"
    mean_speed: Speed | None = None
    weibull_shape: Annotated[Number, Field(ge=0.5, le=10)] = 2.0
    shear: Shear = 0.2
    upflow_deg: Upflow = 0.0
    life_years: Positive = 20.0
    availability: Annotated[Fraction, Field(gt=0, le=1)] = 1.0

    @property
    def annual_mean_speed(self) -> float:
        """The given mean wind speed at hub height [m/s], or else that of the wind class."""
        return self.mean_speed or iec.MEAN_SPEED[self.wind_class]


class CaseSite(Site):
    """The `site` key of a case, which may also have seas."""

    seas: SeaClimate | None = None


class Ratings(Section):
    """The `operation` key: values that replace the turbine's ratings."""

    rated_power: Annotated[Number, Field(ge=100)] | None = None
    rated_rotor_speed_rpm: Positive | None = None
    min_rotor_speed_rpm: NonNegative | None = None
    fine_pitch_deg: Annotated[Number, Field(ge=-15, le=45)] | None = None
    max_pitch_rate_deg_s: Positive | None = None
    cut_in: Speed | None = None
    cut_out: Speed | None = None


class InitialConditions(Section):
    """The `initial` key. Without a rotor speed or a pitch, runs start trimmed."""

    rotor_speed_rpm: NonNegative | None = None
    pitch_deg: Direction | None = None
    yaw_deg: Direction = 0.0


class Actuators(Section):
    """The `actuators` key. A value of 0 makes that part ideal."""

    pitch_frequency_hz: NonNegative = 0.0
    pitch_damping_ratio: Positive = 0.7
    max_pitch_rate_deg_s: NonNegative = 0.0
    generator_time_constant: NonNegative = 0.0
    max_yaw_rate_deg_s: NonNegative = 0.0
    max_yaw_acceleration_deg_s2: NonNegative = 0.0


class StageChoice(Section):
    """The entry of a stage. One key, such as `type` or `python`, names its source, and the others are its options."""

    model_config = ConfigDict(extra="allow")

    following: Annotated[tuple["NamedStage", ...], BeforeValidator(as_list)] = Field((), alias="with")


NamedStage = Annotated[StageChoice, BeforeValidator(as_typed_entry)]


class ControllerChoice(StageChoice):
    """The entry of a controller: its first stage, and the turbine changes and events of all its runs."""

    turbine_changes: TurbineChanges | None = None
    events: SingleEvents | None = None


NamedController = Annotated[ControllerChoice, BeforeValidator(as_typed_entry)]


class CaseFile(Section):
    """The validated contents of a case file."""

    format_version: Literal[1] = 1
    turbine: str
    operation: Ratings | None = None
    turbine_changes: TurbineChanges | None = None
    plant: Annotated[dict[str, Any], BeforeValidator(as_typed_entry)] = {"type": "auto"}  # noqa: RUF012
    controller: NamedController | None = None
    controllers: Annotated[dict[Annotated[str, BeforeValidator(str)], NamedController], Field(min_length=1)] | None = (
        None
    )
    estimators: Annotated[tuple[NamedStage, ...], BeforeValidator(as_list)] = ()
    supervisor: SupervisorSettings | None = None
    actuators: Actuators | None = None
    lidar: Annotated[LidarSettings, BeforeValidator(as_typed_entry)] | None = None
    events: SingleEvents | None = None
    wind: WindChoice | None = None
    waves: WaveSettings | None = None
    load_cases: Annotated[tuple[LoadCase, ...], Field(min_length=1)] | None = None
    site: CaseSite = CaseSite()
    discard: NonNegative = 60.0
    duration: Positive = 600.0
    time_step: Annotated[Number, Field(ge=1e-4, le=0.2)] = TIME_STEP
    initial: InitialConditions = InitialConditions()
    channels: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    fatigue: FatigueSettings = FatigueSettings()
    roses: Roses = RoseSettings()
    sweep: Sweep | None = None
    depends_on: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    design: Annotated[dict[str, Any], BeforeValidator(as_typed_entry)] | None = None  # checked by `cosim design`
    tune: dict[str, Any] | None = None  # checked by `cosim tune`

    @model_validator(mode="before")
    @classmethod
    def _expand_load_cases(cls, given: Any) -> Any:
        return with_load_cases(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.controller is not None and self.controllers is not None:
            raise problem("give either controller or controllers. Move this one into the other.", "controller")
        if self.wind and self.load_cases:
            raise problem("give either wind, for one run, or load_cases. Remove one.", "wind")
        if self.waves and self.site.seas:
            raise problem("give either waves, for one sea state, or site.seas. Remove one.", "waves")
        for load_case in () if self.site.seas else self.load_cases or ():
            if load_case.sea or load_case.wave_heading_deg or load_case.water_levels:
                message = f"{load_case.title} chooses among the site's seas, but there are none. Add site.seas."
                raise problem(message, "load_cases", load_case.entry)
        if self.duration < 4 * self.time_step:
            raise problem(f"must be at least four time steps, {4 * self.time_step:g} s.", "duration")
        if (steps := (self.discard + self.duration) / self.time_step) > MAX_STEPS:
            raise problem(
                f"a run would take {steps:.3g} steps, and at most {MAX_STEPS:,} are allowed. Shorten it.", "duration"
            )
        return self
