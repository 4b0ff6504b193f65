"""A case as a Gymnasium environment."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from cosim.control import Controller, PythonStage
from cosim.errors import InputError, RunError, suggest
from cosim.files.disk import PathLike
from cosim.gym.damage import DamageMeter
from cosim.gym.scaling import OBSERVATION_LIMIT, ActionStage, SignalScales
from cosim.plants import Start
from cosim.results import Result
from cosim.signals import CHANNELS, RPM, Array, Measurements, new_record
from cosim.study import Case
from cosim.study.case.events import EventScenario
from cosim.study.case.run_matrix import RunSpec
from cosim.study.case.sea_state import takes_waves

Info = dict[str, Any]
# The default reference DELs [kN m] per moment under peak thrust [N m]: a quarter and a half of that moment. These are
# of the order of the DELs in turbulent operation, so that the damage per second is of order one.
_TOWER_DEL_RATIO, _ROOT_DEL_RATIO = 0.25e-3, 0.5e-3


class TurbineEnv(gymnasium.Env[Array, ArrayLike]):
    """A case's turbine as a Gymnasium environment, on the case's plant and in its winds.

    An episode is one run of the case. The case's controller runs alone during the discarded time, and the agent acts
    from then on. An action has one number for the pitch, or one for each blade, and then one for the generator torque.
    The reward of a step is::

        energy_weight * sum(min(P / P_rated, 1) * dt) - damage_weight * sum_i(D_i)

    P is the electrical power at each time step dt. D_i is the increase in the rainflow damage of load i, where the
    damage is sum(n * (R / DEL_i)**m_i) over the cycles so far, with range R, count n and Wöhler exponent m_i.

    Parameters
    ----------
    case
        A case file, or the name of a bundled case.
    overrides
        Changes to the case, each as "key=value".
    controller
        The name of the case's controller that runs until the episode begins. By default, the first.
    residual
        If true, that controller keeps running, and the action is a correction to its demands. If false, the action
        sets the pitch rate and the torque.
    individual_pitch
        Whether the action has a pitch for each blade.
    decision_time
        The time for which an action is held [s]. It must be a whole multiple of the case's time step.
    loads
        The channels whose damage is counted, each with its reference DEL [kN or kN m]: a load with that 1 Hz DEL does
        a damage of 1 per second. The Wöhler exponents are the case's. By default TwrBsMyt and RootMyb1, with
        references in proportion to the rotor's peak thrust.
    energy_weight
        The reward for one second at rated power [1/s].
    damage_weight
        The penalty for a damage of 1 [-].
    overspeed_ratio
        The generator speed, as a multiple of the rated speed, above which the episode terminates [-].
    failure_penalty
        The penalty for each second by which an episode ends early, after an overspeed or a failure [1/s].

    Attributes
    ----------
    observation_names
        The name of each element of an observation.

    Examples
    --------
    >>> from cosim.gym import TurbineEnv
    >>> steady = ["load_cases=null", "wind={steady: 14}", "discard=0", "duration=1"]
    >>> with TurbineEnv("dlc12", steady, residual=True) as environment:
    ...     observation, info = environment.reset(seed=1)
    ...     observation, reward, terminated, truncated, info = environment.step([0.0, 0.0])
    >>> round(info["time"], 3), sorted(info["damage"]), terminated
    (0.1, ['RootMyb1', 'TwrBsMyt'], False)
    """

    def __init__(
        self,
        case: PathLike = "dlc12",
        overrides: Sequence[str] = (),
        *,
        controller: str | None = None,
        residual: bool = False,
        individual_pitch: bool = False,
        decision_time: float = 0.1,
        loads: Mapping[str, float] | None = None,
        energy_weight: float = 1.0,
        damage_weight: float = 0.1,
        overspeed_ratio: float = 1.3,
        failure_penalty: float = 10.0,
    ) -> None:
        self.case = Case(case, overrides)
        self.case.check()
        chains, time_step = self.case.chains, self.case.file.time_step
        self._chain = chains[_match_name("controller", controller, list(chains)) if controller else next(iter(chains))]
        self._runs = [run for run in self.case.run_matrix if not self._chain.scenario(run.scenario).stays_parked]
        if not self._runs:
            raise InputError(f"{self.case.path}: every run is parked, so an agent has nothing to do. Add another.")
        self._steps_per_action = round(decision_time / time_step) if math.isfinite(decision_time) else 0
        if self._steps_per_action < 1 or not math.isclose(self._steps_per_action * time_step, decision_time):
            raise InputError(f"decision_time must be a multiple of {time_step:g} s, but is {decision_time:g} s.")
        self._scales = scales = SignalScales(self._chain.turbine)
        self._action_stage = ActionStage(scales, residual=residual)
        self._chain_with_agent = replace(
            self._chain, own=Controller(self._chain.own, PythonStage(self._action_stage.restart))
        )
        self.loads = _reference_loads(self.case, scales, loads)
        self._energy_weight, self._damage_weight, self._failure_penalty = energy_weight, damage_weight, failure_penalty
        self._max_speed = overspeed_ratio * scales.rated_speed

        self.observation_names = tuple(scales.observations(new_record(Measurements)))
        limit, pitches = OBSERVATION_LIMIT, scales.blade_count if individual_pitch else 1
        self.observation_space = gymnasium.spaces.Box(-limit, limit, (len(self.observation_names),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (pitches + 1,), np.float32)
        self._resources, self._running, self._complete = ExitStack(), False, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """Begin an episode, and simulate its discarded time under the case's controller.

        Parameters
        ----------
        seed
            Seeds the choice of the run, its turbulence and its waves, for this episode and those that follow.
        options
            With ``{"run": name}``, the episode is that run of the case, in the same wind as in ``cosim run``. By
            default it is any run that is not parked, with new turbulence and new irregular waves.

        Returns
        -------
        observation : numpy.ndarray
            The normalised measurements, in the order of `observation_names`.
        info : dict
            The name of the ``run``, its ``wind_seed`` if a new one was drawn, and the ``time`` [s].
        """
        super().reset(seed=seed)
        self.close()
        run_spec, wind_seed = self._choose_run(options or {})
        wind = run_spec.wind() if wind_seed is None else partial(run_spec.wind, seed=wind_seed)()  # type: ignore[call-arg]
        chain, discard = self._chain, self.case.file.discard
        plant = self.case.plant_of(chain, run_spec)
        controller, length = chain.under(run_spec.scenario), discard + run_spec.duration
        # As in `Case.simulate`: a controller whose own events start the turbine begins from the default state.
        start = Start(yaw=run_spec.start.yaw) if EventScenario(chain.choice.events or ()).starts else run_spec.start
        if run_spec.waves and not takes_waves(plant.stepper):
            raise InputError(f"{self.case.path}: its plant cannot be stepped in waves. Remove 'waves'.")
        sea: dict[str, Any] = run_spec.sea_arguments()
        with ExitStack() as resources:
            stepper = plant.stepper(wind, duration=length, start=start, controller=controller, **sea)
            self._stepper = resources.enter_context(stepper)
            with_agent = chain.with_lidar(self._chain_with_agent.under(run_spec.scenario), wind, length)
            running = with_agent.running(stepper.reset(), stepper.demands)
            self._action_stage.restart()
            self._stages = resources.enter_context(running)
            counted = {name: (self.case.wohler[name], reference) for name, reference in self.loads.items()}
            discarded_steps = round(discard / stepper.time_step)
            self._meter = DamageMeter(stepper, plant.turbine, counted, discarded_steps * stepper.time_step)
            self._meter.sample()
            for _ in range(discarded_steps):
                self._advance()
            self._resources, self._running = resources.pop_all(), True
        self._observation = self._observe()
        return self._observation.copy(), {"run": run_spec.name, "wind_seed": wind_seed, "time": self._time}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, Info]:
        """Hold an action for `decision_time`.

        Parameters
        ----------
        action
            The pitch action or actions, and then the torque action [-]. Each is clipped to the range from -1 to 1.

        Returns
        -------
        observation : numpy.ndarray
            The normalised measurements at the end of the step.
        reward : float
            The weighted energy less the weighted damage, less the penalty for a failure.
        terminated : bool
            Whether the episode has ended in an overspeed or a failure.
        truncated : bool
            Whether the run has reached its duration.
        info : dict
            The ``time`` [s], this step's ``energy`` [J] and ``damage`` by load, and the cause of any ``failure``.

        Raises
        ------
        InputError
            If the action has the wrong shape, or is not finite.
        """
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running. Call reset().")
        values = np.asarray(action, float)
        if values.shape != self.action_space.shape or not np.isfinite(values).all():
            raise InputError(f"an action must be finite numbers in the shape {self.action_space.shape}, not {values}.")
        self._action_stage.action = np.clip(values, -1, 1)
        stepper, rated = self._stepper, self._scales.operation.rated_power
        damage_before, steps_left = self._meter.totals, stepper.steps - stepper.index
        powers, failure = [], None
        try:
            for _ in range(min(self._steps_per_action, steps_left)):
                self._advance()
                powers.append(float(stepper.measurements.electrical_power))
                if stepper.measurements.generator_speed > self._max_speed:
                    failure = f"overspeed at {self._time:.3f} s: GenSpeed passed {self._max_speed / RPM:.0f} rpm."
                    break
            self._observation = self._observe()
        except RunError as error:
            failure = str(error)

        damage = {name: total - damage_before[name] for name, total in self._meter.totals.items()}
        rated_seconds = sum(min(power / rated, 1.0) for power in powers) * stepper.time_step
        reward = self._energy_weight * rated_seconds - self._damage_weight * sum(damage.values())
        info: Info = {"time": self._time, "energy": sum(powers) * stepper.time_step, "damage": damage}
        if failure:
            reward -= self._failure_penalty * (steps_left - len(powers)) * stepper.time_step
            info["failure"] = failure
            self.close()
        elif stepper.finished:
            self._running, self._complete = False, True
        return self._observation.copy(), reward, bool(failure), self._complete, info

    def result(self) -> Result:
        """Return the time series of the episode that has just ended.

        Returns
        -------
        Result
            The plant's channels, without the discarded time.

        Raises
        ------
        InputError
            If the episode has not reached its duration.
        """
        if not self._complete:
            raise InputError("only an episode that has run to its end has a result.")
        return self._stepper.result().since(self.case.file.discard - self._stepper.time_step / 2)

    def close(self) -> None:
        """End the episode, and stop OpenFAST if it is the plant."""
        self._running = self._complete = False
        self._resources.close()

    def _choose_run(self, options: Info) -> tuple[RunSpec, int | None]:
        """Return the episode's run with its sea, and a new seed for its turbulence or None to keep its own wind."""
        options = {_match_name("option", name, ["run"]): value for name, value in options.items()}
        if options:
            runs = {run_spec.name: run_spec for run_spec in self._runs}
            return runs[_match_name("run", options["run"], list(runs))], None
        run_spec = self._runs[self.np_random.integers(len(self._runs))]
        if run_spec.waves and run_spec.waves.seed is not None:
            run_spec = replace(run_spec, waves=replace(run_spec.waves, seed=int(self.np_random.integers(2**63))))
        return run_spec, None if run_spec.seed is None else int(self.np_random.integers(2**63))

    def _advance(self) -> None:
        for stage in self._stages:
            stage.step()
        self._stepper.step(self._stepper.demands)
        self._meter.sample()

    def _observe(self) -> Array:
        values = np.array(list(self._scales.observations(self._stepper.measurements).values()), np.float32)
        if not np.isfinite(values).all():
            name = self.observation_names[np.argmin(np.isfinite(values))]
            raise RunError(f"diverged at {self._time:.3f} s: {name} is not finite.")
        return values.clip(-OBSERVATION_LIMIT, OBSERVATION_LIMIT)

    @property
    def _time(self) -> float:
        return self._stepper.index * self._stepper.time_step


def _match_name(kind: str, name: str, known: Sequence[str]) -> str:
    """Return the one of `known` that equals `name` in any letter case."""
    if (found := next((choice for choice in known if choice.lower() == str(name).lower()), None)) is None:
        raise InputError(f"there is no {kind} {name!r}. {suggest(str(name), known)}")
    return found


def _reference_loads(case: Case, scales: SignalScales, given: Mapping[str, float] | None) -> dict[str, float]:
    """Return the reference DEL [kN or kN m] of each load that is counted."""
    if given is None:
        defaults = {
            "TwrBsMyt": _TOWER_DEL_RATIO * scales.tower_moment,
            "RootMyb1": _ROOT_DEL_RATIO * scales.root_moment,
        }
        given = {name: reference for name, reference in defaults.items() if name in case.wohler}
        if not given:
            raise InputError("the case counts neither TwrBsMyt nor RootMyb1. Name the channels to count in 'loads'.")
    counted = [name for name in case.wohler if name in CHANNELS and CHANNELS[name].unit.startswith("kN")]
    for name, reference in given.items():
        if not 0 < reference < math.inf:
            raise InputError(f"the reference DEL of {name} must be positive, but is {reference}.")
    return {_match_name("load in the case's fatigue.wohler named", name, counted): given[name] for name in given}
