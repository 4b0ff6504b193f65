"""The physical data of a turbine, in SI units. These classes are also the schema of a turbine file.

x points downwind, y to the left when looking downwind, and z up. The rotor turns clockwise when seen from upwind.
"""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cosim.files.schema import AnyCase, Column, NonNegative, Number, Positive, Section, Whole, check_table, problem
from cosim.turbine.blade_sections import BladeSections
from cosim.turbine.offshore.description import Offshore
from cosim.turbine.offshore.moorings import MooringLine

FORMAT_VERSION = 1
#: The largest imbalance between blades: a factor on the mass [-], and an offset of the pitch [rad].
MAX_MASS_FACTOR, MAX_PITCH_OFFSET = 2.0, math.radians(10)
#: How far the ends of a beam's table may be from 0 and 1, to allow for rounding.
FRACTION_TOLERANCE = 1e-4
#: A polar must reach this angle of attack [rad] on both sides: pi, rounded down to two decimals.
FULL_CIRCLE = 3.14
#: The pitch rate limit [rad/s] of a turbine that states none. It is that of the NREL 5 MW.
DEFAULT_PITCH_RATE = math.radians(8)
#: The number of gauges that OpenFAST has channels for, on a blade and on the tower.
MAX_GAUGES = 9
_MAX_TILT = math.pi / 4  # rad
_MODE_SHAPE_TOLERANCE = 0.01  # on the sum of the coefficients, to allow for rounding
_MAX_SPAN_RATIO = 1.01  # of the last aerodynamic node to the blade length, to allow for rounding

Efficiency = Annotated[Number, Field(gt=0, le=1)]
Point = tuple[Number, Number, Number]
GaugeFractions = Annotated[tuple[Annotated[Number, Field(ge=0, le=1)], ...], Field(max_length=MAX_GAUGES)]


def _angle_within(limit: float) -> AfterValidator:
    def check(angle: float) -> float:
        if abs(angle) > limit:
            raise problem(
                f"{angle:.4g} rad is {math.degrees(angle):.3g} degrees, and at most {math.degrees(limit):.0f} degrees "
                "are allowed either way. Give radians."
            )
        return angle

    return AfterValidator(check)


Tilt = Annotated[Number, _angle_within(_MAX_TILT)]
MassFactor = Annotated[Number, Field(ge=1 / MAX_MASS_FACTOR, le=MAX_MASS_FACTOR)]
PitchOffset = Annotated[Number, _angle_within(MAX_PITCH_OFFSET)]


class Environment(Section):
    """The air and gravity."""

    air_density: NonNegative  # kg/m^3
    gravity: NonNegative  # m/s^2
    speed_of_sound: Positive  # m/s


class BladeMode(Section):
    """A bending mode of a blade or of the tower."""

    active: bool
    shape: tuple[Number, Number, Number, Number, Number]  # coefficients of x^2 to x^6, x running from 0 to 1
    damping_ratio: NonNegative
    stiffness_factor: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(sum(self.shape) - 1) > _MODE_SHAPE_TOLERANCE:
            raise problem(f"the coefficients must add up to 1, but add up to {sum(self.shape):.4g}.", "shape")
        return self


class Beam(Section):
    """Properties along a blade or the tower."""

    element_count: Annotated[Whole, Field(ge=2, le=1000)]  # equal elements, with the mass lumped at their centres
    fraction: Column  # of the length
    mass_density: Column  # kg/m

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if not self.fraction or max(abs(self.fraction[0]), abs(self.fraction[-1] - 1)) > FRACTION_TOLERANCE:
            raise problem("must run from 0 to 1.", "fraction")
        return self


class BladeStructure(Beam):
    """The distributed properties and the bending modes of a blade."""

    twist: Column  # rad, of the principal axes
    flap_stiffness: Column  # N m^2
    edge_stiffness: Column  # N m^2
    tip_mass: NonNegative  # kg
    flap_modes: tuple[BladeMode, BladeMode]
    edge_mode: BladeMode

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table(self, "fraction", "twist", positive=("mass_density", "flap_stiffness", "edge_stiffness"))
        return self


class UnsteadyLift(Section):
    """Constants of the dynamic stall models of one airfoil. Time constants are in semichords travelled.

    The comments give the keys of an AeroDyn airfoil file.
    """

    zero_lift_angle: Number  # rad, alpha0
    normal_slope: Positive  # 1/rad, C_nalpha
    zero_lift_drag: Number  # Cd0
    stall_normal: tuple[Number, Number]  # Cn2 and Cn1, the critical normal coefficients for leading-edge separation
    wake_gains: tuple[Number, Number]  # A1 and A2 of the indicial response
    wake_rates: tuple[Positive, Positive]  # b1 and b2 of the indicial response
    pressure_time: Positive  # T_p
    separation_time: Positive  # T_f0
    vortex_decay_time: Positive  # T_V0
    vortex_travel_time: Positive  # T_VL
    strouhal_number: Positive  # St_sh
    filter_frequency: Positive  # filtCutOff, the reduced cut-off frequency of the filter on the angle of attack
    cutout_angle: NonNegative  # rad, UACutout, beyond which the static polar is used
    cutout_width: Positive  # rad, UACutout_delta, over which the unsteady and static values are blended
    lift_slope: Positive | None = None  # 1/rad, C_lalpha, for the state-space model; by default `normal_slope`
    vortex_arm: Number = 0.2  # x_cp_bar, in chords: half the distance that the vortex moves the centre of pressure


class Airfoil(Section):
    """The static polar of an airfoil, and its constants for unsteady lift."""

    angle: Column  # rad, angle of attack
    lift: Column
    drag: Column
    moment: Column
    unsteady: UnsteadyLift | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table(self, "angle", "lift", "drag", "moment")
        if self.angle[0] > -FULL_CIRCLE or self.angle[-1] < FULL_CIRCLE:
            raise problem("must cover the full circle, from -180 to 180 degrees. Extend the polar.", "angle")
        return self


class BladeShape(Section):
    """The aerodynamic nodes of a blade, from root to tip."""

    span: Column  # m from the root
    prebend: Column  # m, of the aerodynamic centre, downwind at zero pitch
    sweep: Column  # m, of the aerodynamic centre, towards the trailing edge
    curve_angle: Column  # rad, downwind
    twist: Column  # rad
    chord: Column  # m
    airfoil: tuple[str, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table(self, "span", "prebend", "sweep", "curve_angle", "twist", "airfoil", positive=("chord",))
        return self


class Aerodynamics(Section):
    """The options of the aerodynamic model."""

    induction: Annotated[Literal["none", "steady", "dynamic"], AnyCase]
    # Where momentum is balanced: across the coned blade (BEM_Mod = 1), or along the shaft (BEM_Mod = 2).
    momentum_frame: Annotated[Literal["coned", "polar"], AnyCase] = "coned"
    inflow_time_constant: Positive | None = None  # s, Øye's tau1; by default it varies with wind and induction
    # s. With a value, dynamic inflow and unsteady lift respond to gusts as those of OpenFAST 4 and 5 do at this time
    # step. Without one, they follow the published equations.
    inflow_gust_step: Positive | None = None
    # s. The tight coupling of OpenFAST 5 gives AeroDyn the blades' velocities this late, which biases that response.
    velocity_lag: NonNegative = 0.0
    tip_loss: bool
    hub_loss: bool
    tangential_induction: bool
    drag_in_axial_induction: bool
    drag_in_tangential_induction: bool
    skewed_wake_factor: NonNegative  # of the Pitt-Peters correction; 0 switches it off
    unsteady_lift: bool
    # Beddoes-Leishman in its indicial form with vortex lift (UA_Mod = 3), or with four states and none (UA_Mod = 4).
    dynamic_stall_model: Annotated[Literal["indicial", "state_space"], AnyCase] = "indicial"
    unsteady_lift_range: tuple[NonNegative, NonNegative] = (0.0, 1.0)  # fractions of the tip radius
    tower_potential_flow: Annotated[Literal["none", "cylinder", "cylinder_with_drag"], AnyCase]
    tower_shadow: Annotated[Literal["none", "cosine", "gaussian"], AnyCase]
    tower_drag: bool


class Rotor(Section):
    """The geometry of the rotor, and its hub."""

    blade_count: Literal[2, 3]
    hub_radius: NonNegative  # m, from the apex to a blade root
    tip_radius: Positive  # m, from the apex to a blade tip
    precone: Tilt  # rad, downwind
    azimuth_when_up: Number = 0.0  # rad, the azimuth reported when blade 1 points up
    undersling: Number = 0.0  # m, from the apex downwind to the locked teeter pin
    hub_mass: NonNegative  # kg
    hub_mass_offset: Number  # m, downwind of the apex
    hub_inertia: NonNegative  # kg m^2, about the shaft
    hub_teeter_inertia: NonNegative = 0.0  # kg m^2, about the hub's centre of mass, across shaft and blade 1
    # Imbalance: one value for each blade, or none.
    blade_mass_factors: tuple[MassFactor, ...] = ()  # multiply the whole mass of the blade
    pitch_offsets: tuple[PitchOffset, ...] = ()  # rad, true pitch minus the pitch that the controller sees

    @property
    def blade_masses(self) -> float:
        """The mass of all blades together, divided by that of a blade whose mass factor is 1 [-]."""
        return sum(self.blade_mass_factors) or self.blade_count

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("blade_mass_factors", "pitch_offsets"):
            if (count := len(getattr(self, name))) not in (0, self.blade_count):
                raise problem(f"needs one value for each of the {self.blade_count} blades, but has {count}.", name)
        if self.tip_radius <= self.hub_radius:
            raise problem(f"must exceed the hub radius of {self.hub_radius:g} m.", "tip_radius")
        return self


class Drivetrain(Section):
    """The shaft, gearbox, brake and generator, with one torsional DOF."""

    gear_ratio: Positive
    gearbox_efficiency: Efficiency
    generator_efficiency: Efficiency
    generator_inertia: NonNegative  # kg m^2, high-speed side
    variable_speed: bool  # false holds the generator at its initial speed
    flexible: bool
    stiffness: NonNegative  # N m/rad, low-speed side
    damping: NonNegative  # N m s/rad
    brake_torque: NonNegative = 0.0  # N m, of the fully applied brake on the high-speed shaft; 0 for no brake
    brake_deployment_time: NonNegative = 0.0  # s, in which that torque builds up linearly

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.flexible and not self.stiffness:
            raise problem("a flexible drivetrain needs a positive stiffness.", "stiffness")
        if self.flexible and self.variable_speed and not self.generator_inertia:
            raise problem("a generator on a flexible drivetrain needs a positive inertia.", "generator_inertia")
        return self


class Nacelle(Section):
    """The nacelle, the position of the shaft in it, and the yaw bearing."""

    mass: NonNegative  # kg
    centre_of_mass: Point  # m from the tower top
    yaw_inertia: NonNegative  # kg m^2, about the yaw axis
    accelerometer: Point  # m from the tower top
    shaft_height: Number  # m above the tower top, at the yaw axis
    shaft_tilt: Tilt  # rad; negative lifts the upwind end
    overhang: Number  # m along the shaft, from the yaw axis to the apex; negative for an upwind rotor
    yaw_bearing_mass: NonNegative  # kg
    yaw_active: bool  # false locks the yaw bearing
    yaw_stiffness: NonNegative  # N m/rad; 0 for free yaw
    yaw_damping: NonNegative  # N m s/rad

    @property
    def own_yaw_inertia(self) -> float:
        """The yaw inertia about the nacelle's own centre of mass [kg m^2]."""
        x, y, _ = self.centre_of_mass
        return self.yaw_inertia - self.mass * (x**2 + y**2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.own_yaw_inertia < -1e-6 * self.yaw_inertia:
            least = self.yaw_inertia - self.own_yaw_inertia
            raise problem(
                f"must be at least {least:.6g} kg m^2, which the nacelle's mass and offset give alone.", "yaw_inertia"
            )
        return self


class TowerShape(Section):
    """The aerodynamic nodes of the tower, from base to top."""

    height: Column  # m above the ground
    diameter: Column  # m
    drag_coefficient: Column
    turbulence_intensity: Column  # sets the width of the Gaussian shadow

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table(self, "height", "drag_coefficient", "turbulence_intensity", positive=("diameter",))
        return self


class Tower(Beam):
    """The distributed properties and the bending modes of the tower."""

    base_height: Number  # m above the ground
    top_height: Positive  # m above the ground
    fore_aft_stiffness: Column  # N m^2
    side_side_stiffness: Column  # N m^2
    fore_aft_modes: tuple[BladeMode, BladeMode]
    side_side_modes: tuple[BladeMode, BladeMode]
    shape: TowerShape | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_table(self, "fraction", positive=("mass_density", "fore_aft_stiffness", "side_side_stiffness"))
        if self.top_height <= self.base_height:
            raise problem(f"must exceed the base height of {self.base_height:g} m.", "top_height")
        return self


class Gauges(Section):
    """The sections whose loads can be recorded. A blade or tower without any has nine, a tenth of its length apart."""

    blade: GaugeFractions = ()  # of the length, for the channels Spn1 to Spn9
    tower: GaugeFractions = ()  # of the length, for the channels TwHt1 to TwHt9
    shaft: Number = 0.0  # m, downwind of the apex or teeter pin, for the channels LSSGag


class Operation(Section):
    """The ratings that a controller is tuned for."""

    rated_power: Positive  # W, electrical
    rated_rotor_speed: Positive  # rad/s
    min_rotor_speed: NonNegative = 0.0  # rad/s
    fine_pitch: Tilt = 0.0  # rad
    max_pitch_rate: Positive = DEFAULT_PITCH_RATE  # rad/s
    cut_in: Positive = 3.0  # m/s
    cut_out: Positive = 25.0  # m/s

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_rotor_speed > self.rated_rotor_speed:
            raise problem("must not exceed the rated rotor speed.", "min_rotor_speed")
        if self.cut_out <= self.cut_in:
            raise problem(f"must exceed the cut-in speed of {self.cut_in:g} m/s.", "cut_out")
        return self


class BladedInterface(Section):
    """The values that ServoDyn passes to a DISCON library, and how it applies the library's demands.

    They are not checked for plausibility, because decks hold placeholders here and ServoDyn passes them on as they are.
    Record numbers are those of the swap array.
    """

    controls: tuple[Annotated[Literal["pitch", "torque", "yaw", "brake"], AnyCase], ...] = ()  # demands that are used
    communication_interval: Positive | None = None  # s, DLL_DT; by default the library is called at every step
    ramp_pitch: bool = False  # DLL_Ramp
    pitch_filter_frequency: Positive | None = None  # rad/s, BPCutoff; by default there is no filter
    yaw_at_north: Number = 0.0  # rad, NacYaw_North
    individual_pitch: bool = True  # record 28
    below_rated_pitch: Number = 0.0  # rad, record 5
    min_pitch: Number = 0.0  # rad, record 6
    max_pitch: Number = 0.0  # rad, record 7
    min_pitch_rate: Number = 0.0  # rad/s, record 8
    max_pitch_rate: Number = 0.0  # rad/s, record 9
    optimal_mode_gain: Number = 0.0  # N m/(rad/s)^2, record 16
    min_generator_speed: Number = 0.0  # rad/s, record 17
    max_optimal_generator_speed: Number = 0.0  # rad/s, record 18
    rated_generator_speed: Number = 0.0  # rad/s, record 19
    rated_generator_torque: Number = 0.0  # N m, record 22
    rated_power: Number = 0.0  # W, record 13
    torque_speed_table: tuple[tuple[Number, Number], ...] = ()  # rows of generator speed [rad/s] and torque [N m]


class Turbine(Section):
    """The physical data of a turbine, in SI units. `load_turbine` makes one from a name, a file or a deck.

    A turbine is immutable. Its fields are the keys of a turbine file.

    Parameters
    ----------
    format_version
        The version of the file format.
    name
        The name that reports use.
    source
        Where the data come from. Reports credit it.
    notes
        Inputs of the source that are not modelled, and values whose unit is in doubt.
    operation
        The ratings that controllers are tuned for, if they are known.
    bladed_interface
        The values that ServoDyn passes to a DISCON library, if the turbine comes from a deck.
    environment
        Air density, gravity and the speed of sound.
    rotor
        The number of blades, their radii and cone angle, the hub, and any imbalance.
    nacelle
        Its mass, the position of the shaft, and the yaw bearing.
    drivetrain
        The gear ratio, efficiencies, generator inertia, the shaft's stiffness and damping, and the brake.
    aerodynamics
        The options of the aerodynamic model.
    tower
        Its distributed properties, bending modes and aerodynamic shape.
    blade_structure
        The distributed properties and bending modes of a blade, as ElastoDyn takes them.
    blade_sections
        A blade as a beam that also twists, as BeamDyn takes it. If it is given, it replaces `blade_structure`.
    blade_shape
        The chord, twist and airfoil at each aerodynamic node of a blade.
    airfoils
        The polars, by the names in `blade_shape`.
    gauges
        Where section loads are recorded.
    offshore
        The water, platform, substructure, hydrodynamics and moorings. Without them, the tower stands on rigid ground.
    """

    format_version: Literal[1] = 1
    name: str
    source: str = ""
    notes: tuple[str, ...] = ()
    operation: Operation | None = None
    bladed_interface: BladedInterface | None = None
    environment: Environment
    rotor: Rotor
    nacelle: Nacelle
    drivetrain: Drivetrain
    aerodynamics: Aerodynamics
    tower: Tower
    blade_structure: BladeStructure | None = None
    blade_sections: BladeSections | None = None
    blade_shape: BladeShape
    airfoils: dict[str, Airfoil]
    gauges: Gauges = Gauges()
    offshore: Offshore | None = None

    @property
    def hub_height(self) -> float:
        """The height of the rotor apex above the ground [m]."""
        nacelle = self.nacelle
        return self.tower.top_height + nacelle.shaft_height + nacelle.overhang * math.sin(nacelle.shaft_tilt)

    @property
    def mooring_lines(self) -> tuple[MooringLine, ...]:
        """The lines or tendons of a floater. Any other turbine has none."""
        return self.offshore.moorings.lines if self.offshore and self.offshore.moorings else ()

    @property
    def blade_length(self) -> float:
        """The distance from a blade's root to its tip [m]."""
        return self.rotor.tip_radius - self.rotor.hub_radius

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.blade_structure or self.blade_sections):
            raise problem("is missing. Give the blade's bending modes here, or give blade_sections.", "blade_structure")
        if self.blade_sections and not math.isclose(
            self.blade_sections.axis.span[-1], self.blade_length, rel_tol=_MAX_SPAN_RATIO - 1
        ):
            raise problem(f"must end at the blade length of {self.blade_length:g} m.", "blade_sections", "axis", "span")
        for name in self.blade_shape.airfoil:
            if name not in self.airfoils:
                raise problem(f"{name!r} is not among the airfoils.", "blade_shape", "airfoil")
        span = self.blade_shape.span
        if span[0] < 0 or span[-1] > _MAX_SPAN_RATIO * self.blade_length:
            raise problem(f"must lie between 0 and the blade length of {self.blade_length:g} m.", "blade_shape", "span")
        if self.hub_height <= self.rotor.tip_radius * math.cos(self.rotor.precone):
            raise problem(
                f"the blades would hit the ground from a hub at {self.hub_height:g} m.", "rotor", "tip_radius"
            )
        air = self.aerodynamics
        if self.tower.shape is None and (air.tower_drag or {air.tower_potential_flow, air.tower_shadow} != {"none"}):
            raise problem("tower drag, potential flow and shadow need the tower's shape.", "tower", "shape")
        return self


def on_rigid_ground(turbine: Turbine) -> Turbine:
    """Return a turbine without its offshore support, so that its tower's base is fixed."""
    return turbine.model_copy(update={"offshore": None}) if turbine.offshore else turbine


def with_changed_blade_in_use(original: Turbine, changed: Turbine) -> Turbine:
    """Return a changed turbine, without its `blade_sections` if they would hide a change of its `blade_structure`."""
    same_sections = changed.blade_sections and changed.blade_sections == original.blade_sections
    if not (same_sections and changed.blade_structure and changed.blade_structure != original.blade_structure):
        return changed
    note = "blade_structure is changed, so it is used in place of blade_sections: the blades have no torsion."
    return changed.model_copy(update={"blade_sections": None, "notes": (*changed.notes, note)})
