"""The parameters of the lumped model, their derivation from a turbine, and the model's trim and linearisation."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cosim.control import lumped_equations as lumped
from cosim.control.lumped_equations import GENERATOR, INDUCTION, PITCH, SIZE, STATES, TORQUE, VELOCITY
from cosim.errors import InputError, OptionError, suggest
from cosim.plants.linear import INPUTS, OUTPUTS, LinearModel
from cosim.plants.reduced import ReducedPlant
from cosim.plants.reduced.analysis.modes import ModalAnalysis
from cosim.signals import Array, Record, new_record
from cosim.turbine import OperatingPoint, Schedule, SteadyRotor, Turbine
from cosim.turbine.beams import has_light_generator, rotor_inertia, top_mass, tower_beam
from cosim.turbine.description import on_rigid_ground
from cosim.turbine.steady import INDUCTION_FADE

#: The frequency [rad/s] and damping ratio that stand for a rigid tower or drivetrain: above the control bandwidth.
_RIGID_MODE = 40.0, 0.7
#: The inflow time constant times the wind speed, in rotor radii. Øye's tau1 is about 1.4 R / V, and a single lag
#: approximates his two filters best with half of that.
_INFLOW_RADII = 0.7
#: The index of the wind speed, when it is appended to the state vector.
_WIND = SIZE


@dataclass(frozen=True, eq=False)
class LumpedModel:
    """The control-oriented model: a two-mass drivetrain, one fore-aft tower mode and a first-order dynamic inflow.

    With rotor speed w_r, generator speed w_g, gear ratio N, gearbox efficiency eta and tower-top deflection x::

        J_r dw_r/dt = Q_aero - Q_shaft - B_r w_r
        J_g dw_g/dt = eta Q_shaft / N - Q_gen - B_g w_g
        Q_shaft = K_s twist + D_s (w_r - w_g / N)
        M_t d2x/dt2 = T_aero - K_t x - D_t dx/dt

    Thrust and torque come from tables of the steady rotor. Derive the model with `from_turbine`, and change a parameter
    with `dataclasses.replace`.

    Parameters
    ----------
    rotor
        The steady rotor, from which the tables are computed.
    rotor_inertia
        J_r [kg m^2].
    generator_inertia
        J_g, on the high-speed side [kg m^2].
    shaft_stiffness
        K_s, on the low-speed side [N m/rad].
    shaft_damping
        D_s [N m s/rad].
    tower_mass
        M_t, the modal mass at the tower top [kg].
    tower_stiffness
        K_t, thrust over the deflection of the top [N/m].
    tower_damping
        D_t [N s/m].
    inflow_length
        Time constant of the induced velocity times the wind speed [m]; 0 for an equilibrium wake.
    pitch_time_constant
        Of the first-order pitch actuator [s]; 0 for an ideal one.
    generator_time_constant
        Of the first-order torque actuator [s]; 0 for an ideal one.
    rotor_friction
        B_r, viscous [N m s/rad].
    generator_friction
        B_g, viscous, on the high-speed side [N m s/rad].

    References
    ----------
    Hammerum (2006), A Fatigue Approach to Wind Turbine Control, chapter 2.

    Examples
    --------
    >>> from math import tau
    >>> from cosim.plants import LumpedModel
    >>> from cosim.turbine import load_turbine
    >>> model = LumpedModel.from_turbine(load_turbine("nrel5mw"))
    >>> print(f"tower {model.tower_frequency / tau:.1f} Hz, drivetrain {model.shaft_frequency / tau:.1f} Hz")
    tower 0.3 Hz, drivetrain 1.7 Hz
    """

    rotor: SteadyRotor = field(repr=False)
    rotor_inertia: float
    generator_inertia: float
    shaft_stiffness: float
    shaft_damping: float
    tower_mass: float
    tower_stiffness: float
    tower_damping: float
    inflow_length: float
    pitch_time_constant: float = 0.0
    generator_time_constant: float = 0.0
    rotor_friction: float = 0.0
    generator_friction: float = 0.0

    def __post_init__(self) -> None:
        for name, value in self.values.items():
            positive = name.endswith(("inertia", "stiffness", "mass"))
            if not 0 <= value < math.inf or (positive and not value):
                raise InputError(f"{name} must be {'positive' if positive else '0 or more'}, but is {value:g}.")

    @classmethod
    def from_turbine(cls, turbine: Turbine) -> "LumpedModel":
        """Derive the model that matches the frequency and damping of the first tower and drivetrain modes.

        The modes are those of the reduced model. The shaft is softer than the real one, because it also represents the
        edgewise bending of the blades. The tower of an offshore turbine is put on rigid ground.

        Parameters
        ----------
        turbine
            The turbine's physical data.

        Returns
        -------
        LumpedModel
            The model, with ideal actuators and no friction.

        Raises
        ------
        InputError
            If the generator has no inertia, or the tower's first mode is overdamped or unstable.
        """
        turbine, drivetrain = on_rigid_ground(turbine), turbine.drivetrain
        if not drivetrain.generator_inertia:
            raise InputError(
                f"{turbine.name} has no generator inertia, which the lumped model needs. "
                "Set drivetrain.generator_inertia."
            )
        inertia = rotor_inertia(turbine)
        generator_at_rotor = drivetrain.generator_inertia * drivetrain.gear_ratio**2 / drivetrain.gearbox_efficiency
        reduced_inertia = inertia * generator_at_rotor / (inertia + generator_at_rotor)

        free = turbine.model_copy(update={"drivetrain": drivetrain.model_copy(update={"variable_speed": True})})
        plant, flexible_tower = ReducedPlant(free), turbine.tower.fore_aft_modes[0].active
        modes = plant.modes()
        tower_mode = next((mode for mode in modes if mode.name == "Tower fore-aft 1"), None)
        fine_pitch = turbine.operation.fine_pitch if turbine.operation else 0.0
        shaft_mode = ModalAnalysis(plant.model, free).drivetrain_mode(fine_pitch)
        if has_light_generator(turbine):  # which takes part in every mode, so that its share picks none out
            shaft_mode = next((mode for mode in modes if re.fullmatch("Edge.* collective", mode.name)), shaft_mode)
        (tower_frequency, tower_ratio), (shaft_frequency, shaft_ratio) = (
            (math.tau * mode.frequency, max(mode.damping_ratio, 0)) if mode else _RIGID_MODE
            for mode in (tower_mode, shaft_mode)
        )
        stiffness = _tower_stiffness(turbine) if flexible_tower else top_mass(turbine) * tower_frequency**2
        # A mode that does not oscillate has no eigenvalue of its own, and its name would go to another or to none.
        if flexible_tower and (tower_mode is None or stiffness <= 0 or _is_overdamped(turbine)):
            raise InputError(
                f"the first fore-aft tower mode of {turbine.name} is overdamped, or buckles under its weight. Check "
                "its stiffness, and that its damping_ratio is a fraction and not a percentage."
            )
        return cls(
            plant.rotor,
            inertia,
            drivetrain.generator_inertia,
            shaft_stiffness=reduced_inertia * shaft_frequency**2,
            shaft_damping=2 * shaft_ratio * reduced_inertia * shaft_frequency,
            tower_mass=stiffness / tower_frequency**2,
            tower_stiffness=stiffness,
            tower_damping=2 * tower_ratio * stiffness / tower_frequency,
            inflow_length=_INFLOW_RADII * turbine.rotor.tip_radius * (turbine.aerodynamics.induction == "dynamic"),
        )

    def changed(self, values: Mapping[str, object]) -> "LumpedModel":
        """Return a copy with some parameters replaced, checking their names and types as a case file needs.

        Parameters
        ----------
        values
            New values in SI units, by parameter name in any letter case.

        Returns
        -------
        LumpedModel
            The changed copy.

        Raises
        ------
        InputError
            If a name is unknown, or a value is not a number in the parameter's range.
        """
        checked: dict[str, Any] = {}
        for key, value in values.items():
            if (name := str(key).lower()) not in self.values:
                raise OptionError(name, f"the lumped model has no parameter {name!r}. {suggest(name, self.values)}")
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise OptionError(name, f"{name} must be a number in SI units, but is {value!r}.")
            checked[name] = value
        return replace(self, **checked)

    @property
    def turbine(self) -> Turbine:
        """The turbine that the rotor belongs to."""
        return self.rotor.turbine

    @property
    def values(self) -> dict[str, float]:
        """The numerical parameters by name."""
        return {item.name: float(getattr(self, item.name)) for item in fields(self) if item.name != "rotor"}

    @property
    def shaft_frequency(self) -> float:
        """The natural frequency of the free-free drivetrain [rad/s]."""
        drivetrain = self.turbine.drivetrain
        generator_at_rotor = self.generator_inertia * drivetrain.gear_ratio**2 / drivetrain.gearbox_efficiency
        return math.sqrt(self.shaft_stiffness * (1 / self.rotor_inertia + 1 / generator_at_rotor))

    @property
    def tower_frequency(self) -> float:
        """The natural frequency of the tower [rad/s]."""
        return math.sqrt(self.tower_stiffness / self.tower_mass)

    @property
    def tower_moment_stiffness(self) -> float:
        """The tower-base moment over the top's deflection [N], from the thrust and from the displaced weight."""
        turbine = self.turbine
        height = turbine.hub_height - turbine.tower.base_height
        return self.tower_stiffness * height + turbine.environment.gravity * self.tower_mass

    @property
    def root_arm(self) -> float:
        """One blade's root moment over the rotor's thrust [m], for a load that is proportional to the radius."""
        rotor = self.turbine.rotor
        return (2 / 3 * rotor.tip_radius - rotor.hub_radius) / rotor.blade_count

    @cached_property
    def equations(self) -> Record:
        """The parameters and tables as a record, for the compiled functions of ``cosim.control.lumped_equations``."""
        turbine, radius = self.turbine, self.turbine.rotor.tip_radius
        return new_record(
            lumped.Equations,
            **self.values,
            gearbox_efficiency=turbine.drivetrain.gearbox_efficiency,
            generator_efficiency=turbine.drivetrain.generator_efficiency,
            gear_ratio=turbine.drivetrain.gear_ratio,
            radius=radius,
            pressure_area=turbine.environment.air_density / 2 * math.pi * radius**2,
            coefficients=_coefficient_table(self.rotor),
        )

    def trim(self, wind_speed: float, schedule: Schedule | None = None) -> tuple[Array, OperatingPoint]:
        """Find the equilibrium in a steady wind.

        Parameters
        ----------
        wind_speed
            Rotor-effective wind speed [m/s].
        schedule
            The controller's steady-state schedule; by default the ideal one for the turbine's ratings.

        Returns
        -------
        state : numpy.ndarray
            Rotor speed, generator speed, shaft twist, tower deflection, tower velocity, induced velocity, pitch and
            generator torque, in SI units.
        point : OperatingPoint
            The operating point.
        """
        model, state, rates, extra_torque = self.equations, np.zeros(SIZE), np.zeros(SIZE), 0.0
        for _ in range(3):  # each pass corrects for friction and for the interpolation error of the tables
            point = self.rotor.operating_point(wind_speed, schedule, extra_torque=extra_torque)
            state[GENERATOR] = point.rotor_speed * model.gear_ratio
            state[PITCH], state[TORQUE] = point.pitch, point.generator_torque
            lumped.settle(model, state, wind_speed)
            lumped.set_rates(model, state, wind_speed, rates)
            extra_torque += rates[lumped.ROTOR] * self.rotor_inertia
        return state, point

    def derivatives(self, state: Array, wind_speed: float) -> Array:
        """Compute the Jacobian of the state derivatives and the outputs, by central differences.

        Parameters
        ----------
        state
            The state vector, as `trim` returns it [SI units].
        wind_speed
            Rotor-effective wind speed [m/s].

        Returns
        -------
        numpy.ndarray
            A row for each state and then for each output of `linearise`; a column for each state and then the wind.
        """
        if not 0 < wind_speed < math.inf:
            raise InputError(f"the wind speed must be positive and finite, but is {wind_speed:g} m/s.")
        # The steps in rotor speed and pitch span one cell of the tables, whose slopes jump from cell to cell. The
        # equations are linear in the states whose step is left at 1.
        steps = np.ones(SIZE + 1)
        steps[lumped.ROTOR] = lumped.RATIO_STEP / 2 * wind_speed / self.equations.radius
        steps[PITCH] = lumped.PITCH_STEP / 2
        steps[lumped.TWIST], steps[INDUCTION] = 1e-3, 0.01
        steps[VELOCITY] = steps[_WIND] = 0.02 * wind_speed
        centre = np.append(state, wind_speed)
        differences = [self._evaluate(centre + step) - self._evaluate(centre - step) for step in np.diag(steps)]
        return np.transpose(differences) / (2 * steps)

    def _evaluate(self, state_and_wind: Array) -> Array:
        """Return the state derivatives, followed by the outputs."""
        model, state, wind, rates = self.equations, state_and_wind[:SIZE], state_and_wind[_WIND], np.zeros(SIZE)
        lumped.set_rates(model, state, wind, rates)
        outputs = dict(zip(STATES, state, strict=True)) | {
            "electrical_power": model.generator_efficiency * state[GENERATOR] * state[TORQUE],
            "shaft_torque": lumped.shaft_torque(model, state),
            "tower_fore_aft_acceleration": rates[VELOCITY],
            "tower_moment": self.tower_moment_stiffness * state[lumped.DEFLECTION],
            "root_out_of_plane_moment": self.root_arm * lumped.air_loads(model, state, wind)[0],
        }
        return np.append(rates, [outputs[name] for name in OUTPUTS])

    def linearise(self, wind_speed: float) -> LinearModel:
        """Linearise the model about its trim under the ideal schedule.

        Parameters
        ----------
        wind_speed
            Rotor-effective wind speed [m/s].

        Returns
        -------
        LinearModel
            The matrices `a`, `b`, `c` and `d` with the names of their signals. The inputs are wind speed, pitch and
            generator torque. ``cosim.design.linearise`` returns the same model as a python-control system.

        Raises
        ------
        InputError
            If the rotor hardly turns at this wind speed.
        """
        state, point = self.trim(wind_speed)
        if point.rotor_speed <= INDUCTION_FADE[0] * wind_speed / self.turbine.rotor.tip_radius:
            raise InputError(
                f"{self.turbine.name} hardly turns at {wind_speed:g} m/s, so it has no linear model there. "
                "Choose a wind speed between cut-in and cut-out."
            )
        # The induced velocity is a state only with dynamic inflow. Pitch and torque become inputs.
        jacobian, kept = self.derivatives(state, wind_speed), list(range(INDUCTION + bool(self.inflow_length)))
        a, b, c, d = (
            rows[:, part] for rows in (jacobian[kept], jacobian[SIZE:]) for part in (kept, [_WIND, PITCH, TORQUE])
        )
        ideal = LinearModel(a, b, c, d, STATES[: len(kept)], INPUTS, tuple(OUTPUTS), point)
        return ideal.lagged("pitch", self.pitch_time_constant).lagged("generator_torque", self.generator_time_constant)


def _tower_stiffness(turbine: Turbine) -> float:
    """Return the thrust at hub height over the top's deflection in the first fore-aft mode [N/m], with gravity."""
    tower = tower_beam(turbine)
    softening = tower.shortening[0, 0] @ tower.mass + top_mass(turbine) * tower.shortening[0, 0, -1]
    shape_at_hub = 1 + tower.slope[0, 0, -1] * (turbine.hub_height - turbine.tower.top_height)
    return float((tower.stiffness[0, 0] - turbine.environment.gravity * softening) / shape_at_hub)


def _is_overdamped(turbine: Turbine) -> bool:
    """Return whether the first fore-aft mode, with the tower-top mass, has at least critical damping."""
    tower = tower_beam(turbine)
    return bool(tower.damping[0, 0] ** 2 >= 4 * tower.stiffness[0, 0] * (tower.modal_mass[0, 0] + top_mass(turbine)))


_TABLE_CACHE: WeakKeyDictionary[SteadyRotor, Array] = WeakKeyDictionary()


def _coefficient_table(rotor: SteadyRotor) -> Array:
    """Return the thrust and torque coefficients as [pitch, tip-speed ratio, 2]."""
    if rotor not in _TABLE_CACHE:
        radius = rotor.turbine.rotor.tip_radius
        pitches = lumped.LOWEST_PITCH + lumped.PITCH_STEP * np.arange(lumped.PITCHES)
        thrust, torque = rotor.loads(1.0, lumped.RATIO_STEP * np.arange(lumped.RATIOS) / radius, pitches[:, None])
        pressure_area = max(rotor.turbine.environment.air_density, 1e-30) / 2 * math.pi * radius**2
        _TABLE_CACHE[rotor] = np.stack([thrust, torque / radius], axis=-1) / pressure_area
    return _TABLE_CACHE[rotor]
