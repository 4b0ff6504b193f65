"""The run matrix of a case: the wind, initial state and events of each run."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.files.disk import resolve
from cosim.files.document import Document
from cosim.plants import Start
from cosim.signals import DEGREE, RPM
from cosim.study.case.events import Event, EventScenario, check_event
from cosim.study.case.field_types import MAX_RUNS, MAX_STEPS, TurbulenceGrid
from cosim.study.case.line_breaks import largest_sway
from cosim.study.case.load_cases import LoadCase
from cosim.study.case.schema import CaseFile, WindChoice
from cosim.study.case.sea_state import RunSea, SeaState
from cosim.study.case.site_seas import SiteSea, SiteSeas
from cosim.turbine import SteadyRotor, Turbine
from cosim.turbine.description import Operation
from cosim.turbine.steady import ratings
from cosim.waves import Sea
from cosim.wind import FullField, Wind, gust_wind, iec, read_wind, steady_wind, turbulent_wind
from cosim.wind.gusts import PERIODS, SIDES
from cosim.wind.turbulence import check_field

GUST_TIME = 10.0  # s after the discarded time, by default
_GRID_MARGIN = 1.1  # default width of a turbulent field, in rotor diameters
_FLOATING_GRID_MARGIN = 1.2  # the same for a floater, whose rotor sways and heaves
_FLOATING_STORM_MARGIN = 1.6  # the width alone, in a storm, which pushes a floater sideways


@dataclass(frozen=True, slots=True)
class RunSpec:
    """One row of the run matrix. Every controller of the case is simulated in it."""

    name: str
    wind: Callable[[], Wind]  # generates the wind when called
    wind_speed: float | None  # m/s, nominal mean at the hub
    seed: int | None
    yaw_deg: float
    duration: float  # s recorded, after the discarded time
    start: Start
    scenario: EventScenario
    load_case: LoadCase | None = None
    waves: RunSea | None = None  # generates the sea when called; None if the case has no sea

    def sea_arguments(self) -> dict[str, Sea]:
        """Return the keyword `waves` for a plant's methods, or nothing if the case has no waves."""
        return {"waves": self.waves()} if self.waves else {}

    @property
    def dlc(self) -> str | None:
        """The name of the run's load case, or None in a case with a single `wind`."""
        return self.load_case.dlc if self.load_case else None

    @property
    def group(self) -> str:
        """The run's name without its seed, which identifies its seed group."""
        return sys.intern(self.name.removesuffix(f"_seed{self.seed}"))

    @property
    def kind(self) -> str:
        """The part of the life that the run represents: "production", "idling" or "event"; else "ultimate"."""
        if self.load_case is None:
            return "production"
        if self.load_case.analysis != "fatigue":
            return "ultimate"
        return "event" if self.load_case.events_per_year else "idling" if self.scenario.begins_parked else "production"


@dataclass(frozen=True, eq=False)
class StoredWind:
    """A wind from a file, callable like the generators of the other winds."""

    path: Path
    wind: Wind

    def __call__(self) -> Wind:
        return self.wind


def operating_range(turbine: Turbine) -> tuple[float, float]:
    """Return the cut-in and cut-out wind speeds [m/s], or typical ones if the turbine has no ratings."""
    operation = turbine.operation or Operation(rated_power=1, rated_rotor_speed=1)
    return operation.cut_in, operation.cut_out


def named_speeds(turbine: Turbine, wind_class: str) -> Callable[[str], float]:
    """Return a function that gives the wind speed [m/s] called "cut_in", "rated", "cut_out" or "reference"."""
    cut_in, cut_out = operating_range(turbine)
    known = {"cut_in": cut_in, "cut_out": cut_out, "reference": iec.REFERENCE_SPEED[wind_class]}
    return cache(lambda name: known.get(name) or _rated_wind_speed(turbine))


def _rated_wind_speed(turbine: Turbine) -> float:
    """Return the lowest wind speed, in steps of 0.1 m/s, at which the rigid rotor reaches rated power."""
    operation, drivetrain, rotor = ratings(turbine), turbine.drivetrain, SteadyRotor(turbine)
    efficiency = drivetrain.gearbox_efficiency * drivetrain.generator_efficiency
    speeds = [tenths / 10 for tenths in range(math.ceil(10 * operation.cut_in), math.floor(10 * operation.cut_out) + 1)]
    power = rotor.torque(speeds, operation.rated_rotor_speed, operation.fine_pitch) * operation.rated_rotor_speed
    if not (at_rated := efficiency * power >= operation.rated_power).any():
        raise InputError(f"{turbine.name} does not reach its rated power, so it has no rated wind. Give speeds in m/s.")
    return speeds[int(at_rated.argmax())]


def initial_start(file: CaseFile) -> Start:
    """Return the case's `initial` keys in SI units."""
    speed, pitch = file.initial.rotor_speed_rpm, file.initial.pitch_deg
    return Start(speed and speed * RPM, pitch and pitch * DEGREE, file.initial.yaw_deg * DEGREE)


def build_run_matrix(
    document: Document, file: CaseFile, turbine: Turbine, sea: SeaState | SiteSeas | None
) -> list[RunSpec]:
    """Return the runs of a case, checked as far as is possible without generating their winds and waves."""
    runs = [_single_run(document, file, file.wind, turbine)] if file.wind else _expand(document, file, turbine)
    if isinstance(sea, SiteSeas):
        return _in_site_seas(document, runs, sea, file.discard)
    if sea:
        return [replace(run, waves=sea.of_run(_wave_seed(run), file.discard + run.duration)) for run in runs]
    return runs


def _in_site_seas(document: Document, runs: list[RunSpec], site: SiteSeas, discard: float) -> list[RunSpec]:
    """Return each run once for every sea that its load case meets."""
    at_sea = []
    known: dict[tuple[int, float], list[SiteSea]] = {}  # by load case and wind speed, for all seeds and yaw errors
    for run in runs:
        with document.blame(*("load_cases", run.load_case.entry) if run.load_case else ["wind"]):
            if run.wind_speed is None:
                raise InputError("this wind has no mean speed by which to choose a sea. Give 'waves' instead.")
            if (key := (id(run.load_case), run.wind_speed)) not in known:
                if run.load_case:
                    known[key] = site.of_load_case(run.load_case, run.wind_speed)
                else:
                    known[key] = [SiteSea(site.of_wind(run.wind_speed), "", 1.0)]
            for state, label, probability in known[key]:
                name = run.group + label + run.name.removeprefix(run.group)
                waves = state.of_run(_wave_seed(run), discard + run.duration, probability)
                at_sea.append(replace(run, name=name, waves=waves))
            if len(at_sea) > MAX_RUNS:
                raise InputError(f"with its seas, the case has more than {MAX_RUNS:,} runs. Split it, or merge seas.")
    return at_sea


def _wind_entropy(seed: int | None, speed: float, yaw_deg: float) -> tuple[int, int, int]:
    """Return the entropy of a load case's random wind. Adding other runs to the case does not change it."""
    return seed or 0, round(1000 * speed), round(1000 * (yaw_deg % 360))


def _wave_seed(run: RunSpec) -> int:
    """Return the default seed of a run's waves. It follows from the wind's, so that each wind has its own waves."""
    if run.load_case is None:
        return 1 if run.seed is None else run.seed
    return int(np.random.SeedSequence(_wind_entropy(run.seed, run.wind_speed or 0, run.yaw_deg)).generate_state(1)[0])


def _expand(document: Document, file: CaseFile, turbine: Turbine) -> list[RunSpec]:
    """Return the runs of all load cases."""
    named, planned, count = named_speeds(turbine, file.site.wind_class), [], 0
    load_cases = [each for each in file.load_cases or () if turbine.mooring_lines or not each.breaks_a_line]
    for load_case in load_cases or file.load_cases or ():  # if none applies, `check_event` says why
        with document.blame("load_cases", load_case.entry, "speeds"):
            speeds = _checked_speeds(load_case, turbine, named)
        count += len(speeds) * math.prod(map(len, _variations(load_case)))
        if count > MAX_RUNS:
            message = f"this makes {count:,} runs, and at most {MAX_RUNS:,} are allowed. Split the case."
            raise document.error(("load_cases", load_case.entry), message)
        planned.append((load_case, speeds))
    run_matrix: dict[str, RunSpec] = {}
    for load_case, speeds in planned:
        with document.blame("load_cases", load_case.entry):
            for run_spec in _load_case_runs(load_case, speeds, file, turbine):
                if run_matrix.setdefault(run_spec.name, run_spec) is not run_spec:
                    raise InputError(f"an earlier load case already has the run {run_spec.name}. Remove one of them.")
    return list(run_matrix.values())


def _checked_speeds(load_case: LoadCase, turbine: Turbine, named: Callable[[str], float]) -> tuple[float, ...]:
    speeds, (cut_in, cut_out) = tuple(dict.fromkeys(load_case.wind_speeds(named))), operating_range(turbine)
    for speed in () if load_case.parked else speeds:
        if not cut_in <= speed <= cut_out:
            raise InputError(
                f"{load_case.title} asks for {speed:g} m/s, but {turbine.name} produces only from {cut_in:g} to "
                f"{cut_out:g} m/s. Remove that speed, run it parked as in DLC 6.4, or change the 'operation'."
            )
    return speeds


def _variations(load_case: LoadCase) -> list[Any]:
    """Return the lists whose product gives the runs at each speed: yaw, side, gust time, azimuth, event times, seed."""
    model = load_case.wind_model
    return [
        load_case.yaw_deg,
        load_case.towards or SIDES.get(model) or [None],
        load_case.gust_time or [GUST_TIME if model in PERIODS else None],
        load_case.azimuth_deg or [None],
        *(event.time or [None] for event in load_case.events or ()),
        load_case.seeds if load_case.turbulent else [None],
    ]


def _load_case_runs(
    load_case: LoadCase, speeds: tuple[float, ...], file: CaseFile, turbine: Turbine
) -> Iterator[RunSpec]:
    duration, events, variations = load_case.duration or file.duration, load_case.events or (), _variations(load_case)
    if not 4 <= duration / file.time_step <= MAX_STEPS - file.discard / file.time_step:
        raise InputError(f"a run must keep at least four time steps, and take {MAX_STEPS:,} at most. Change duration.")
    for event in (*events, *(file.events or ())):
        check_event(event, turbine, duration)
    make_wind = _wind_factory(load_case, file, turbine, duration)

    @cache
    def scenario(*times: float | None) -> EventScenario:
        timed = [_at_time(event, time) for event, time in zip(events, times, strict=True)]
        return EventScenario((*timed, *(file.events or ())), load_case.parked, file.discard)

    @cache
    def start(yaw: float, azimuth: float | None, parked: bool) -> Start:
        default = Start(yaw=initial_start(file).yaw) if parked else initial_start(file)
        nacelle_yaw = (
            -math.remainder(yaw - default.yaw / DEGREE, 360) if load_case.turn == "nacelle" else default.yaw / DEGREE
        )
        return replace(
            default, yaw=(180 if nacelle_yaw == -180 else nacelle_yaw) * DEGREE + 0.0, azimuth=(azimuth or 0) * DEGREE
        )

    for speed, (yaw, side, gust_time, azimuth, *times, seed) in product(speeds, product(*variations)):
        parts = (
            load_case.title.lower().replace(" ", ""),
            f"wind{'0' * (speed < 10)}{speed:g}",  # the leading zero makes the files sort by speed
            yaw and f"yaw{yaw:+g}",
            side,
            len(variations[2]) > 1 and f"gust{gust_time:g}",
            azimuth is not None and f"azimuth{azimuth:g}",
            *(f"at{time:g}" for time, event in zip(times, events, strict=True) if len(event.time or ()) > 1),
            seed is not None and f"seed{seed}",
        )
        name, run_scenario = "_".join(part for part in parts if part), scenario(*times)
        wind, run_start = make_wind(speed, yaw, seed, side, gust_time), start(yaw, azimuth, run_scenario.begins_parked)
        yield RunSpec(name, wind, speed, seed, yaw, duration, run_start, run_scenario, load_case)


def _at_time(event: Event, time: float | None) -> Event:
    return event if time is None else event.model_copy(update={"time": (time,)})


def _wind_factory(load_case: LoadCase, file: CaseFile, turbine: Turbine, duration: float) -> Callable[..., Any]:
    """Return a function that gives the wind generator of each run of a load case."""
    model, site = load_case.wind_model, file.site
    shear = iec.STORM_SHEAR if model.startswith("ewm") else site.shear
    flow: dict[str, Any] = {"shear": shear if load_case.shear is None else load_case.shear}
    flow["upflow"] = site.upflow_deg * DEGREE
    events = load_case.events or ()
    field = _turbulence_arguments(load_case, file, turbine, duration, model, events) if load_case.turbulent else {}

    def make_wind(speed: float, yaw: float, seed: int | None, side: str | None, gust_time: float) -> Callable[[], Wind]:
        mean_flow: dict[str, Any] = flow | {"yaw": yaw * DEGREE if load_case.turn == "flow" else 0.0}
        if load_case.turbulent:
            return partial(turbulent_wind, speed, seed=_wind_entropy(seed, speed, yaw), **field, **mean_flow)
        if model in PERIODS:
            return _gust_factory(model, speed, side, gust_time, duration, file, turbine, mean_flow)
        return partial(steady_wind, speed, hub_height=turbine.hub_height, **mean_flow)

    return make_wind


def _gust_factory(
    model: Any, speed: float, side: Any, time: float, duration: float, file: CaseFile, turbine: Turbine, flow: Any
) -> Callable[[], Wind]:
    if (end := time + PERIODS[model]) > duration:
        raise InputError(
            f"the gust lasts from {time:g} to {end:g} s, and the run only {duration:g} s. "
            "Give an earlier gust_time or a longer duration."
        )
    rotor: dict[str, Any] = {"hub_height": turbine.hub_height, "diameter": 2 * turbine.rotor.tip_radius}
    site: dict[str, Any] = {"turbulence": file.site.turbulence} if model != "ecd" else {}
    site |= {"wind_class": file.site.wind_class} if model == "eog" else {}
    return partial(gust_wind, model, speed, time=file.discard + time, towards=side, **rotor, **site, **flow)


def _single_run(document: Document, file: CaseFile, choice: WindChoice, turbine: Turbine) -> RunSpec:
    for index, event in enumerate(file.events or ()):
        with document.blame("events", index):
            check_event(event, turbine, file.duration)
    scenario, start, yaw = (
        EventScenario(file.events or (), False, file.discard),
        initial_start(file),
        choice.yaw_deg or 0.0,
    )
    start = Start(yaw=start.yaw) if scenario.starts else start
    single = partial(RunSpec, seed=None, yaw_deg=yaw, duration=file.duration, start=start, scenario=scenario)
    if choice.file is not None:
        path = resolve(document.path.parent, choice.file)
        with document.blame("wind", "file"):
            wind = read_wind(
                path,
                reference_height=choice.reference_height or round(turbine.hub_height, 3),
                reference_length=choice.reference_length or 2 * turbine.rotor.tip_radius,
            )
        return single(path.stem, StoredWind(path, wind), wind.mean_speed if isinstance(wind, FullField) else None)

    flow: dict[str, Any] = {
        "shear": file.site.shear if choice.shear is None else choice.shear,
        "upflow": (file.site.upflow_deg if choice.upflow_deg is None else choice.upflow_deg) * DEGREE,
        "yaw": yaw * DEGREE,
    }
    speed = choice.steady or 0.0
    if choice.gust:
        time = GUST_TIME if choice.gust_time is None else choice.gust_time
        with document.blame("wind"):
            gust = _gust_factory(choice.gust, speed, choice.towards, time, file.duration, file, turbine, flow)
        return single(f"{choice.gust}{speed:g}", gust, speed)
    if (given := choice.turbulent) is None:
        return single(f"steady{speed:g}", partial(steady_wind, speed, hub_height=turbine.hub_height, **flow), speed)
    with document.blame("wind", "turbulent"):
        field = _turbulence_arguments(given, file, turbine, file.duration, given.model) | flow
    if given.model == "ewm" and choice.shear is None:
        field["shear"] = iec.STORM_SHEAR
    if given.turbulence is not None:
        field["turbulence"] = given.turbulence
    generate = partial(turbulent_wind, given.speed, seed=given.seed, **field)
    return single(f"turbulent{given.speed:g}_seed{given.seed}", generate, given.speed, seed=given.seed)


def _default_grid_size(turbine: Turbine, hub_height: float) -> float:
    """Return a size [m] that keeps the lowest row above the ground, rounded down to 1 cm."""
    radius = turbine.rotor.tip_radius
    if turbine.offshore and turbine.offshore.floating:
        return math.floor(200 * min(_FLOATING_GRID_MARGIN * radius, (radius + 5 * hub_height) / 6)) / 100
    return math.floor(200 * min(_GRID_MARGIN * radius, (radius + hub_height) / 2)) / 100


def _turbulence_arguments(
    grid: TurbulenceGrid, file: CaseFile, turbine: Turbine, duration: float, model: str, events: Sequence[Event] = ()
) -> dict[str, Any]:
    """Return the arguments of `turbulent_wind`, except speed, seed and mean flow.

    Arguments without effect are left out, because they would enter the run's fingerprint.
    """
    radius, hub_height = turbine.rotor.tip_radius, round(turbine.hub_height, 3)
    size = grid.size or _default_grid_size(turbine, hub_height)
    if size < 2 * radius + 0.002:
        raise InputError(f"a grid of {size:g} m does not cover the rotor's {2 * radius:g} m. Give a larger size.")
    shape: dict[str, Any] = {
        "hub_height": hub_height,
        "size": size,
        "duration": file.discard + duration,
        "grid": grid.grid,
        "step": grid.step,
    }
    sway = largest_sway([*events, *(file.events or ())], turbine)
    if grid.width or sway or (model == "ewm" and turbine.offshore and turbine.offshore.floating):
        shape["width"] = grid.width or round(2 * (radius * _FLOATING_STORM_MARGIN + sway), 2)
    check_field(speed=1, **shape)
    intensity: dict[str, Any] = {"turbulence": iec.STORM_INTENSITY if model == "ewm" else file.site.turbulence}
    intensity |= {"extreme_for_class": file.site.wind_class} if model == "etm" else {}
    return shape | intensity | {"spectrum": grid.spectrum, "rescale": grid.rescale}
