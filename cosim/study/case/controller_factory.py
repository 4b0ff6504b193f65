"""Building the controllers and estimators of a case from their entries."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cosim.control import Controller, Kernel, PythonStage, actuators, tower_moment
from cosim.control.core.contract import Stage
from cosim.control.core.loading import python_stage
from cosim.control.yaw_drive import yaw_drive
from cosim.errors import InputError
from cosim.files.document import Document, Key
from cosim.native.toolchain.call_graph import names_used
from cosim.plugins import plugins
from cosim.signals import DEGREE
from cosim.study.case.controller_registry import ADDITIONS, CONTROLLERS, builtin_design, builtin_stage, stage_type
from cosim.study.case.events import EventScenario, SupervisorSettings, fault_stages, supervised
from cosim.study.case.lidar import LidarSettings
from cosim.study.case.schema import Actuators, CaseFile, ControllerChoice, StageChoice
from cosim.study.case.sweep import swept_entries
from cosim.study.case.turbine_overrides import with_overrides
from cosim.study.case.user_code import UserCode, loading
from cosim.turbine import Turbine
from cosim.wind import Wind

#: Builds a stage from the value of its key, the turbine, the entry's other keys and the case's folder.
#: The entry points ``cosim.controller_loaders`` add loaders to the two below.
StageLoader = Callable[[str, Turbine, Mapping[str, Any], Path], Stage | Controller]

_LOADERS: dict[str, StageLoader] = {
    "type": lambda name, turbine, options, _: builtin_stage(name, turbine, options),
    "python": python_stage,
}


class Origin(NamedTuple):
    """Where a stage comes from, which goes into the fingerprint of its runs."""

    entry: Mapping[str, Any]  # its keys in the case file
    package: str  # the package of its loader
    source: UserCode | None  # the files that a Python stage depends on
    external: bool  # whether it is a third-party binary, which every run loads from its file again


def build_estimators(document: Document, file: CaseFile, turbine: Turbine) -> tuple[list[Stage], list[Origin]]:
    """Return the case's estimators and their origins. Unless given a `start`, they begin after the discarded time."""
    stages: list[Stage] = []
    origins: list[Origin] = []
    for index, choice in enumerate(file.estimators):
        start_given = "start" in map(str.lower, choice.model_extra or ())
        for stage in Controller(*_build_stages(document, file, ("estimators", index), choice, turbine, origins)).stages:
            has_start = isinstance(stage, Kernel) and stage.read_only and "start" in stage.parameters.dtype.names
            stages.append(
                stage.tuned(start=file.discard)
                if isinstance(stage, Kernel) and has_start and not start_given
                else stage
            )
    with document.blame("estimators"):
        return list(Controller(*_with_tower_moment(stages, turbine)).stages), origins


def _with_tower_moment(stages: Sequence[Stage], turbine: Turbine) -> list[Stage]:
    """Ensure that exactly one `tower_moment` estimator precedes the first stage that reads its estimate."""
    kernels = [stage for stage in stages if isinstance(stage, Kernel)]
    if not (readers := [stage for stage in kernels if "estimated_tower_moment" in (stage.reads or ())]):
        return list(stages)
    given = [stage for stage in kernels if stage.name == "tower_moment"]
    others = [stage for stage in stages if stage not in given]
    position = min(stages.index(stage) for stage in (*readers, *given))
    return [*others[:position], given[0] if given else tower_moment(turbine), *others[position:]]


@dataclass(frozen=True, eq=False)
class Chain:
    """A designed controller, with the supervisor, actuators and estimators that are added to it for each run."""

    key: Key  # of the entry in the case file
    choice: ControllerChoice
    turbine: Turbine  # with the entry's turbine_changes
    own: Controller  # the stages of the entry itself
    origins: Sequence[Origin]
    supervisor: SupervisorSettings | None
    actuators: Sequence[Stage]
    estimators: Sequence[Stage]
    lidar: LidarSettings | None = None
    _assembled: dict[EventScenario, Controller] = field(default_factory=dict, init=False)

    @property
    def undisturbed(self) -> Controller:
        """The controller as it is exported: without any events, including those of its own entry."""
        return self._assemble(EventScenario())

    def scenario(self, given: EventScenario) -> EventScenario:
        """Return a run's scenario with the events of this controller's entry added."""
        return given.joined(self.choice.events or ())

    def under(self, given: EventScenario) -> Controller:
        """Return the compiled controller for a run with the `given` scenario."""
        return self._assemble(self.scenario(given))

    def with_lidar(self, controller: Controller, wind: Wind, duration: float) -> Controller:
        """Put the case's lidar, if it has one, before a controller that runs in this wind for `duration` [s]."""
        return Controller(self.lidar.sensor(self.turbine, wind, duration), controller) if self.lidar else controller

    def _assemble(self, scenario: EventScenario) -> Controller:
        if scenario not in self._assembled:
            own_stages = () if scenario.stays_parked else self.own.stages
            settings = self.supervisor or (SupervisorSettings() if scenario.needs_supervisor else None)
            supervisor_stage = settings.stage(self.turbine) if settings else None
            downstream = [*self.actuators, *fault_stages(scenario, self.turbine), *self.estimators]
            separator: Any = object()
            stages = _with_tower_moment([*own_stages, separator, *downstream], self.turbine)
            own_stages, downstream = tuple(stages[: stages.index(separator)]), stages[stages.index(separator) + 1 :]
            controller = supervised(Controller(*own_stages), supervisor_stage, downstream, scenario)
            controller.compile()
            self._assembled[scenario] = controller
        return self._assembled[scenario]


def controller_entries(document: Document, file: CaseFile) -> dict[str, tuple[Key, ControllerChoice]]:
    """Return the controller entries by name, sweep points included, each with its key for error messages."""
    entries: dict[str, tuple[Key, ControllerChoice]]
    if file.controllers:
        entries = {name: (("controllers", name), choice) for name, choice in file.controllers.items()}
        _check_names(document, list(entries))
    else:
        choice = file.controller or ControllerChoice.model_validate({"type": "baseline"})
        entries = {_default_name(choice): (("controller",), choice)}
    if file.sweep:
        entries |= swept_entries(document, file.sweep, entries, file.fatigue.wohler)
    return entries


def design_chain(
    document: Document,
    file: CaseFile,
    turbine: Turbine,
    estimators: Sequence[Stage],
    key: Key,
    choice: ControllerChoice,
) -> Chain:
    """Design and compile the stages of one entry."""
    with document.blame(*key, "turbine_changes"):
        turbine = with_overrides(turbine, choice.turbine_changes or {})
    actuator_stages = _actuator_stages(file.actuators) if file.actuators else []
    origins: list[Origin] = []
    stages = _build_stages(document, file, key, choice, turbine, origins)
    with document.blame(*key):
        own = Controller(*stages)
        _check_feedforward(own)
        chain = Chain(key, choice, turbine, own, origins, file.supervisor, actuator_stages, estimators, file.lidar)
        _ = chain.undisturbed
    return chain


def _check_feedforward(controller: Controller) -> None:
    """Refuse `lidar_feedforward` if no stage of the chain would take its pitch rate."""
    others = [stage for stage in controller.stages if getattr(stage, "name", "") != "lidar_feedforward"]
    if len(others) < len(controller.stages) and not any(map(_may_read_feedforward, others)):
        raise InputError(
            "lidar_feedforward would have no effect on this controller. Use it with baseline, nrel5mw or hybrid_pi, "
            "or with one of your own that reads measurements.pitch_rate_feedforward."
        )


def _may_read_feedforward(stage: Stage) -> bool:
    if isinstance(stage, Kernel):
        return "pitch_rate_feedforward" in names_used(stage.step)
    return isinstance(stage, PythonStage)


def _actuator_stages(settings: Actuators) -> list[Stage]:
    pitch_and_torque = actuators(
        pitch_frequency=settings.pitch_frequency_hz * 360 * DEGREE,
        pitch_damping_ratio=settings.pitch_damping_ratio,
        max_pitch_rate=settings.max_pitch_rate_deg_s * DEGREE,
        generator_time_constant=settings.generator_time_constant,
    )
    rate, acceleration = settings.max_yaw_rate_deg_s * DEGREE, settings.max_yaw_acceleration_deg_s2 * DEGREE
    yaw = [yaw_drive(max_rate=rate, max_acceleration=acceleration)] if rate or acceleration else []
    return [pitch_and_torque, *yaw]


def _build_stages(
    document: Document, file: CaseFile, key: Key, choice: StageChoice, turbine: Turbine, origins: list[Origin]
) -> list[Stage | Controller]:
    """Return the stages of an entry and of those under its `with`, and append their origins to `origins`."""
    options, installed = dict(choice.model_extra or {}), plugins("controller_loaders")
    sources = [name for name in options if name.lower() in (*_LOADERS, *installed)]
    if len(sources) != 1 or not isinstance(options[sources[0]], str):
        raise document.error(
            key, f"give exactly one of the keys {', '.join((*_LOADERS, *installed))}, with a name or a path."
        )
    source = sources[0]
    loader = _LOADERS.get(source.lower()) or installed[source.lower()].load()
    value, folder = options.pop(source), document.path.parent
    if source.lower() == "type" and file.actuators and "actuator_lag" not in map(str.lower, options):
        options |= _actuator_lag(value, file.actuators)
    with document.blame(*key), loading(value, folder) if source.lower() == "python" else nullcontext() as files:
        stages = [loader(value, turbine, options, folder)]
    package, external = loader.__module__.partition(".")[0], Controller(*stages).external
    origins.append(Origin(choice.model_extra or {}, package, files, external))
    for index, following in enumerate(choice.following):
        stages += _build_stages(document, file, (*key, "with", index), following, turbine, origins)
    return stages


def _actuator_lag(name: str, settings: Actuators) -> dict[str, float]:
    """Return the option `actuator_lag` [s] for a built-in design that takes it.

    A second-order actuator delays slow signals by 2 zeta / omega.
    """
    known = stage_type(name) in CONTROLLERS | ADDITIONS
    if not (
        known and settings.pitch_frequency_hz and "actuator_lag" in inspect.signature(builtin_design(name)).parameters
    ):
        return {}
    return {"actuator_lag": 2 * settings.pitch_damping_ratio / (360 * DEGREE * settings.pitch_frequency_hz)}


def _default_name(choice: StageChoice) -> str:
    given = {key.lower(): value for key, value in (choice.model_extra or {}).items()}
    return str(given.get("type", "controller")).lower()


def _check_names(document: Document, names: list[str]) -> None:
    """Refuse controller names that could not be distinct folder names on every operating system."""
    for index, name in enumerate(names):
        if not re.fullmatch(r"\w([\w .+-]{0,60}[\w+-])?", name):
            raise document.error(
                ("controllers", name), "a name may hold letters, digits, blanks and _ . + - only. Rename it."
            )
        if name.lower() in map(str.lower, names[:index]):
            raise document.error(("controllers", name), "differs from another name in letter case only. Rename it.")
