"""The `Case` class: a case file that has been read and checked, with the objects built from it."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.aliases import keep_old_names
from cosim.control import Controller
from cosim.control.core.contract import Stage
from cosim.errors import suggest
from cosim.files.disk import PathLike
from cosim.files.document import Document, Key, describe
from cosim.plants import Plant, Start
from cosim.results import Result
from cosim.signals import CHANNELS, DEGREE, RPM
from cosim.study.case import recording
from cosim.study.case.bundled import find_case
from cosim.study.case.controller_factory import Chain, Origin, build_estimators, controller_entries, design_chain
from cosim.study.case.events import EventScenario, check_event
from cosim.study.case.fatigue_settings import CountingRule
from cosim.study.case.field_types import as_typed_entry
from cosim.study.case.lifetime_weights import lifetime_weights
from cosim.study.case.line_breaks import mooring_changes
from cosim.study.case.metric_definitions import PERFORMANCE
from cosim.study.case.offshore_channels import OFFSHORE_CHANNELS
from cosim.study.case.plant_factory import PlantChoice, build_plant, default_discard
from cosim.study.case.plausibility import check_values
from cosim.study.case.run_matrix import RunSpec, build_run_matrix, initial_start
from cosim.study.case.schema import CaseFile, ControllerChoice, Ratings
from cosim.study.case.sea_state import STILL_WATER, SeaState, takes_waves
from cosim.study.case.sections import SECTIONS
from cosim.study.case.site_seas import SiteSeas
from cosim.study.case.sweep import find_ignoring_case
from cosim.study.case.turbine_overrides import with_overrides
from cosim.turbine import Turbine, load_turbine
from cosim.turbine.description import Operation
from cosim.turbine.plausibility import NOTE_PREFIX
from cosim.wind import Wind, steady_wind

MAX_CASE_BYTES = 4e6
MAX_TOTAL_RUNS = 1_000_000  # over all controllers
_UNIT_SUFFIXES = {"_rpm": RPM, "_deg_s": DEGREE, "_deg": DEGREE}


@keep_old_names
class Case:
    """A case file, with its turbine, controllers, plant and run matrix.

    The file is read and validated at once. Controllers and the plant are built when they are first used, or by `check`.
    Pass the case to `run_case` to run all of it, or call `simulate` for a single run.

    Parameters
    ----------
    source
        The path of a case file, or the name of a bundled case such as ``"dlc12"``.
    overrides
        Changes of the form ``key=value``, as for ``--set`` on the command line.

    Attributes
    ----------
    turbine
        The turbine, with the case's ``operation`` and ``turbine_changes`` applied.
    run_matrix
        The runs that every controller makes. Each has a ``name``, ``wind_speed`` [m/s], ``seed``, ``yaw_deg`` and
        ``duration`` [s], and its ``wind()`` generates the wind. If the case has waves, ``waves()`` generates the sea.
    file
        The validated keys, with defaults filled in.

    Raises
    ------
    InputError
        If the file has a mistake. The message gives the file, the line and the remedy.

    Examples
    --------
    >>> from cosim.study import Case
    >>> case = Case("dlc12", ["load_cases.0.speeds=[8, 14]", "load_cases.0.seeds=1"])
    >>> [run.name for run in case.run_matrix]
    ['dlc1.2_wind08_seed1', 'dlc1.2_wind14_seed1']
    >>> [round(weight, 2) for weight in case.weights]
    [0.44, 0.28]
    """

    def __init__(self, source: PathLike, overrides: Sequence[str] = ()) -> None:
        self.path, self.overrides = find_case(source), tuple(overrides)
        self.document = document = Document(self.path, limit=MAX_CASE_BYTES)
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
        unchanged = self.turbine
        with document.blame("turbine_changes"):
            self.turbine = with_overrides(self.turbine, self.file.turbine_changes or {})
        #: The channels that the plant is asked for, beside the default ones.
        self.further_channels = recording.further_channels(document, self.file, self.turbine)
        self._plants: dict[str, Plant] = {}
        self._offshore = self.turbine.offshore is not None
        self.sea, self.site_seas = _read_seas(document, self.file, self.turbine)
        if self._offshore and "discard" not in self.file.model_fields_set:
            discard = default_discard(self.file, self.turbine, lambda: self.plant)
            self.file = self.file.model_copy(update={"discard": discard})
        self.run_matrix: list[RunSpec] = build_run_matrix(document, self.file, self.turbine, self.sea or self.site_seas)
        self.value_notes = check_values(document, self.file, self.turbine, unchanged)

    def __reduce__(self) -> tuple[type["Case"], tuple[Path, tuple[str, ...]]]:
        """Pickle the path and the overrides only. Compiled code cannot be sent, so another process reads the file."""
        return Case, (self.path.absolute(), self.overrides)

    @property
    def name(self) -> str:
        """The name of the case file, without its suffix."""
        return self.path.stem

    @property
    def sea_description(self) -> str | None:
        """The waves, current and water level in one line, or None for a turbine on land."""
        if self.site_seas:
            states = [run.waves.state for run in self.run_matrix if run.waves]
            heights = [state.settings.height or 0 for state in states]
            if (count := len(set(states))) == 1:
                return states[0].describe()
            return f"{count} sea states of the site, with Hs from {min(heights):.3g} to {max(heights):.3g} m"
        return self.sea.describe() if self.sea else STILL_WATER if self._offshore else None

    @cached_property
    def _estimators(self) -> tuple[list[Stage], list[Origin]]:
        return build_estimators(self.document, self.file, self.turbine)

    @property
    def estimators(self) -> list[Stage]:
        """The stages under ``estimators``, which follow every controller."""
        return self._estimators[0]

    @property
    def estimator_origins(self) -> list[Origin]:
        """Where each estimator comes from: its entry, and the files that it depends on."""
        return self._estimators[1]

    @cached_property
    def chains(self) -> dict[str, Chain]:
        """The designed controllers by name, including the points of a sweep, in the form that `simulate` takes."""
        return {
            name: design_chain(self.document, self.file, self.turbine, self.estimators, *entry)
            for name, entry in controller_entries(self.document, self.file).items()
        }

    @cached_property
    def controllers(self) -> dict[str, Controller]:
        """The compiled controllers by name, each followed by the case's supervisor, actuators and estimators."""
        return {name: chain.undisturbed for name, chain in self.chains.items()}

    def chain(self, entry: Mapping[str, Any] | str, key: Key = ("controller",)) -> Chain:
        """Design a controller for this case from an entry that need not be in its file.

        Parameters
        ----------
        entry
            The keys of a controller as in a case file, or the name of a built-in type.
        key
            The key of the case under which errors are reported.

        Returns
        -------
        Chain
            The designed controller, for `simulate`.

        Raises
        ------
        InputError
            If the entry has a mistake, or the design fails.
        """
        try:
            choice = ControllerChoice.model_validate(as_typed_entry(entry if isinstance(entry, str) else dict(entry)))
        except ValidationError as error:
            below, message = describe(error)
            raise self.document.error((*key, *below), message) from None
        return design_chain(self.document, self.file, self.turbine, self.estimators, key, choice)

    @keep_old_names
    def simulate(self, chain: Chain, run_spec: RunSpec, wind: Wind | None = None) -> Result:
        """Simulate one run with its sea, events and turbine changes. Nothing is written to disk.

        Parameters
        ----------
        chain
            A controller from `chains` or `chain`.
        run_spec
            A run from `run_matrix`.
        wind
            The result of ``run_spec.wind()``. Pass it to avoid generating the same wind for several controllers.

        Returns
        -------
        Result
            The time series after the discarded time.

        Raises
        ------
        RunError
            If the simulation diverges or the controller fails.
        """
        controller = chain.under(run_spec.scenario)
        start = Start(yaw=run_spec.start.yaw) if EventScenario(chain.choice.events or ()).starts else run_spec.start
        plant, sea = self.plant_of(chain, run_spec), self._sea(run_spec)
        wind, discard = wind or run_spec.wind(), self.file.discard
        controller = chain.with_lidar(controller, wind, discard + run_spec.duration)
        return plant.run(wind, controller, duration=run_spec.duration, discard=discard, start=start, **sea)

    def _sea(self, run_spec: RunSpec) -> dict[str, Any]:
        """Return the keyword `waves` for the plant, if the case has waves."""
        if run_spec.waves and not takes_waves(self.plant.run):
            message = f"the {self.plant_choice.name} plant has no sea. Remove this key, or choose another plant."
            raise self.document.error(_sea_key(self.file), message)
        return run_spec.sea_arguments()

    @keep_old_names
    def plant_of(self, chain: Chain, run_spec: RunSpec) -> Plant:
        """Return the plant of one run, with its line breaks and the ``turbine_changes`` of controller and load case.

        Parameters
        ----------
        chain
            A controller from `chains` or `chain`.
        run_spec
            A run from `run_matrix`.

        Returns
        -------
        Plant
            `plant` itself if neither changes the turbine, and the run is not an ultimate one, which has more channels.
        """
        entry_changes, ultimate = chain.choice.turbine_changes or {}, run_spec.kind == "ultimate"
        load_case_changes = (run_spec.load_case and run_spec.load_case.turbine_changes) or {}
        load_case_changes = load_case_changes | mooring_changes(chain.scenario(run_spec.scenario), chain.turbine)
        if not (entry_changes or load_case_changes or ultimate):
            return self.plant
        cache_key = json.dumps([entry_changes, load_case_changes, ultimate], sort_keys=True, default=repr)
        if cache_key not in self._plants:
            key = (*(_key_of(run_spec) if load_case_changes else chain.key if entry_changes else ()), "turbine_changes")
            with self.document.blame(*key):
                turbine = with_overrides(chain.turbine, load_case_changes)
            changed_by = key if entry_changes or load_case_changes or self.file.turbine_changes else None
            self._plants[cache_key] = build_plant(
                self.document, self.file, turbine, changed_by=changed_by, ultimate=ultimate
            )[0]
        return self._plants[cache_key]

    @cached_property
    def _plant_and_choice(self) -> tuple[Plant, PlantChoice]:
        changed_by = ("turbine_changes",) if self.file.turbine_changes else None
        return build_plant(self.document, self.file, self.turbine, changed_by=changed_by)

    @property
    def plant(self) -> Plant:
        """The plant for the case's turbine."""
        return self._plant_and_choice[0]

    @property
    def plant_choice(self) -> PlantChoice:
        """The plant's ``name``, the one ``requested``, and the ``reason`` for the choice if that was "auto"."""
        return self._plant_and_choice[1]

    @property
    def deck_notes(self) -> tuple[str, ...]:
        """The parts of the turbine's deck that the plant does not model. A plant may have `notes` that replace them."""
        notes = getattr(self.plant, "notes", self.turbine.notes)
        if self._offshore and not self.plant.turbine.offshore:
            plant = self.plant_choice.name
            notes += (f"The {plant} plant has no platform: its tower stands on rigid ground, so its loads are wrong.",)
        return tuple(note for note in notes if not note.startswith(NOTE_PREFIX))  # those are among `value_notes`

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should check: `deck_notes`, and the case's values that are unlikely in their units."""
        return (*self.deck_notes, *self.value_notes)

    def on_plant(self, name: str) -> "Case":
        """Load the same case for another plant.

        Parameters
        ----------
        name
            A value for the key ``plant``, such as ``"reduced"`` or ``"openfast"``.

        Returns
        -------
        Case
            A new case with that override added. It discards the same time, and so has the same winds and waves.
        """
        discard = [f"discard={self.file.discard!r}"] if self._offshore else []
        return Case(self.path, (*self.overrides, *discard, f"plant={name}"))

    @property
    def start(self) -> Start:
        """The initial state that the key ``initial`` gives. A load case may change it for its runs."""
        return initial_start(self.file)

    @cached_property
    def weights(self) -> list[float]:
        """The fraction of the design life that each run of `run_matrix` represents [-]; 0 in an ultimate load case."""
        with self.document.blame("load_cases"):
            return lifetime_weights(self.run_matrix, self.file.site, self.turbine)

    @cached_property
    def _channels(self) -> list[str]:
        """The channels that the plant records. One that does not list them has those of a turbine on land."""
        blades = self.turbine.rotor.blade_count
        on_land = [name for name, about in CHANNELS.items() if about.blade <= blades and name not in OFFSHORE_CHANNELS]
        return list(getattr(self.plant, "channels", on_land))

    @cached_property
    def wohler(self) -> dict[str, float]:
        """The Wöhler exponent [-] of each channel that gets a DEL."""
        wanted, known = self.file.fatigue.candidates, {name.lower(): name for name in self._channels}
        if "wohler" not in self.file.fatigue.model_fields_set:  # keep the default channels that this plant records
            wanted = {name: exponent for name, exponent in wanted.items() if name.lower() in known} or {"GenTq": 4.0}
        for name in wanted:
            if name.lower() not in known:
                message = f"no such channel. {suggest(name, known.values())}"
                raise self.document.error(("fatigue", "wohler", name), message)
        return {known[name.lower()]: exponent for name, exponent in wanted.items()}

    @cached_property
    def rose_rules(self) -> dict[str, CountingRule]:
        """The counting rule of each section that gets a load rose. Its exponent is that of its moments' DELs."""
        fatigue, rules = self.file.fatigue, {}
        for name in recording.rose_sections(self.file, self._channels):
            first, second = SECTIONS[name].moments
            exponent = self.wohler.get(second) or self.wohler.get(first) or SECTIONS[name].wohler
            rules[name] = CountingRule(exponent, fatigue.residue, fatigue.gate_ratio)
        return rules

    def check(self) -> None:
        """Build and compile everything that the runs need, so that mistakes show before any run starts.

        Raises
        ------
        InputError
            If the case has no runs or too many, or a controller, event, wind, sea or channel does not fit the plant.
        """
        document, file = self.document, self.file
        if not self.run_matrix:
            raise document.error((), "there is nothing to run. Add 'wind: {steady: 12}' or 'load_cases: [{dlc: 1.2}]'.")
        if (count := len(self.run_matrix) * len(controller_entries(document, file))) > MAX_TOTAL_RUNS:
            message = (
                f"the controllers make {count:,} runs, and at most {MAX_TOTAL_RUNS:,} are allowed. Split the case."
            )
            raise document.error(("sweep" if file.sweep else "controllers",), message)
        recording.check_recorded(document, file, self.turbine, self.plant_choice.name, self._channels)
        self._check_counted_channels()
        _ = self.weights
        calm, shortest = steady_wind(0, hub_height=self.turbine.hub_height), min(c.duration for c in self.run_matrix)
        distinct_runs = {(id(c.load_case), c.scenario): c for c in self.run_matrix}.values()
        for chain in self.chains.values():
            for index, event in enumerate(chain.choice.events or ()):
                with document.blame(*chain.key, "events", index):
                    check_event(event, chain.turbine, shortest)
            for run_spec in distinct_runs:
                plant, length = self.plant_of(chain, run_spec), file.discard + run_spec.duration
                with document.blame(*_key_of(run_spec)):
                    controller = chain.under(run_spec.scenario)
                with document.blame("plant" if "plant" in file.model_fields_set else "turbine"):
                    plant.check(calm, controller, duration=length, start=run_spec.start)
                if file.wind and file.wind.file:
                    with document.blame("wind", "file"):
                        plant.check(run_spec.wind(), controller, duration=length, start=run_spec.start)
        self._check_seas(calm)

    def _check_seas(self, wind: Wind) -> None:
        """Refuse a heading or a water level that the plant cannot take."""
        chain, distinct = next(iter(self.chains.values())), {}
        for run in self.run_matrix:
            if run.waves:
                settings = run.waves.state.settings
                distinct[id(self.plant_of(chain, run)), settings.heading_deg, settings.water_level] = run
        for run in distinct.values():
            plant, length, sea = self.plant_of(chain, run), self.file.discard + run.duration, self._sea(run)
            with self.document.blame(*_key_of(run) if self.site_seas and run.load_case else _sea_key(self.file)):
                plant.check(wind, chain.under(run.scenario), duration=length, start=run.start, **sea)

    def _check_counted_channels(self) -> None:
        """Refuse a strength or a sweep's objective for a default channel that this plant does not record."""
        fatigue, sweep, counted = self.file.fatigue, self.file.sweep, self.wohler
        named: dict[tuple[str | int, ...], str] = {
            ("fatigue", key, name): name for key, name in fatigue.named_channels()
        }
        named |= {("sweep", "objectives", index): name for index, name in enumerate(sweep.objectives if sweep else ())}
        for key, name in named.items():
            if find_ignoring_case(name, [*counted, "energy", *PERFORMANCE]) is None:
                raise self.document.error(key, f"{name} is not counted on this plant. {suggest(name, counted)}")


def _read_seas(document: Document, file: CaseFile, turbine: Turbine) -> tuple[SeaState | None, SiteSeas | None]:
    """Return the sea under `waves`, and those under `site.seas`. A case has at most one of the two."""
    if (file.waves or file.site.seas) and not turbine.offshore:
        message = f"{turbine.name} stands on land, so it has no sea. Remove this key, or choose an offshore turbine."
        raise document.error(_sea_key(file), message)
    if file.site.seas:
        return None, SiteSeas(document, file.site.seas, file.site.wind_class)
    with document.blame("waves", "file"):
        return SeaState(file.waves, document.path.parent) if file.waves else None, None


def _sea_key(file: CaseFile) -> Key:
    """Return the key of the case that gives its seas."""
    return ("site", "seas") if file.site.seas else ("waves",)


def _key_of(run_spec: RunSpec) -> Key:
    """Return the key of the case under which errors in a run are reported."""
    return ("load_cases", run_spec.load_case.entry) if run_spec.load_case else ("events",)


def _with_ratings(document: Document, turbine: Turbine, ratings: Ratings) -> Turbine:
    """Return the turbine with the case's `operation` keys applied, converted to SI units."""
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
