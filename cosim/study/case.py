"""A case: a file that has been read, checked and turned into a turbine, controllers and winds."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from cosim.control import Controller
from cosim.control.contract import Stage
from cosim.errors import InputError, suggest
from cosim.files.disk import PathLike
from cosim.files.document import Document, describe
from cosim.plants import Plant, Start
from cosim.signals import CHANNELS, DEGREE, RPM
from cosim.study.conditions import Condition, list_conditions
from cosim.study.controllers import build_controllers, build_estimators
from cosim.study.plants import PlantChoice, build_plant
from cosim.study.schema import CaseFile, Ratings
from cosim.turbine import Turbine, load_turbine
from cosim.turbine.description import Operation
from cosim.wind import steady_wind

_PACKAGE = Path(__file__).parents[1]
_UNIT_SUFFIXES = {"_rpm": RPM, "_deg_s": DEGREE, "_deg": DEGREE}


class Case:
    """The contents of a case file.

    `source` is a path, or the name of a ready case such as "dlc12". Each of `overrides` has the form ``key=value``,
    as on the command line. A mistake raises `InputError` with the file, the line and the remedy.
    """

    def __init__(self, source: PathLike, overrides: Sequence[str] = ()) -> None:
        self.path, self.overrides = find_case(source), tuple(overrides)
        self.document = document = Document(self.path)
        for assignment in overrides:
            document.override(assignment)
        version = document.data.get("format_version")
        if isinstance(version, int) and version > 1:
            raise document.error(
                ["format_version"], f"version {version} is newer than this program. Upgrade wind-cosim."
            )
        self.file = document.validate(CaseFile)
        with document.blame("turbine"):
            self.turbine = load_turbine(self.file.turbine, folder=self.path.parent)
        if self.file.operation:
            self.turbine = _with_ratings(document, self.turbine, self.file.operation)
        self.conditions: list[Condition] = list_conditions(document, self.file, self.turbine)

    def __reduce__(self) -> tuple[type["Case"], tuple[Path, tuple[str, ...]]]:
        """Another process reads the file again: compiled code cannot be sent."""
        return Case, (self.path.absolute(), self.overrides)

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def estimators(self) -> list[Stage]:
        return build_estimators(self.document, self.file, self.turbine)

    @cached_property
    def controllers(self) -> dict[str, Controller]:
        return build_controllers(self.document, self.file, self.turbine, self.estimators)

    @cached_property
    def _plant_and_choice(self) -> tuple[Plant, PlantChoice]:
        return build_plant(self.document, self.file, self.turbine)

    @property
    def plant(self) -> Plant:
        return self._plant_and_choice[0]

    @property
    def plant_choice(self) -> PlantChoice:
        return self._plant_and_choice[1]

    @property
    def notes(self) -> tuple[str, ...]:
        """How the plant differs from the turbine's deck. OpenFAST runs the deck itself."""
        return () if self.plant_choice.name == "openfast" else self.turbine.notes

    def on_plant(self, name: str) -> "Case":
        """Return the same case on another plant."""
        return Case(self.path, (*self.overrides, f"plant={name}"))

    @property
    def start(self) -> Start:
        initial = self.file.initial
        speed, pitch = initial.rotor_speed_rpm, initial.pitch_deg
        return Start(
            speed if speed is None else speed * RPM,
            pitch if pitch is None else pitch * DEGREE,
            initial.yaw_deg * DEGREE,
        )

    @cached_property
    def wohler(self) -> dict[str, float]:
        """The Wöhler exponent of each channel whose DEL is wanted."""
        blades, wanted = self.turbine.rotor.blade_count, self.file.fatigue.wohler
        usual = [name for name, channel in CHANNELS.items() if channel.blade <= blades]
        known = {name.lower(): name for name in getattr(self.plant, "channels", usual)}
        if "wohler" not in self.file.fatigue.model_fields_set:  # of the usual loads, those that this plant gives
            wanted = {name: exponent for name, exponent in wanted.items() if name.lower() in known} or {"GenTq": 4.0}
        for name in wanted:
            if name.lower() not in known:
                message = f"no such channel. {suggest(name, known.values())}"
                raise self.document.error(("fatigue", "wohler", name), message)
        return {known[name.lower()]: exponent for name, exponent in wanted.items()}

    def check(self) -> None:
        """Find now whatever would stop the runs, and compile what they need."""
        document, file = self.document, self.file
        if not self.conditions:
            raise document.error((), "there is nothing to run. Add 'wind: {steady: 12}' or 'load_cases: [{dlc: 1.2}]'.")
        _ = self.wohler
        controllers, plant, length = self.controllers, self.plant, file.discard + file.duration
        calm = steady_wind(0, hub_height=self.turbine.hub_height)
        for controller in controllers.values():
            with document.blame("plant" if "plant" in file.model_fields_set else "turbine"):
                plant.check(calm, controller, duration=length, start=self.start)
            if file.wind and file.wind.file:
                with document.blame("wind", "file"):
                    plant.check(self.conditions[0].wind(), controller, duration=length, start=self.start)


def ready_cases() -> dict[str, Path]:
    """Return the case files that come with the program, by name."""
    folder = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_case(source: PathLike) -> Path:
    path, ready = Path(source), ready_cases()
    if path.is_file() or path.suffix:
        return path
    if str(source).lower() not in ready:
        raise InputError(f"{str(source)!r} is neither a case file nor a ready case. {suggest(str(source), ready)}")
    return ready[str(source).lower()]


def _with_ratings(document: Document, turbine: Turbine, ratings: Ratings) -> Turbine:
    values, keys = turbine.operation.model_dump() if turbine.operation else {}, {}
    for key, value in ratings.model_dump().items():
        suffix = next((suffix for suffix in _UNIT_SUFFIXES if key.endswith(suffix)), "")
        keys[key.removesuffix(suffix)] = key
        if value is not None:
            values[key.removesuffix(suffix)] = value * _UNIT_SUFFIXES.get(suffix, 1)
    try:
        operation = Operation.model_validate(values)
    except ValidationError as error:
        (name, *_), message = describe(error)
        raise document.error(("operation", keys[str(name)]), message) from None
    notes = tuple(note for note in turbine.notes if "'operation'" not in note)
    return turbine.model_copy(update={"operation": operation, "notes": notes})
