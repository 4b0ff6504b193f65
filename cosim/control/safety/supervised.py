"""A stage that wraps a controller, to inject sensor faults and to let the supervisor switch the controller off.

A stage placed after the controller could do neither:

- A sensor fault must affect the controller only. The supervisor, the estimators and the results see the true values.
- The controller is called only during power production. After a start-up it initialises from the current measurements,
  with no windup. After a shutdown it is not run on a stationary rotor, for which it may not have been written.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cosim.control.core.contract import Controller, Kernel, Output, RunningKernel, RunningStage, kernel, recorded
from cosim.control.safety.brake import may_brake
from cosim.control.safety.supervisor import PRODUCING
from cosim.errors import InputError
from cosim.native.calls import call_stage, number_at, set_number_at
from cosim.signals import ESTIMATES, Measurements, Record, address, new_record

#: The measurements that come from a sensor.
SENSORS = tuple(
    name
    for name in Measurements.names or ()
    if name not in ("time", "time_step", "blade_count", "power_set_point", *ESTIMATES)
)
_MAX_STAGES = 64
_READING_BYTES = 8  # every reading is a float64
_MAX_READINGS = Measurements.itemsize // _READING_BYTES
_STEP, _PARAMETERS, _STATE = range(3)  # the addresses of a running stage

#: The wrapper's parameters: where the wrapped stages and the failing readings are in memory.
WrapperParameters = np.dtype(
    [
        ("stages", "u8", (_MAX_STAGES, 3)),  # addresses of the controller's stages, and then of the supervisor
        ("controlling", "i8"),  # number of the controller's stages
        ("count", "i8"),  # number of all stages
        ("lost", "i8"),  # number of readings that fail
        ("mode", "u8"),  # address of the supervisor's mode, or 0 without a supervisor
        ("parked", "?"),  # whether the turbine is parked at the start of the run
        ("reading", "u8", _MAX_READINGS),  # address of each reading that fails
        ("time", "f8", _MAX_READINGS),  # s, when it fails
        ("frozen", "u1", _MAX_READINGS),  # whether it then keeps its last value, or reads zero
    ],
    align=True,
)
State = np.dtype(
    [
        ("calls", "i8"),
        ("stage", "i8"),  # index of the stage that was called last, to report its failure
        ("true", "f8", _MAX_READINGS),  # the true readings, which are restored after the controller has run
        ("last", "f8", _MAX_READINGS),  # the last readings before the fault
    ]
)


class SensorLoss(NamedTuple):
    """The failure of one of the `SENSORS`."""

    measurement: str
    time: float  # s
    frozen: bool = False  # whether it keeps its last reading; otherwise it reads zero


@kernel
def step(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Call the controller with the faulty readings, and then the supervisor with the true ones."""
    for index in range(p.lost):
        state.true[index] = number_at(p.reading[index])
        failed = measurements.time + 1e-6 >= p.time[index]
        if not (failed and state.calls):
            state.last[index] = state.true[index]
        if failed:
            set_number_at(p.reading[index], state.last[index] if p.frozen[index] else 0.0)
    producing = number_at(p.mode) == PRODUCING if state.calls and p.mode else not p.parked
    state.calls += 1
    if producing:
        _call_stages(p, state, 0, p.controlling, measurements, demands)
    for index in range(p.lost):
        set_number_at(p.reading[index], state.true[index])
    _call_stages(p, state, p.controlling, p.count, measurements, demands)


@kernel
def _call_stages(p: Record, state: Record, first: int, last: int, measurements: Record, demands: Record) -> None:
    for index in range(first, last):
        state.stage = index
        addresses = p.stages[index]
        if call_stage(addresses[_STEP], addresses[_PARAMETERS], addresses[_STATE], measurements, demands) > 0:
            raise RuntimeError


_WRAPPER = Kernel(step, new_record(WrapperParameters), State, name="supervised")


@dataclass(frozen=True, eq=False)
class SupervisedController:
    """A controller with sensor faults, followed by the supervisor that switches it on and off."""

    controller: Controller
    supervisor: Kernel | None = None
    losses: Sequence[SensorLoss] = ()

    name: ClassVar[str] = "supervised"

    def __post_init__(self) -> None:
        if len(self.controller.stages) >= _MAX_STAGES:
            raise InputError(
                f"a controller with a supervisor or sensor faults may have at most {_MAX_STAGES - 1} stages, "
                f"but this one has {len(self.controller.stages)}. Merge some of them."
            )
        self.whole.compile()
        _ = _WRAPPER.entry

    @property
    def whole(self) -> Controller:
        """The controller and the supervisor as one chain of stages."""
        return Controller(self.controller, *([self.supervisor] if self.supervisor else []))

    @property
    def channels(self) -> dict[str, str]:
        return self.whole.channels

    @property
    def external(self) -> bool:
        return self.controller.external

    @property
    def brakes(self) -> bool:
        return may_brake(self.whole)

    def start(self, measurements: Record, demands: Record) -> RunningStage:
        return _RunningSupervised(self, measurements, demands)


class _RunningSupervised(RunningKernel):
    def __init__(self, supervised: SupervisedController, measurements: Record, demands: Record) -> None:
        self._exit_stack, self._stage_outputs = ExitStack(), dict[str, Output]()
        self._stages = self._exit_stack.enter_context(supervised.whole.running(measurements, demands))
        p = new_record(WrapperParameters, controlling=len(supervised.controller.stages), count=len(self._stages))
        p.stages[: p.count] = [stage.addresses for stage in self._stages]
        if supervisor := supervised.supervisor:
            p.mode = self._stages[-1].addresses[_STATE] + _offset(supervisor.state, "mode")
            p.parked = supervisor.parameters.parked
        # If a sensor has several faults, the earliest applies.
        earliest = {loss.measurement: loss for loss in sorted(supervised.losses, key=lambda loss: -loss.time)}
        for name, time, frozen in earliest.values():
            for element in range(Measurements[name].itemsize // _READING_BYTES):
                p.reading[p.lost] = address(measurements) + _offset(Measurements, name) + _READING_BYTES * element
                p.time[p.lost], p.frozen[p.lost] = time, frozen
                p.lost += 1
        super().__init__(_WRAPPER, p, new_record(State), measurements, demands)

    @property
    def outputs(self) -> Mapping[str, Output]:
        """The channels known after the first step. A library that is first called later cannot add any."""
        if self.state.calls <= 1:
            self._stage_outputs = recorded(self._stages)
        return self._stage_outputs

    def failure(self) -> str:
        return self._stages[int(self.state.stage)].failure()

    def close(self) -> None:
        self._exit_stack.close()


def _offset(dtype: np.dtype, name: str) -> int:
    fields: Any = dtype.fields
    return int(fields[name][1])
