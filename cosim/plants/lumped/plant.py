"""The lumped model behind the `Plant` interface."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cosim.control import Controller
from cosim.control.core.contract import RunningStage, recorded
from cosim.control.lumped_equations import DEFLECTION, GENERATOR, PITCH, ROTOR, TORQUE, settle
from cosim.errors import InputError, RunError
from cosim.native.jit import announcing
from cosim.plants.interface import (
    MAX_SUBSTEPS,
    TIME_STEP,
    TRIMMED,
    PlantRequest,
    Start,
    check_time_step,
    check_wind,
    count_steps,
    divergence_limits,
)
from cosim.plants.lumped import time_stepping
from cosim.plants.lumped.model import LumpedModel
from cosim.plants.stepping import RecordingStepper, Stepper, check_duration, rows_as_result, with_outputs
from cosim.results import Result
from cosim.signals import DEGREE, RPM, Array, Demands, Measurements, Row, assign, new_record
from cosim.turbine import Turbine
from cosim.turbine.steady import ratings
from cosim.wind import FullField, Wind

_NAME = "the lumped model"
_CHANNELS = (
    *("Wind1VelX", "Azimuth", "RotSpeed", "GenSpeed", "TTDspFA", "YawBrTAxp", "BldPitch1", "RotTorq", "TwrBsMyt"),
    *("RtAeroFxh", "RtAeroMxh", "RtVAvgxh", "GenPwr", "GenTq"),
)
#: The largest product of the highest natural frequency and a substep [rad]. Runge-Kutta is accurate to 0.1 % at it.
_MAX_PHASE_STEP = 0.5
#: The rotor-effective wind is the mean over this many rings of equal area, with this many points on each.
_RINGS, _POINTS_PER_RING = 3, 12


class LumpedPlant:
    """A turbine in the lumped, control-oriented model. Use it to design controllers, and `ReducedPlant` for loads.

    The model sees the downwind component of the wind, averaged over the rotor disc, and the mean pitch of the blades.
    It has no blade DOFs, no periodic loads and no yaw: a yaw-rate demand has no effect. `channels` names its outputs.

    Parameters
    ----------
    model
        A `LumpedModel`, or a turbine from which one is derived.
    time_step
        Time step of the controller and the output [s].

    Raises
    ------
    InputError
        If the time step is not positive, or would need more than 1000 substeps.
    """

    channels = _CHANNELS

    def __init__(self, model: Turbine | LumpedModel, *, time_step: float = TIME_STEP) -> None:
        check_time_step(time_step)
        self.model = model if isinstance(model, LumpedModel) else LumpedModel.from_turbine(model)
        self.turbine, self.time_step = self.model.turbine, time_step
        highest = max(self.model.shaft_frequency, self.model.tower_frequency)
        self._substeps = math.ceil(highest * time_step / _MAX_PHASE_STEP)
        if self._substeps > MAX_SUBSTEPS:
            raise InputError(
                f"{_NAME} has a mode at {highest / math.tau:.4g} Hz, and a time step of {time_step:g} s would need "
                f"more than {MAX_SUBSTEPS} substeps. Check its stiffnesses and masses, which are in SI units."
            )

    def check(self, wind: Wind, controller: Controller, *, duration: float, start: Start = TRIMMED) -> None:
        """Check that a run can start, without simulating it. This compiles the controller.

        Parameters
        ----------
        wind
            The inflow.
        controller
            The controller.
        duration
            The whole simulated time, including any part that is discarded [s].
        start
            The initial conditions.

        Raises
        ------
        InputError
            If the initial yaw is not 0, the wind field is too small or too short, or a trim lacks the ratings.
        """
        if start.yaw:
            raise InputError(f"{_NAME} does not yaw. Remove yaw_deg under 'initial', or use 'plant: reduced'.")
        check_wind(self.turbine, wind, duration=duration, yaw=0)
        controller.compile()
        if controller.schedule is None and None in (start.rotor_speed, start.pitch):
            ratings(self.turbine)

    def run(
        self, wind: Wind, controller: Controller, *, duration: float, discard: float = 0.0, start: Start = TRIMMED
    ) -> Result:
        """Simulate the turbine in closed loop.

        Parameters
        ----------
        wind
            The inflow.
        controller
            The controller, which is called once in each time step.
        duration
            Length of the result [s].
        discard
            Time that is simulated before the result begins [s].
        start
            The initial conditions; by default the turbine is trimmed.

        Returns
        -------
        Result
            The channels named in `channels` and those of the controller, from `discard` to `discard + duration`.

        Raises
        ------
        RunError
            If the run diverges, the controller fails, or the pitch leaves the tables' range of -7 to 91 degrees.
        """
        discarded, kept = count_steps(self.time_step, discard, duration)
        self.check(wind, controller, duration=discard + duration, start=start)
        run = _LumpedRun(self, wind, discarded + kept, start, controller)
        with controller.running(run.measurements, run.demands) as stages:
            # A DISCON library declares its outputs during its first call, so that call is made alone.
            first, _ = run.advance(1, stages, record=False)
            first_outputs = np.array([[output.value for output in recorded(stages).values()]], np.float32)
            rows, outputs = run.advance(discarded + kept - 1, stages)
            rows, outputs = np.concatenate([first, rows])[discarded:], np.vstack([first_outputs, outputs])[discarded:]
            result = rows_as_result(rows, self.turbine, self.time_step, discarded, _NAME)
            return with_outputs(_select_channels(result), stages, outputs)

    def stepper(
        self, wind: Wind, *, duration: float, start: Start = TRIMMED, controller: Controller | None = None
    ) -> Stepper:
        """Prepare a run that is advanced from Python, one time step at a time.

        Parameters
        ----------
        wind
            The inflow.
        duration
            Length of the run [s].
        start
            The initial conditions.
        controller
            A controller whose steady-state schedule is used for the trim. It is not called.

        Returns
        -------
        Stepper
            The run, which begins at its first `reset`.
        """
        check_duration(duration)
        controller, steps = controller or Controller(), round(duration / self.time_step) + 1
        self.check(wind, controller, duration=duration, start=start)
        return _LumpedStepper(self, duration, lambda: _LumpedRun(self, wind, steps, start, controller))


def from_case(request: PlantRequest) -> LumpedPlant:
    """Build the plant of a case with ``plant: lumped``, whose options replace parameters. This is its entry point."""
    return LumpedPlant(LumpedModel.from_turbine(request.turbine).changed(request.options), time_step=request.time_step)


def effective_wind(turbine: Turbine, wind: Wind, time: Array) -> Array:
    """Return the downwind speed [m/s] averaged over the rotor disc and at its centre, as [time, 2]."""
    # The points are complex numbers y + i z, staggered from ring to ring. The last one is the hub.
    ring = np.arange(_RINGS)[:, None]
    radius = turbine.rotor.tip_radius * np.sqrt((ring + 0.5) / _RINGS)
    points = np.append(
        radius * np.exp(2j * np.pi * (np.arange(_POINTS_PER_RING) + ring / _RINGS) / _POINTS_PER_RING), 0
    )
    sample_times = np.append(np.arange(0, time[-1], wind.time_step), time[-1]) if isinstance(wind, FullField) else time
    speeds = wind.at(sample_times[:, None], 0.0, points.real, turbine.hub_height + points.imag)[..., 0]
    return np.column_stack(
        [np.interp(time, sample_times, values) for values in (speeds[:, :-1].mean(axis=1), speeds[:, -1])]
    )


def _select_channels(result: Result) -> Result:
    """Return a result without the channels that the model does not compute."""
    columns = [result.names.index(name) for name in _CHANNELS]
    return replace(result, values=result.values[:, columns], units={name: result.units[name] for name in _CHANNELS})


class _LumpedRun:
    """The state of one run of `steps` time steps, and the Python interface to the compiled loop."""

    def __init__(self, plant: LumpedPlant, wind: Wind, steps: int, start: Start, controller: Controller) -> None:
        model, turbine, limits = plant.model, plant.turbine, divergence_limits(plant.turbine)
        self._equations = model.equations
        self._winds = effective_wind(turbine, wind, plant.time_step * np.arange(steps))
        self._run_state = new_record(
            time_stepping.RunState,
            time_step=plant.time_step,
            substeps=plant._substeps,
            max_rotor_speed=limits.rotor_speed,
            max_deflection=limits.tower_deflection,
            azimuth=start.azimuth % math.tau,
            tower_moment_stiffness=model.tower_moment_stiffness,
            root_arm=model.root_arm,
        )
        state, speed = self._run_state.state, max(self._winds[0, 0], 0.0)
        if None in (start.rotor_speed, start.pitch):
            state[:] = model.trim(speed, controller.schedule)[0]
        if start.rotor_speed is not None or start.pitch is not None:
            if start.rotor_speed is not None:
                state[GENERATOR] = start.rotor_speed * turbine.drivetrain.gear_ratio
            state[PITCH], state[TORQUE] = state[PITCH] if start.pitch is None else start.pitch, 0
            settle(self._equations, state, speed)
            state[DEFLECTION] = 0
        self.measurements = new_record(Measurements, blade_count=turbine.rotor.blade_count, time_step=plant.time_step)
        self.demands = new_record(Demands, pitch=state[PITCH], generator_torque=state[TORQUE])

    def advance(
        self, steps: int, stages: Sequence[RunningStage] = (), *, record: bool = True
    ) -> tuple[NDArray[np.void], Array]:
        sources = np.array([output.address for output in recorded(stages if record else ()).values()], np.uint64)
        rows, outputs = np.zeros(steps, Row), np.empty((steps, len(sources)), np.float32)
        pointers = np.array([stage.addresses for stage in stages], np.uint64).reshape(-1, 3)
        records = self.measurements, self.demands
        with announcing(_NAME):
            status = time_stepping.advance(
                self._equations, self._run_state, self._winds, pointers, *records, rows, sources, outputs
            )
        when, state = f"at {self.measurements.time:.3f} s", self._run_state.state
        if status >= 0:
            raise RunError(f"the controller failed {when}: {stages[status].failure()}")
        if status == time_stepping.DIVERGED:
            raise RunError(
                f"diverged {when}: RotSpeed is {state[ROTOR] / RPM:.4g} rpm, and TTDspFA {state[DEFLECTION]:.4g} m."
            )
        if status == time_stepping.PITCH_OUTSIDE_TABLE:
            raise RunError(
                f"stopped {when}: the pitch is {state[PITCH] / DEGREE:.4g}°, and {_NAME} has loads from "
                f"{time_stepping.MIN_PITCH / DEGREE:.3g}° to {time_stepping.MAX_PITCH / DEGREE:.3g}° only. "
                "Limit the pitch demand, or use 'plant: reduced'."
            )
        if status == time_stepping.BRAKE_APPLIED:
            raise RunError(f"stopped {when}: the shaft brake was applied, and {_NAME} has none. Use 'plant: reduced'.")
        if status == time_stepping.BAD_DEMAND:
            raise RunError(
                f"diverged {when}: the demands for BldPitch and GenTq are {self.demands.pitch} rad and "
                f"{self.demands.generator_torque} N m. They must be finite, and the pitch within ±π."
            )
        return rows, outputs


class _LumpedStepper(RecordingStepper):
    def __init__(self, plant: LumpedPlant, duration: float, begin: Callable[[], _LumpedRun]) -> None:
        super().__init__(plant.turbine, plant.time_step, duration, _NAME)
        self._begin, self._model = begin, plant.model

    def _start(self) -> None:
        self._run = run = self._begin()
        assign(self.measurements, run.measurements)
        assign(self.demands, run.demands)
        run.measurements, run.demands = self.measurements, self.demands
        self._advance()

    def _accept(self) -> None:
        """The channel of an actuator with a lag keeps its actual value, and does not show the demand."""
        row, actual = self.rows[self.index], self.rows[self.index].copy()
        super()._accept()
        blades = self.demands.pitch[: self.measurements.blade_count]
        row["BldPitch1"] = actual["BldPitch1"] if self._model.pitch_time_constant else blades.mean()
        if self._model.generator_time_constant:
            row["GenTq"], row["GenPwr"] = actual["GenTq"], actual["GenPwr"]

    def _advance(self) -> None:
        self.rows[self.index] = self._run.advance(1)[0][0]

    def result(self) -> Result:
        return _select_channels(super().result())
