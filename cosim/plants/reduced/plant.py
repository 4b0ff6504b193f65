"""The reduced model behind the `Plant` interface."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, partial

import numpy as np

from cosim.control import Controller
from cosim.errors import InputError
from cosim.plants.channels import select_channels
from cosim.plants.interface import (
    MAX_SUBSTEPS,
    TIME_STEP,
    TRIMMED,
    PlantRequest,
    Start,
    check_time_step,
    check_wind,
    count_steps,
)
from cosim.plants.reduced import records
from cosim.plants.reduced.analysis.aeroelastic import aeroelastic_modes
from cosim.plants.reduced.analysis.modes import ModalAnalysis, Mode
from cosim.plants.reduced.analysis.trim import TYPICAL_TIP_SPEED, Trimmer
from cosim.plants.reduced.newmark import STABILITY_LIMIT
from cosim.plants.reduced.offshore.assembly import Assembly
from cosim.plants.reduced.offshore.records import offshore_channels
from cosim.plants.reduced.offshore.simulation import OffshoreSimulation
from cosim.plants.reduced.offshore.trim import OffshoreTrimmer
from cosim.plants.reduced.preprocess.model import build_model
from cosim.plants.reduced.preprocess.structural_matrices import active_dofs, set_time_step
from cosim.plants.reduced.simulation import Simulation
from cosim.plants.stepping import RecordingStepper, Stepper, rows_as_result, with_channels, with_outputs
from cosim.processes.run_output import add_note
from cosim.results import Result
from cosim.signals import CHANNELS, DEGREE, RPM, assign
from cosim.turbine import Schedule, SteadyRotor, Turbine
from cosim.turbine.steady import check_pitch
from cosim.waves import Sea, still_water
from cosim.wind import Wind, steady_wind

_NAME = "the reduced model"
#: The largest change of azimuth in one substep at the typical tip speed, which resolves the tower passage.
_MAX_AZIMUTH_STEP = 4 * DEGREE
#: The fraction of the integrator's stability limit that is used. The rest allows for centrifugal stiffening.
_STABILITY_MARGIN = 0.9
#: The longest substep at sea [s]. The floating IEA 15 MW is unstable at twice this.
_MAX_OFFSHORE_SUBSTEP = 0.05
_LOCKED_YAW_NOTE = (
    "The controller demands a yaw rate, but the yaw bearing is locked. To give the turbine its yaw drive, write "
    "'turbine_changes: {nacelle.yaw_active: true}'."
)


class ReducedPlant:
    """A turbine in the reduced model: a modal aeroelastic model with ElastoDyn's DOFs and AeroDyn's BEM options.

    The model has four tower modes, yaw, generator rotation and shaft twist. A blade has ElastoDyn's three bending
    modes, or, if the turbine has `blade_sections`, up to 16 modes with torsion and large deflections. An offshore
    turbine also has the six DOFs of its platform, and up to two modes of its substructure. One plant serves any number
    of runs.

    Parameters
    ----------
    turbine
        The turbine's physical data.
    time_step
        Time step of the controller and the output [s]. It is divided into substeps as far as the turbine's highest
        natural frequency and its rotor speed require.
    channels
        Further channels to record, by OpenFAST's names, such as "TipClrnc1" or "Spn3MLyb1".

    Raises
    ------
    InputError
        If the time step is not positive, a DOF has no mass, a time step would need more than 1000 substeps, or a
        channel is unknown.

    Examples
    --------
    >>> from cosim.control import Controller, nrel5mw
    >>> from cosim.plants import ReducedPlant
    >>> from cosim.turbine import load_turbine
    >>> from cosim.wind import steady_wind
    >>> plant = ReducedPlant(load_turbine("nrel5mw"))
    >>> result = plant.run(steady_wind(16, hub_height=90), Controller(nrel5mw()), duration=30)
    >>> print(f"{result['GenPwr'].mean() / 1000:.1f} MW at {result['RotSpeed'].mean():.1f} rpm")
    5.0 MW at 12.1 rpm
    """

    def __init__(self, turbine: Turbine, *, time_step: float = TIME_STEP, channels: Iterable[str] = ()) -> None:
        check_time_step(time_step)
        self.turbine, self.time_step = turbine, time_step
        self.rotor = SteadyRotor(turbine)
        #: The channels beyond the default ones, by name.
        self.further_channels = select_channels(channels, turbine, _default_channels(turbine))
        self.model = build_model(self.rotor, self.further_channels.values())
        self._on_rigid_ground = ModalAnalysis(self.model, turbine)
        highest = self._on_rigid_ground.highest_frequency()
        substeps_per_second = max(
            highest / (_STABILITY_MARGIN * STABILITY_LIMIT),
            TYPICAL_TIP_SPEED / turbine.rotor.tip_radius / _MAX_AZIMUTH_STEP,
            1 / _MAX_OFFSHORE_SUBSTEP if turbine.offshore else 0,
        )
        self.substeps = math.ceil(substeps_per_second * time_step)
        if self.substeps > MAX_SUBSTEPS:
            raise InputError(
                f"{turbine.name} has a mode at {highest / (2 * math.pi):.4g} Hz, and a time step of {time_step:g} s "
                f"would need more than {MAX_SUBSTEPS} substeps. Check that the time step is in seconds, check the "
                "mode's stiffness and mass, or disable its degree of freedom."
            )
        set_time_step(self.model, turbine, time_step, self.substeps, active_dofs(turbine))
        # A campaign has only a few water levels.
        self._assembly = lru_cache(maxsize=4)(partial(Assembly, turbine, time_step / self.substeps))

    @property
    def channels(self) -> list[str]:
        """The names of the channels of a run, without those that the controller records."""
        return [*_default_channels(self.turbine), *self.further_channels]

    @property
    def support(self) -> Assembly | None:
        """The force elements below the tower at the mean sea level, or None on land. Other plants use them."""
        return self._assembly(0.0) if self.turbine.offshore else None

    @property
    def settling_time(self) -> float | None:
        """The time [s] in which an offshore turbine's start-up transient decays, or None on land."""
        return self.support.settling_time if self.support else None

    def platform_offsets(self, wind_speed: float = 0.0) -> dict[str, float]:
        """Compute the static equilibrium of an offshore turbine in still water.

        Parameters
        ----------
        wind_speed
            Uniform wind in which the turbine operates [m/s]. At 0, it is parked.

        Returns
        -------
        dict of str to float
            The platform's offsets, and the fairlead tensions or mudline loads, with OpenFAST's names and units.
        """
        if self.turbine.offshore is None:
            raise InputError(f"{self.turbine.name} stands on rigid ground, so it has no platform.")
        wind = steady_wind(wind_speed, hub_height=self.turbine.hub_height, shear=0)
        simulation = self.begin(wind) if wind_speed else self._calm_simulation()
        assert isinstance(simulation, OffshoreSimulation)
        simulation.offshore.is_free = 0
        speed = simulation.state.velocity[records.GENERATOR]
        simulation.advance(round(math.tau / speed / self.time_step) if speed > 0 else 1)  # one revolution
        offsets = dict(
            zip(simulation.plant_outputs, simulation.outputs.mean(axis=0, dtype=float).tolist(), strict=True)
        )
        return {name: value for name, value in offsets.items() if name not in ("Wave1Elev", *self.further_channels)}

    def modes(self, rotor_speed: float = 0.0, pitch: float = 0.0) -> list[Mode]:
        """Compute the natural modes without aerodynamic forces, in the non-rotating frame and in still water.

        Parameters
        ----------
        rotor_speed
            Rotor speed [rad/s].
        pitch
            Collective pitch [rad].

        Returns
        -------
        list of Mode
            The oscillatory modes in order of frequency. Rigid-body and overdamped motions are left out.
        """
        if not abs(rotor_speed) < self.model.max_rotor_speed:
            raise InputError(
                f"rotor_speed must be below {self.model.max_rotor_speed:.3g} rad/s, a tip Mach number of 0.9, but is "
                f"{rotor_speed:g}. Give it in rad/s: 1 rpm is {RPM:.4f} rad/s."
            )
        check_pitch(pitch)
        return self._modal_analysis.modes(rotor_speed, pitch)

    def aeroelastic_modes(self, wind_speed: float) -> list[Mode]:
        """Compute the modes of the turbine as it operates in uniform wind, with constant pitch and generator torque.

        They include the deflection at that point, and unsteady airfoil aerodynamics. A floater's own are left out.

        Parameters
        ----------
        wind_speed
            Wind speed [m/s]. The turbine is trimmed in it, which needs its ratings.

        Returns
        -------
        list of Mode
            The oscillatory modes in the non-rotating frame, in order of frequency.
        """
        simulation = self.begin(steady_wind(wind_speed, hub_height=self.turbine.hub_height, shear=0))
        return aeroelastic_modes(simulation, self.turbine)

    def check(
        self, wind: Wind, controller: Controller, *, duration: float, start: Start = TRIMMED, waves: Sea | None = None
    ) -> None:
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
        waves
            The sea, for an offshore turbine. By default the water is still.

        Raises
        ------
        InputError
            If the wind field is too small or too short, the controller does not compile, a trim lacks the ratings, or
            the turbine's data do not cover the waves.
        """
        if waves is not None:
            self._assembly_for(waves).applied_sea(waves)
        check_wind(self.turbine, wind, duration=duration, yaw=start.yaw)
        controller.compile()
        if start.rotor_speed is None or start.pitch is None:
            self._schedule(controller)

    def run(
        self,
        wind: Wind,
        controller: Controller,
        *,
        duration: float,
        discard: float = 0.0,
        start: Start = TRIMMED,
        waves: Sea | None = None,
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
        waves
            The sea, for an offshore turbine. By default the water is still.

        Returns
        -------
        Result
            The channels from `discard` to `discard + duration`, with OpenFAST's names and units.

        Raises
        ------
        InputError
            As `check` does.
        RunError
            If the run diverges or the controller fails.
        """
        discarded_steps, kept_steps = count_steps(self.time_step, discard, duration)
        self.check(wind, controller, duration=discard + duration, start=start, waves=waves)
        simulation = self.begin(wind, start, controller, waves=waves)
        with controller.running(simulation.measurements, simulation.demands) as stages:
            simulation.advance(discarded_steps, stages)
            rows = simulation.advance(kept_steps, stages)
            if simulation.state.yaw_neutral != start.yaw and not self.turbine.nacelle.yaw_active:
                add_note(_LOCKED_YAW_NOTE)
            result = rows_as_result(rows, self.turbine, self.time_step, discarded_steps, _NAME)
            units = _output_units(simulation)
            result = with_channels(result, units, simulation.outputs[:, : len(units)])
            return with_outputs(result, stages, simulation.outputs[:, len(units) :])

    def stepper(
        self,
        wind: Wind,
        *,
        duration: float,
        start: Start = TRIMMED,
        controller: Controller | None = None,
        waves: Sea | None = None,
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
        waves
            The sea, for an offshore turbine. By default the water is still.

        Returns
        -------
        Stepper
            The run, which begins at its first `reset`.
        """
        self.check(wind, controller or Controller(), duration=duration, start=start, waves=waves)
        begin = partial(self.begin, wind, start, controller, waves=waves)
        return _ReducedStepper(self.turbine, self.time_step, duration, begin)

    def begin(
        self, wind: Wind, start: Start = TRIMMED, controller: Controller | None = None, *, waves: Sea | None = None
    ) -> Simulation:
        """Compute the model's initial state. Other plants use it to start from a trim.

        Parameters
        ----------
        wind
            The inflow.
        start
            The initial conditions.
        controller
            A controller whose steady-state schedule is used for the trim. Without one, the ideal schedule is used.
        waves
            The sea, for an offshore turbine. By default the water is still.

        Returns
        -------
        Simulation
            The model's state at time 0.
        """
        speed, pitch = start.rotor_speed, start.pitch
        simulation = self._new_simulation(wind, start.yaw, waves)
        if speed is None or pitch is None:
            self._trimmer.trim(simulation, self._schedule(controller or Controller()), start.azimuth)
        if (speed is None) != (pitch is None):
            speed = simulation.state.velocity[records.GENERATOR] if speed is None else speed
            pitch = simulation.demands.pitch[0] if pitch is None else pitch
            simulation = self._new_simulation(wind, start.yaw, waves)
        if speed is not None and pitch is not None:
            simulation.state.position[records.GENERATOR] = start.azimuth
            simulation.set_operating_point(speed, pitch, 0.0)
        if waves is not None and isinstance(simulation, OffshoreSimulation):
            simulation.set_sea(simulation.assembly.applied_sea(waves))
        simulation.record(self.further_channels)
        return simulation

    def _schedule(self, controller: Controller) -> Schedule:
        if controller.schedule is None and self.turbine.operation is None:
            raise InputError(
                f"the run cannot start trimmed, because the ratings of {self.turbine.name} are not known. "
                "Give them under 'operation', or give both rotor_speed_rpm and pitch_deg under 'initial'."
            )
        return controller.schedule or self._ideal_schedule

    @cached_property
    def _ideal_schedule(self) -> Schedule:
        return self.rotor.ideal_schedule()

    @cached_property
    def _trimmer(self) -> Trimmer:
        return (OffshoreTrimmer if self.turbine.offshore else Trimmer)(self.model, self.rotor)

    @cached_property
    def _modal_analysis(self) -> ModalAnalysis:
        if self.turbine.offshore is None:
            return self._on_rigid_ground
        return ModalAnalysis(self.model, self.turbine, self._calm_simulation())

    def _calm_simulation(self) -> OffshoreSimulation:
        """Return the parked offshore turbine in equilibrium, without wind."""
        wind, trimmer = steady_wind(0, hub_height=self.turbine.hub_height), self._trimmer
        assert isinstance(trimmer, OffshoreTrimmer)
        simulation = OffshoreSimulation(self._assembly(0.0), self.model, wind, 0.0, still_water())
        trimmer.settle_parked(simulation)
        return simulation

    def _assembly_for(self, waves: Sea) -> Assembly:
        if self.turbine.offshore is None:
            raise InputError(
                f"{self.turbine.name} stands on rigid ground, so waves would have no effect. Leave them out, or use an "
                "offshore turbine such as iea15-monopile."
            )
        return self._assembly(float(waves.water_level))

    def _new_simulation(self, wind: Wind, yaw: float, waves: Sea | None) -> Simulation:
        """Return a simulation at rest. An offshore one has the sea's level and current, but no waves yet."""
        if waves is None and self.turbine.offshore is None:
            return Simulation(self.model, wind, yaw)
        sea = waves or still_water()
        without_waves = still_water(current=sea.current, water_level=sea.water_level)
        return OffshoreSimulation(self._assembly_for(sea), self.model, wind, yaw, without_waves)


def _default_channels(turbine: Turbine) -> list[str]:
    names = [name for name, channel in CHANNELS.items() if channel.blade <= turbine.rotor.blade_count]
    return names + list(offshore_channels(turbine.offshore) if turbine.offshore else ())


def _output_units(simulation: Simulation) -> dict[str, str]:
    return {name: unit for name, (unit, _) in simulation.plant_outputs.items()}


def from_case(request: PlantRequest) -> ReducedPlant:
    """Build the plant of a case with ``plant: reduced``. This is its entry point."""
    if request.options:
        raise InputError(f"{_NAME} has no option {next(iter(request.options))!r}. Remove it.")
    return ReducedPlant(request.turbine, time_step=request.time_step, channels=request.channels)


class _ReducedStepper(RecordingStepper):
    def __init__(self, turbine: Turbine, time_step: float, duration: float, begin: Callable[[], Simulation]) -> None:
        super().__init__(turbine, time_step, duration, _NAME)
        self._begin = begin

    def _start(self) -> None:
        self._simulation = simulation = self._begin()
        assign(self.measurements, simulation.measurements)
        assign(self.demands, simulation.demands)
        simulation.measurements, simulation.demands = self.measurements, self.demands
        self._outputs = np.empty((len(self.rows), len(simulation.plant_outputs)), np.float32)
        self._advance()

    def _advance(self) -> None:
        self.rows[self.index] = self._simulation.advance(1)[0]
        self._outputs[self.index] = self._simulation.outputs[0]

    def result(self) -> Result:
        return with_channels(super().result(), _output_units(self._simulation), self._outputs)
