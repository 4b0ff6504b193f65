"""Events during a run: supervisor commands and faults, their keys in a case file, and the stages that apply them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.control import Controller, Kernel
from cosim.control.core.contract import Stage
from cosim.control.safety import actuator_faults
from cosim.control.safety.brake import brake_application, brake_data
from cosim.control.safety.supervised import SENSORS, SensorLoss, SupervisedController
from cosim.control.safety.supervisor import NEVER, parked_schedule, supervisor
from cosim.errors import InputError, suggest
from cosim.files.schema import AnyCase, NonNegative, Number, Positive, Section, Whole, problem
from cosim.signals import DEGREE
from cosim.study.case.field_types import Direction, OneOrMore, as_list, as_typed_entry
from cosim.turbine import Turbine
from cosim.turbine.steady import ratings

Response = Literal["none", "stop", "emergency_stop"]
_COMMANDS = ("start", "stop", "emergency_stop")
#: For each fault: the keys that it takes, and the supervisor's default response.
_FAULTS: dict[str, tuple[tuple[str, ...], Response]] = {
    "grid_loss": ((), "emergency_stop"),
    "stuck_blade": (("blade",), "stop"),
    "pitch_runaway": (("blade", "angle_deg", "rate_deg_s"), "emergency_stop"),
    "yaw_error": (("angle_deg", "rate_deg_s"), "none"),
    "sensor_loss": (("signals", "reading"), "none"),
    "brake": ((), "none"),
    "line_break": (("line",), "none"),
}
_SENSOR_GROUPS = {"blade_root": ("root_out_of_plane_moment", "root_in_plane_moment")}
_DEFAULT_DELAY = 0.2  # s from a fault to the supervisor's response
_DEFAULT_YAW_RATE = 1.0  # deg/s of a runaway yaw drive


def _one_of(*names: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if (name := str(value).strip().lower()) not in names:
            raise problem(f"{value!r} is not known. {suggest(name, names)}")
        return name

    return BeforeValidator(check)


class Event(Section):
    """A command to the supervisor (start, stop, emergency stop) or a fault."""

    type: Annotated[str, _one_of(*_COMMANDS, *_FAULTS)]
    #: Seconds after the discarded time. Each of several times makes a run. Without a time, it applies from the start.
    time: Annotated[tuple[NonNegative, ...], *OneOrMore] | None = None
    response: Annotated[Response, AnyCase] | None = None
    delay: NonNegative | None = None
    blade: Annotated[Whole, Field(ge=1, le=3)] | None = None
    line: Annotated[Whole, Field(ge=1)] | None = None
    angle_deg: Direction | None = None
    rate_deg_s: Positive | None = None
    signals: Annotated[tuple[Annotated[str, _one_of(*_SENSOR_GROUPS, *SENSORS)], ...], *OneOrMore] | None = None
    reading: Annotated[Literal["zero", "frozen"], AnyCase] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        allowed = ("response", "delay", *_FAULTS[self.type][0]) if self.type in _FAULTS else ()
        for key, value in self:
            if value is not None and key not in ("type", "time", *allowed):
                raise problem(f"{self.type} has no such key. Remove it.", key)
        if self.type == "sensor_loss" and not self.signals:
            raise problem("say which sensors are lost, as in 'signals: [blade_root]'.")
        if self.type == "line_break" and not self.line:
            raise problem("say which mooring line breaks, as in 'line: 1' for that of FairTen1.")
        return self

    @property
    def command(self) -> str:
        """The command that the supervisor receives: the event itself, or a fault's response, which may be "none"."""
        return self.type if self.type in _COMMANDS else self.response or _FAULTS[self.type][1]


Events = Annotated[tuple[Annotated[Event, BeforeValidator(as_typed_entry)], ...], BeforeValidator(as_list)]


class SupervisorSettings(Section):
    """The `supervisor` keys of a case."""

    overspeed_ratio: Annotated[Number, Field(gt=1)] = 1.25
    cut_out_time: Positive = 600.0
    start_pitch_rate_deg_s: Positive = 2.0
    stop_pitch_rate_deg_s: Positive = 3.0
    emergency_pitch_rate_deg_s: Positive | None = None
    torque_ramp_time: Positive = 5.0
    parked_pitch_deg: Direction = 90.0
    brake_speed_ratio: Positive | None = None

    def stage(self, turbine: Turbine) -> Kernel:
        """Return the supervisor with these settings, converted to SI units."""
        options = {
            key.split("_deg")[0]: value * (DEGREE if "_deg" in key else 1) for key, value in self if value is not None
        }
        return supervisor(turbine, **options)


class EventScenario(NamedTuple):
    """The events of one run, each with at most one time."""

    events: tuple[Event, ...] = ()
    parked: bool = False  # at the beginning of the run
    discard: float = 0.0  # s; event times are counted from here

    def joined(self, events: Sequence[Event]) -> "EventScenario":
        """Return this scenario with more events."""
        return self._replace(events=(*self.events, *events))

    @property
    def starts(self) -> bool:
        """Whether the run includes a start-up."""
        return any(event.type == "start" for event in self.events)

    @property
    def begins_parked(self) -> bool:
        """Whether the turbine is parked at time 0."""
        return self.parked or self.starts

    @property
    def stays_parked(self) -> bool:
        """Whether the turbine is parked throughout, so that its controller is never called."""
        return self.parked and not self.starts

    @property
    def needs_supervisor(self) -> bool:
        """Whether the run needs a supervisor even if the case has none."""
        return self.parked or any(event.command != "none" for event in self.events)

    def start_time(self, event: Event) -> float:
        """Return the simulation time [s] at which an event occurs."""
        return self.discard + event.time[0] if event.time else 0.0


def check_event(event: Event, turbine: Turbine, duration: float) -> None:
    """Raise `InputError` for an event that cannot occur on this turbine within `duration` [s]."""
    if event.time and max(event.time) >= duration:
        raise InputError(
            f"{event.type} at {max(event.time):g} s falls after the run's {duration:g} s. Times count from the end "
            "of 'discard'. Give an earlier time or a longer duration."
        )
    if (event.blade or 1) > turbine.rotor.blade_count:
        raise InputError(f"{turbine.name} has no blade {event.blade}.")
    nacelle = turbine.nacelle
    if event.type == "yaw_error" and event.angle_deg and not (nacelle.yaw_active and nacelle.yaw_stiffness):
        raise InputError(
            f"the nacelle of {turbine.name} has no yaw drive to turn it. Use yaw_deg instead, or set "
            "nacelle.yaw_active and nacelle.yaw_stiffness under 'turbine_changes'."
        )
    if event.type == "brake":
        brake_data(turbine)
    if event.line and event.line not in (numbers := [line.number for line in turbine.mooring_lines]):
        raise InputError(
            f"{turbine.name} has no mooring line {event.line}. "
            + (f"Choose one of {', '.join(map(str, numbers))}." if numbers else "Remove this event or its load case.")
        )


def supervised(
    controller: Controller, supervisor_stage: Kernel | None, downstream: Sequence[Stage], scenario: EventScenario
) -> Controller:
    """Return `controller` with the scenario's sensor losses, the supervisor with its commands, and later stages."""
    losses = [
        SensorLoss(name, scenario.start_time(event), event.reading == "frozen")
        for event in scenario.events
        for signal in event.signals or ()
        for name in _SENSOR_GROUPS.get(signal, (signal,))
    ]
    if supervisor_stage:
        times = dict.fromkeys(("none", *_COMMANDS), NEVER)
        for event in scenario.events:
            delay = 0.0 if event.type in _COMMANDS else _DEFAULT_DELAY if event.delay is None else event.delay
            times[event.command] = min(times[event.command], scenario.start_time(event) + delay)
        supervisor_stage = supervisor_stage.tuned(
            parked=scenario.begins_parked,
            start_time=times["start"],
            stop_time=times["stop"],
            emergency_time=times["emergency_stop"],
        )
        if scenario.begins_parked:
            supervisor_stage = replace(supervisor_stage, schedule=parked_schedule)
    if not (controller.stages and (losses or scenario.needs_supervisor)):
        return Controller(controller, *([supervisor_stage] if supervisor_stage else []), *downstream)
    wrapped = Controller(SupervisedController(controller, supervisor_stage, losses), *downstream)
    wrapped.schedule = (Controller(supervisor_stage) if supervisor_stage and scenario.starts else controller).schedule
    return wrapped


def fault_stages(scenario: EventScenario, turbine: Turbine) -> list[Stage]:
    """Return the stages that apply the brake, and grid, pitch and yaw faults. They follow the actuator model."""
    stages: list[Stage] = []
    for event in sorted(scenario.events, key=scenario.start_time):
        time, blade = scenario.start_time(event), event.blade or 1
        if event.type == "grid_loss":
            stages.append(actuator_faults.grid_loss(time))
        elif event.type == "brake":
            stages.append(brake_application(turbine, time))
        elif event.type == "stuck_blade":
            stages.append(actuator_faults.pitch_fault(time, blade=blade))
        elif event.type == "pitch_runaway":
            pitch = ratings(turbine).fine_pitch if event.angle_deg is None else event.angle_deg * DEGREE
            rate = event.rate_deg_s * DEGREE if event.rate_deg_s else ratings(turbine).max_pitch_rate
            stages.append(actuator_faults.pitch_fault(time, blade=blade, pitch=pitch, rate=rate))
        elif event.type == "yaw_error":
            angle, rate = (event.angle_deg or 0.0) * DEGREE, (event.rate_deg_s or _DEFAULT_YAW_RATE) * DEGREE
            stages.append(actuator_faults.yaw_fault(time, angle=angle, rate=rate))
    return stages
