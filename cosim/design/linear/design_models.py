"""Trim and linearisation, and the set of models of one turbine that the design steps share."""

import cmath
import math
from collections import OrderedDict
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from cosim.control import Kernel, wind_speed
from cosim.control.speed.baseline import rated_power_not_reached
from cosim.design.linear import offshore
from cosim.design.linear.wind_filters import TurbulenceFilter
from cosim.errors import InputError
from cosim.plants import LumpedModel, LumpedPlant, ReducedPlant
from cosim.plants.linear import GRADIENTS, INPUTS, LinearModel
from cosim.plants.reduced.analysis import linearisation
from cosim.signals import DEGREE, Array
from cosim.turbine import OperatingPoint, Turbine
from cosim.turbine.beams import has_light_generator
from cosim.turbine.description import DEFAULT_PITCH_RATE, on_rigid_ground
from cosim.turbine.steady import ratings

if TYPE_CHECKING:
    import control

#: The numbers of wind speeds in the gain schedule below and above rated wind.
PARTIAL_LOAD, FULL_LOAD = 3, 6
_PARTIAL_LOAD_WINDS = 0.5, 0.9  # over rated wind speed: the range of the former
_FIRST_FULL_LOAD_PITCH = 4 * DEGREE  # above fine pitch; closer to it, the pitch has too little effect on the torque
_NEAR_RATED, _FIRST_FULL_LOAD_WIND = 1.02, 1.08  # over rated wind speed
_MIN_FULL_LOAD_SPAN = 1.2  # the highest scheduled wind speed over the lowest in region 3
_WIND_LAG = 0.03  # s; see `with_wind_lag`
#: The designs' margins cover a `flap_lag` [s] up to this. It is taken at this ratio to the rated rotor speed.
_TOLERATED_LAG, _LAG_FREQUENCY = 0.4, 0.6
_SOFT_PITCH = 0.6  # a floater is soft if its pitch frequency is below this share of the tower's, and of 1P
_CACHED_TURBINES = 4


def trim(plant: ReducedPlant | LumpedPlant, wind_speed: float) -> OperatingPoint:
    """Find the steady operating point of a plant in uniform wind.

    Below rated wind the rotor runs at fine pitch and the optimal tip-speed ratio, within its speed range. Above rated
    wind it is pitched to hold rated speed and power.

    Parameters
    ----------
    plant
        A `ReducedPlant` or a `LumpedPlant`, whose turbine has ratings.
    wind_speed
        Wind speed [m/s].

    Returns
    -------
    OperatingPoint
        Rotor speed, pitch, generator torque, power and thrust, in SI units.

    Examples
    --------
    >>> from cosim.design import trim
    >>> from cosim.plants import LumpedPlant
    >>> from cosim.turbine import load_turbine
    >>> point = trim(LumpedPlant(load_turbine("nrel5mw")), 16)
    >>> print(f"{point.pitch:.2f} rad, {point.electrical_power / 1e6:.1f} MW")
    0.21 rad, 5.0 MW
    """
    _check(plant, wind_speed)
    return (
        linearisation.trimmed(plant, wind_speed) if isinstance(plant, ReducedPlant) else plant.model.trim(wind_speed)
    )[1]


def linearise(
    plant: ReducedPlant | LumpedPlant,
    wind_speed: float,
    *,
    turbulence: str | float | None = None,
    harmonics: int = 2,
    wave_heading: float = 0.0,
) -> "control.StateSpace":
    """Linearise a plant about its `trim` point.

    The result is ``dx/dt = A x + B u, y = C x + D u``, where all signals are deviations from the trim point in SI
    units. The reduced model is transformed to multi-blade coordinates (MBC) and averaged over azimuth. It has
    quasi-steady lift, so add a lag of about 0.1 s on the pitch to represent unsteady aerodynamics.

    An offshore turbine also has the DOFs of its base and the states of the radiation memory. Its moorings are
    quasi-static, and it has no viscous drag. Its input ``wave_elevation`` gives the first-order wave loads up to
    2 rad/s. Those begin before a crest arrives, so the input is the elevation at the origin 12 s ahead.

    Parameters
    ----------
    plant
        A `ReducedPlant` or a `LumpedPlant`, whose turbine has ratings.
    wind_speed
        Mean wind speed [m/s].
    turbulence
        An IEC class ("A+", "A", "B" or "C") or a turbulence intensity [-]. If it is given, each wind input is replaced
        by shaping filters whose inputs are white noises of unit intensity.
    harmonics
        How many resonant filters represent rotational sampling: 0, 1 (the blade-passing frequency) or 2 (also a broad
        one for its harmonics). It applies only with `turbulence`.
    wave_heading
        The direction in which an offshore turbine's waves travel [rad], as SeaState's WaveDir.

    Returns
    -------
    control.StateSpace
        A system with named states, inputs and outputs. The inputs are ``wind_speed``, ``pitch`` (collective),
        ``generator_torque`` and, for the reduced model, three wind gradients. An offshore turbine adds
        the input ``wave_elevation``, and the outputs ``platform_surge`` to ``platform_yaw`` and ``mudline_moment``.

    Examples
    --------
    >>> from cosim.design import linearise
    >>> from cosim.plants import LumpedPlant
    >>> from cosim.turbine import load_turbine
    >>> system = linearise(LumpedPlant(load_turbine("nrel5mw")), 16)
    >>> system.input_labels
    ['wind_speed', 'pitch', 'generator_torque']
    >>> bool(system["generator_speed", "pitch"].dcgain() < 0)  # pitching to feather slows the rotor
    True
    """
    _check(plant, wind_speed)
    if harmonics not in (0, 1, 2):
        raise InputError(f"harmonics must be 0, 1 or 2, but is {harmonics!r}.")
    reduced = isinstance(plant, ReducedPlant)
    model = (
        linearisation.linearise(plant, wind_speed, wave_heading)
        if isinstance(plant, ReducedPlant)
        else plant.model.linearise(wind_speed)
    )
    if turbulence is not None:
        shaping = TurbulenceFilter(plant.turbine, model.point)
        model = shaping.drive(with_wind_lag(model) if reduced else model, turbulence, harmonics=harmonics)
    return model.system()


def with_wind_lag(model: LinearModel) -> LinearModel:
    """Put a short first-order lag on each wind input.

    With quasi-steady lift the wind reaches the loads directly, which would make their fourth spectral moment infinite.
    """
    for name in ("wind_speed", *GRADIENTS):
        model = model.lagged(name, _WIND_LAG)
    return model


def _check(plant: object, wind_speed: float) -> None:
    if not isinstance(plant, ReducedPlant | LumpedPlant):
        raise InputError(f"expected a ReducedPlant or a LumpedPlant, found a {type(plant).__name__}.")
    if not 0 < wind_speed <= 100:
        raise InputError(f"the wind speed must be above 0 and at most 100 m/s, but is {wind_speed:g}.")


class DesignModels:
    """The ratings and the linear models of one turbine. Each model is a function of the wind speed, and is cached.

    Those of an offshore turbine include its support, as `cosim.design.linear.offshore` describes.

    Attributes
    ----------
    tower_frequency
        Of the tower's first fore-aft mode on its support [rad/s].
    is_soft_floater
        Whether the platform's pitch is much slower than that mode. It is then the lumped model's fore-aft mode.
    rated_speed, rated_torque
        Those of the generator [rad/s, N m].
    inertia
        Inertia of the rotor and the generator, referred to the high-speed shaft [kg m^2].
    lumped_linear
        The linearised lumped model.
    aeroelastic
        The linearised reduced model, with all its DOFs.
    first_modes
        The same with only the generator, shaft torsion, first tower fore-aft and first flapwise DOFs.
    turbulence
        The shaping filters of the wind.
    """

    def __init__(self, turbine: Turbine) -> None:
        self.turbine, self.ratings = turbine, ratings(turbine)
        if not turbine.drivetrain.variable_speed:
            raise InputError(
                f"the generator of {turbine.name} has a fixed speed, so a speed controller cannot be designed."
            )
        self.lumped = LumpedModel.from_turbine(turbine)
        self.tower_frequency = self.lumped.tower_frequency
        slow = _SOFT_PITCH * min(self.tower_frequency, self.ratings.rated_rotor_speed)
        if turbine.offshore:
            # On tension legs, the first fore-aft mode is named after the platform's pitch.
            modes = (mode for mode in self.plant.modes() if mode.name in ("Tower fore-aft 1", "Platform pitch"))
            frequencies = (math.tau * mode.frequency for mode in modes)
            self.tower_frequency = next((each for each in frequencies if each > slow), self.tower_frequency)
            self.lumped = offshore.on_support(self.lumped, self.plant, self.tower_frequency)
        self.is_floater = bool(turbine.offshore and turbine.offshore.floating)
        self.is_soft_floater = self.lumped.tower_frequency < slow
        self.rated_speed = self.ratings.rated_rotor_speed * turbine.drivetrain.gear_ratio
        self.rated_torque = self.ratings.rated_power / turbine.drivetrain.generator_efficiency / self.rated_speed
        drivetrain = turbine.drivetrain
        self.inertia = self.lumped.rotor_inertia * drivetrain.gearbox_efficiency / drivetrain.gear_ratio**2
        self.inertia += drivetrain.generator_inertia
        if has_light_generator(turbine):
            self.lumped = self._split_at_the_blades(self.lumped)
        self.max_torque_rate = self.rated_torque  # N m/s: from zero to rated torque in one second
        self.lumped_linear, self.aeroelastic = cache(self.lumped.linearise), cache(self._aeroelastic)
        self.first_modes, self.turbulence = cache(self._first_modes), cache(self._turbulence)

    @property
    def constant_power(self) -> bool:
        """Whether region 3 holds the power by default. That takes damping from the speed, which a floater lacks."""
        return not self.is_floater

    @property
    def least_detuning(self) -> float:
        """Where the back-off of an optimal controller begins. Its costs suit actuators of 4 deg/s or more."""
        return max(DEFAULT_PITCH_RATE / self.ratings.max_pitch_rate / 2, 1.0)

    @cached_property
    def operating_curve(self) -> list[OperatingPoint]:
        """The rigid rotor's operating points from cut-in to cut-out."""
        rotor, schedule = self.lumped.rotor, self.lumped.rotor.ideal_schedule()
        return [
            rotor.operating_point(wind, schedule) for wind in np.linspace(self.ratings.cut_in, self.ratings.cut_out, 23)
        ]

    @cached_property
    def rated_wind(self) -> float:
        """The wind speed [m/s] at which the rotor reaches rated power, at rated speed and fine pitch."""
        operation, drivetrain = self.ratings, self.turbine.drivetrain
        winds = np.linspace(operation.cut_in, operation.cut_out, 400)
        torque = self.lumped.rotor.torque(winds, operation.rated_rotor_speed, operation.fine_pitch)
        at_rated_power = torque * drivetrain.gearbox_efficiency >= self.rated_torque * drivetrain.gear_ratio
        # Reaching it only in the last tenth of the wind range would leave too short a region 3.
        if not at_rated_power[1 : -len(winds) // 10].any():
            raise rated_power_not_reached(self.turbine)
        return float(winds[at_rated_power.argmax()])

    @cached_property
    def rated_thrust(self) -> float:
        """The steady thrust at rated wind speed [N], which is its peak."""
        operation = self.ratings
        return float(self.lumped.rotor.loads(self.rated_wind, operation.rated_rotor_speed, operation.fine_pitch)[0])

    @cached_property
    def winds(self) -> Array:
        """The wind speeds of the gain schedule [m/s]: `PARTIAL_LOAD` below rated, and then `FULL_LOAD` above it."""
        wind, pitch = np.transpose([(point.wind_speed, point.pitch) for point in self.operating_curve])
        above = wind > self.rated_wind
        pitch_to_wind = np.append(self.ratings.fine_pitch, pitch[above]), np.append(self.rated_wind, wind[above])
        first = float(np.interp(self.ratings.fine_pitch + _FIRST_FULL_LOAD_PITCH, *pitch_to_wind))
        if first < _NEAR_RATED * self.rated_wind:  # the torque hardly depends on the pitch in those first degrees
            first = _FIRST_FULL_LOAD_WIND * self.rated_wind
        below = self.rated_wind * np.linspace(*_PARTIAL_LOAD_WINDS, PARTIAL_LOAD)
        return np.append(below, np.geomspace(first, max(self.ratings.cut_out, _MIN_FULL_LOAD_SPAN * first), FULL_LOAD))

    @cached_property
    def plant(self) -> ReducedPlant:
        """The reduced model. A free-yawing nacelle is locked, since collective control does not affect the yaw."""
        nacelle = self.turbine.nacelle
        locked = nacelle.model_copy(update={"yaw_active": nacelle.yaw_active and nacelle.yaw_stiffness > 0})
        return ReducedPlant(self.turbine.model_copy(update={"nacelle": locked}))

    @cached_property
    def wind_estimator(self) -> Kernel:
        """The wind speed estimator, without its output channel, which would clash with a case's own estimator."""
        return replace(wind_speed(self.turbine), outputs={})

    def flap_lag(self, wind_speed: float) -> float:
        """Return the delay [s] of the thrust after a change of pitch that a long blade's bending adds, or else 0.

        It is the phase by which the full model lags the lumped one, in the range of the speed loop's bandwidth.
        """

        def lag(wind: float) -> float:
            frequency = _LAG_FREQUENCY * self.ratings.rated_rotor_speed
            full, lumped = (
                model(wind).response("tower_fore_aft_acceleration", "pitch", frequency)
                for model in (self.aeroelastic, self.lumped_linear)
            )
            return -cmath.phase(full / lumped) / frequency

        return max(lag(wind_speed), 0.0) if lag(self.winds[PARTIAL_LOAD]) > _TOLERATED_LAG else 0.0

    def _split_at_the_blades(self, lumped: LumpedModel) -> LumpedModel:
        """Return the lumped model with the hub and the inner blades as part of the generator.

        Its torque response then has not only the real resonance, but also the antiresonance of the clamped blades.
        """
        edgewise = [math.tau * mode.frequency for mode in self.plant.modes() if mode.name.startswith("Edge")]
        drivetrain, frequency = self.turbine.drivetrain, lumped.shaft_frequency
        if not edgewise or edgewise[0] >= frequency:
            return lumped
        share = (edgewise[0] / frequency) ** 2
        total = self.inertia * drivetrain.gear_ratio**2 / drivetrain.gearbox_efficiency
        stiffness = share * (1 - share) * total * frequency**2
        return replace(
            lumped,
            rotor_inertia=(1 - share) * total,
            generator_inertia=share * self.inertia,
            shaft_stiffness=stiffness,
            shaft_damping=stiffness * lumped.shaft_damping / lumped.shaft_stiffness,
        )

    def _aeroelastic(self, wind_speed: float) -> LinearModel:
        model = linearisation.linearise(self.plant, wind_speed)
        if self.turbine.offshore or self.turbine.blade_sections or has_light_generator(self.turbine):
            return offshore.in_design_sea(offshore.with_least_damping(model))
        return model

    def _turbulence(self, wind_speed: float) -> TurbulenceFilter:
        return TurbulenceFilter(self.turbine, self.lumped_linear(wind_speed).point)

    def _first_modes(self, wind_speed: float) -> LinearModel:
        """Return the model with few DOFs and a frozen wake, which has 11 states for three blades."""
        model = linearisation.linearise(self._first_modes_plant, wind_speed)
        order = sum(not name.startswith("wake") for name in model.states)
        a, b, c = model.a[:order, :order], model.b[:order, : len(INPUTS)], model.c[:, :order]
        model = replace(model, a=a, b=b, c=c, d=model.d[:, : len(INPUTS)], states=model.states[:order], inputs=INPUTS)
        if not self.turbine.offshore:
            return model
        return offshore.with_lumped_tower(model, self.lumped, self.turbine.hub_height - self.turbine.tower.base_height)

    @cached_property
    def _first_modes_plant(self) -> ReducedPlant:
        data = on_rigid_ground(self.turbine).model_dump()
        tower, blade = data["tower"], data["blade_structure"]
        if data["blade_sections"]:
            data["blade_sections"]["mode_limit"] = 1
        higher_blade_modes = (blade["flap_modes"][1], blade["edge_mode"]) if blade else ()
        for mode in (tower["fore_aft_modes"][1], *tower["side_side_modes"], *higher_blade_modes):
            mode["active"] = False
        data["nacelle"]["yaw_active"] = False
        tower["fore_aft_modes"][0]["active"] &= not self.turbine.offshore  # the lumped model's mode replaces it
        # As in the lumped model, the shaft's flexibility includes the edgewise bending of the blades. With a light
        # generator, no such shaft has the right response.
        data["drivetrain"] |= {
            "flexible": not has_light_generator(self.turbine),
            "stiffness": self.lumped.shaft_stiffness,
            "damping": self.lumped.shaft_damping,
        }
        return ReducedPlant(Turbine.model_validate(data))


_MODELS: OrderedDict[str, DesignModels] = OrderedDict()


def design_models_of(turbine: Turbine) -> DesignModels:
    """Return the models of a turbine from a cache, which all controllers of a case or of a search share."""
    key = turbine.model_dump_json()
    if key not in _MODELS:
        _MODELS[key] = DesignModels(turbine)
        if len(_MODELS) > _CACHED_TURBINES:
            _MODELS.popitem(last=False)
    return _MODELS[key]
