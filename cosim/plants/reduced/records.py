"""The NumPy records that hold the compiled model's constants (`Model`), its state (`State`) and its wind.

The last axis of most fields is a SIMD vector of one of these kinds:

- 16 *stations* along a blade or the tower, in single precision, or 48 for the stations of all three blades;
- 3 *blades* and an unused lane. A two-bladed rotor carries a third blade whose loads are multiplied by zero;
- 7 *non-blade DOFs* (degrees of freedom of tower, yaw and drivetrain) and an unused lane.

Each blade has further DOFs. A *modal blade* has ElastoDyn's first flap, second flap and edge modes, which are stored
like the x, y and z of a vector. A *segmented blade* is a chain of one rigid body at each station, with up to 16 modes
that include torsion. `Model` and `State` have one form for each. Leading axes are named in square brackets.

The *blade frame* turns with the rotor and with pitch. Its z axis runs along the coned blade, and its x axis points
downwind at zero pitch. It is ElastoDyn's blade coordinate system, with the origin moved to the rotor apex.
"""

from typing import NamedTuple

import numpy as np

from cosim.native.jit import aligned_dtype
from cosim.plants.channels import QUANTITY_SHAPES
from cosim.signals import MAX_BLADES, Record, Row
from cosim.turbine.blade_sections import MAX_MODES
from cosim.turbine.description import MAX_GAUGES, Turbine
from cosim.turbine.induction import INFLOWS, PITCHES

STATIONS = 16

#: The indices of the non-blade DOFs. The rotor's azimuth is the generator's (low-speed side) plus the shaft's twist.
FORE_AFT_1, FORE_AFT_2, SIDE_SIDE_1, SIDE_SIDE_2, YAW, GENERATOR, SHAFT_TWIST = range(7)
TOWER_MODES, NON_BLADE_DOFS = 4, 7
DOF_LANES, BLADE_LANES = 8, 4
#: A DOF is locked by giving it this inertia, which keeps the size of the system fixed.
LOCKED_INERTIA = 1e40

#: The last two tower stations have no drag. They sample the wind at hub height on the tower's axis, and at the apex.
AXIS_STATION, APEX_STATION = STATIONS - 2, STATIONS - 1

#: One more gauge follows a turbine's own. It is at the tip of a blade, and at the base of the tower.
TIP = BASE = MAX_GAUGES
TOWER_POINTS = 8  # a Gauss rule that is exact for products of two mode shapes of degree 6

# The lookup tables hold 16-bit integers, to fit the processor's cache. An entry is its value times the scale.
POLAR_POINTS = 3601  # angles of attack from -180 to 180 degrees, 0.1 degrees apart
POLAR_SCALE = 8192.0  # allows coefficients up to 4
INDUCTION_SCALE = 16384.0  # allows induction factors up to 2
VALUES_PER_POINT = 4  # in both tables, so that one `gather` of eight values reads two neighbouring points
PITCH_POINTS, INFLOW_POINTS = len(PITCHES), len(INFLOWS)

#: The tower shadow models: none, Powles's and Eames's. The values are those of AeroDyn's TwrShadow.
NO_SHADOW, COSINE_SHADOW, GAUSSIAN_SHADOW = range(3)

#: The columns of a uniform wind's table: the time, and then those of `UniformWind.columns`.
TIME, SPEED, DIRECTION, VERTICAL_SPEED, HORIZONTAL_SHEAR, SHEAR_EXPONENT, VERTICAL_SHEAR, GUST, UPFLOW = range(9)
WIND_COLUMNS = 9

_Field = tuple[str, str, tuple[int, ...]]


def _stations(name: str, *leading: int) -> _Field:
    return name, "f4", (*leading, STATIONS)


def _all_stations(name: str, *leading: int) -> _Field:
    return name, "f4", (*leading, MAX_BLADES * STATIONS)


def _blades(name: str, *leading: int) -> _Field:
    return name, "f8", (*leading, BLADE_LANES)


def _dofs(name: str, *leading: int) -> _Field:
    return name, "f8", (*leading, DOF_LANES)


def _numbers(*names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]


#: Points that move with a blade, in the blade frame.
BladePoints = aligned_dtype(
    [
        _stations("undeflected_position", 3),  # m from the apex [direction]
        _stations("mode_shape", 3, 3),  # phi [direction, mode]
        _stations("foreshortening", 3, 3),  # S, 1/m [mode, mode]; bending moves a point inwards by q' S q / 2
    ]
)

#: A blade's section at one gauge. The load outboard of it is a share of each station's load, moved along the span.
BladeGauge = aligned_dtype(
    [
        *map(_stations, ["aero_share", "mass_share"]),
        *map(_stations, ["aero_shift", "mass_shift"]),  # m, the share times the distance by which it is moved
        ("position", "f8", 3),  # m from the apex, undeflected
        ("axes", "f8", (3, 3)),  # of the undeflected section [axis, direction]
        # How it moves with a modal blade, as in `BladePoints`, and with the bodies of a segmented one.
        *[(name, "f8", (3, 3)) for name in ("mode_shape", "mode_slope", "foreshortening")],
        _stations("body_weight"),
    ]
)

_EITHER_BLADE = [
    _blades("present"),  # 1 for a blade that exists, else 0
    _blades("mass_factor"),  # scales all masses for each blade; 0 for one that does not exist
    _blades("pitch_offset"),  # rad, true pitch minus the demanded and measured pitch
    *map(_blades, ["cos_spacing", "sin_spacing"]),  # of each blade's azimuth relative to blade 1
    *_numbers("cos_cone", "sin_cone"),
    ("root_radius", "f8"),  # m
    ("gauges", BladeGauge, MAX_GAUGES + 1),
]

ModalBlade = aligned_dtype(
    [
        *_EITHER_BLADE,
        ("points", BladePoints),  # the point masses
        _stations("point_mass"),  # kg
        ("aero_points", BladePoints),  # the aerodynamic centres
        _stations("mode_slope", 3, 3),  # 1/m, at those centres [direction, mode]
        _stations("load_mode_shape", 3, 3),  # phi, averaged with a station's load as weight [direction, mode]
        _blades("inverse_mass_factor"),
        ("mass", "f8"),  # kg
        ("first_moment", "f8"),  # kg m, about the apex
        ("second_moment", "f8"),  # kg m^2, about the apex
        ("modal_momentum", "f8", (3, 3)),  # kg, integral of phi dm [direction, mode]
        ("modal_angular_momentum", "f8", (3, 3)),  # kg m, integral of r phi dm [direction, mode]
        ("modal_foreshortening", "f8", (3, 3)),  # kg/m, integral of S dm [mode, mode]
        ("modal_cross_mass", "f8", (3, 3)),  # kg, integral of the z component of phi_j x phi_i dm [mode i, mode j]
        ("active", "i8", 3),  # 1 or 0 [mode]
        ("modal_mass", "f8", (3, 3)),  # kg [mode, mode]
        ("stiffness", "f8", (3, 3)),  # N/m [mode, mode]
        ("damping", "f8", (3, 3)),  # N s/m [mode, mode]
        ("inverse_effective_mass", "f8", (3, 3)),  # 1/kg, of M + h C / 2 + beta h^2 K; zero for inactive modes
        ("tip_shape", "f8", (3, 3)),  # phi at the tip [direction, mode]
    ]
)

#: The chain of `cosim.turbine.segments`. Positions are those of the undeflected blade.
SegmentedBlade = aligned_dtype(
    [
        *_EITHER_BLADE,
        ("mode_count", "i8"),
        ("mode_kind", "i8", MAX_MODES),  # the index in `MODE_KINDS`
        ("first_joint", "f8", 3),  # m from the apex
        # m, from each body's joint to the next joint, and to three points of the body [direction]
        *[_stations(name, 3) for name in ("link", "to_node", "to_centre_of_mass", "to_aerodynamic_centre")],
        _stations("node", 3),  # m from the apex, on the reference axis
        *[_stations(name, 3) for name in ("span_axis", "chord_normal")],  # unit vectors of the airfoil
        _stations("mass"),  # kg
        _stations("inertia", 3, 3),  # kg m^2, about the centre of mass
        # The joints' deformation for each unit of a mode: [mode, direction], and the same as [joint, direction].
        *[_stations(name, MAX_MODES, 3) for name in ("translation_shape", "rotation_shape")],
        *[(name, "f4", (STATIONS, 3, MAX_MODES)) for name in ("translation_by_joint", "rotation_by_joint")],
        *[(name, "f4", (MAX_MODES, MAX_MODES)) for name in ("modal_mass", "stiffness", "damping", "identity")],
        ("implicit_terms", "f4", (MAX_MODES, MAX_MODES)),  # h C / 2 + beta h^2 K
    ]
)

#: Each station's polar and Beddoes-Leishman constants, with AirfoilInfo's symbols. Times are in semichords travelled.
AirfoilModel = aligned_dtype(
    [
        _stations("zero_lift_angle"),  # alpha0, rad
        _stations("normal_slope"),  # C_nalpha, 1/rad; C_lalpha in the state-space model
        _stations("zero_lift_drag"),  # Cd0
        *map(_stations, ["Cn2", "Cn1"]),  # critical normal force for leading-edge separation: lower and upper
        *map(_stations, ["A1", "A2", "b1", "b2"]),  # gains and exponents of the indicial response
        _stations("inverse_T_p"),  # T_p is the time constant of the leading-edge pressure
        _stations("inverse_T_f0"),  # T_f0 is that of the separation point
        _stations("inverse_T_V0"),  # T_V0 is that of the vortex lift
        _stations("T_VL"),  # time in which a vortex crosses the chord
        _stations("vortex_arm"),  # x_cp_bar, in chords
        _stations("shedding_period"),  # 2 / St_sh, for fully separated flow
        _stations("filter_frequency"),  # filtCutOff, reduced frequency of the filter on the angle of attack
        _stations("cutout_angle"),  # UACutout, rad
        _stations("inverse_cutout_width"),  # 1 / UACutout_delta, 1/rad
        _stations("inverse_semichord"),  # 1/m
        ("table_offset", "i4", STATIONS),  # index of each station's first entry in `polars`
        ("inverse_speed_of_sound", "f8"),  # s/m
        ("aerodyn_step", "f8"),  # s, for the phase lead that AeroDyn's discrete model has at that step; 0 for none
        ("unsteady", "?"),
        ("state_space", "?"),  # whether dynamic stall follows the state-space model, and not the indicial one
        # Cn and Cc, both formed with Cd - Cd0, then Cm and an unused value. For the state-space model: the fully
        # separated Cl, Cd - Cd0, Cm and the separation point f.
        ("polars", "i2", (STATIONS, POLAR_POINTS, VALUES_PER_POINT)),
    ]
)

InductionModel = aligned_dtype(
    [
        _stations("tau1_over_tau2"),  # ratio of Øye's time constants
        _stations("is_dynamic"),  # 0 where the tip or hub loss is complete, so that a = 1 at all times; else 1
        _stations("skew_gain"),  # skewed-wake factor times r/R
        _stations("induction_weight"),  # in the rotor-averaged axial induction
        _stations("wind_weight"),  # in the rotor-averaged wind
        ("polar", "?"),  # whether momentum is balanced along the shaft. Only then are the next two fields used.
        _stations("inverse_projection"),  # 1 / cos^2 of the undeflected blade's angle with the rotor plane
        _stations("tip_loss_exponent"),  # B (R - r) / 2 r
        ("table_offset", "i4", STATIONS),  # index of each station's first entry in `table`
        ("radius", "f8"),  # R, m
        ("tau1", "f8"),  # s; or one of the two values below
        ("aerodyn_step", "f8"),  # s, for the dynamic inflow of OpenFAST 4 and 5; 0 for Øye's published model
        # The quasi-steady axial and tangential induction at one pitch, followed by both at the next pitch.
        ("table", "i2", (STATIONS, PITCH_POINTS - 1, INFLOW_POINTS, VALUES_PER_POINT)),
    ]
)
#: Values of `InductionModel.tau1`: no dynamic inflow, and a time constant computed from the wind and the induction.
EQUILIBRIUM_WAKE, VARYING_TAU1 = 0, -1

#: The tower's properties at the height at which each blade station passes it.
TowerInfluence = aligned_dtype(
    [
        *map(_stations, ["inverse_radius", "drag_coefficient", "turbulence_intensity"]),
        _stations("deflection_ratio"),  # the tower's deflection at that height over that of its top
        ("max_height", "f8"),  # m, up to which the tower disturbs the wind; 0 for no tower influence
        ("potential_flow", "f8"),  # 1 or 0
        ("bak_correction", "f8"),  # 1 if the potential flow includes a source for the tower's drag, else 0
        ("shadow_model", "i8"),
    ]
)

AeroModel = aligned_dtype(
    [
        _stations("distance"),  # m from the apex, along the pitch axis
        *map(_stations, ["curve_angle", "cos_twist", "sin_twist", "chord"]),
        # A station carries the distributed load of the span around it. These two fields integrate that load.
        _stations("half_density_area"),  # kg/m, half the air density times the station's blade area
        _stations("load_offset"),  # m, from the station outwards to the centroid of its load
        ("velocity_lag", "f8"),  # s, by which the blades' bending velocity reaches the aerodynamics late
        ("tower_influence", TowerInfluence),
        ("induction", InductionModel),
        ("airfoils", AirfoilModel),
    ]
)

#: The tower's section at one gauge, and point masses that stand for the tower above it.
TowerGauge = aligned_dtype(
    [
        ("height", "f8"),  # m above the ground
        _dofs("partial_velocity", 3),  # as at the top
        _dofs("partial_angular_velocity", 3),
        *[(name, "f8", TOWER_POINTS) for name in ("point_height", "point_mass")],
        ("point_mode_shape", "f8", (TOWER_MODES, TOWER_POINTS)),
        _stations("drag_share"),  # of each station's drag that acts above the gauge
        _stations("drag_lever"),  # m, that share times its height above the gauge
    ]
)

TowerModel = aligned_dtype(
    [
        _dofs("top_partial_velocity", 3),  # displacement of the top per unit of each DOF [direction]
        _dofs("top_partial_angular_velocity", 3),  # rad/m, rotation of the top per unit of each DOF [direction]
        _dofs("top_foreshortening", TOWER_MODES),  # S at the top, 1/m [mode]
        _dofs("base_inertia_moment", 3),  # kg m, base moment of the tower's own mass per modal acceleration
        _dofs("base_weight_moment", 3),  # N, base moment of the tower's own weight per modal deflection
        _stations("height"),  # m above the ground
        _stations("is_apex"),  # 1 for the station that follows the rotor apex, whose `height` is 0
        _stations("half_density_drag_area"),  # kg/m, half the air density times Cd times the projected area
        _stations("mode_shape", TOWER_MODES),
        ("base_height", "f8"),  # m
        ("top_height", "f8"),  # m
        ("gauges", TowerGauge, MAX_GAUGES + 1),
    ]
)

#: The rigid bodies between tower and blades. `cosim.turbine.description` defines the quantities and their units.
NacelleModel = aligned_dtype(
    [
        *_numbers("mass", "yaw_inertia", "yaw_bearing_mass", "cos_tilt", "sin_tilt"),
        *[(name, "f8", 3) for name in ("centre_of_mass", "apex", "accelerometer")],  # from the tower top
        *_numbers("hub_mass", "hub_mass_offset", "hub_inertia", "hub_teeter_inertia", "undersling"),
        *_numbers("gear_ratio", "gearbox_efficiency", "generator_efficiency", "generator_inertia"),
        *_numbers("yaw_stiffness", "yaw_damping", "azimuth_when_up", "shaft_gauge"),
    ]
)

#: The fields of a `Model` beside its `blade`.
_MODEL = [
    ("time_step", "f8"),  # s, of the controller and the output
    ("substeps", "i8"),  # integration steps in each time step
    ("factorisation_interval", "i8"),  # substeps between factorisations of the effective mass matrix
    ("blade_count", "i8"),
    ("gravity", "f8"),  # m/s^2
    # A run that exceeds one of these limits has diverged.
    ("max_tip_deflection", "f8"),  # m
    ("max_tower_deflection", "f8"),  # m
    ("max_rotor_speed", "f8"),  # rad/s
    # Matrices of the non-blade DOFs.
    _dofs("identity", DOF_LANES),
    _dofs("tower_mass", TOWER_MODES),  # modal mass of the bare tower
    _dofs("stiffness", NON_BLADE_DOFS),
    _dofs("damping", NON_BLADE_DOFS),
    _dofs("constant_effective_mass", DOF_LANES),  # the part of M + h C / 2 + beta h^2 K that never changes
    # Which of the `FurtherChannels` are computed: any at all, two groups of them, and those at each gauge.
    *[(name, "?") for name in ("records_further", "records_blade_sections", "records_nacelle")],
    *[(name, "i1", MAX_GAUGES + 1) for name in ("records_blade_gauge", "records_tower_gauge")],
    ("tower", TowerModel),
    ("nacelle", NacelleModel),
    ("aero", AeroModel),
]

#: The states of Øye's model for one component of the induced velocity [m/s]: W_red and W in AeroDyn's theory manual.
InducedVelocity = aligned_dtype([_all_stations("reduced"), _all_stations("velocity")])

#: The aerodynamic states at all stations. A *deficiency* is the input of a first-order lag minus its output. The
#: symbols are those of `cosim.plants.reduced.aero.dynamic_stall`.
FlowState = aligned_dtype(
    [
        _all_stations("free_wind", 3),  # m/s, global coordinates
        _all_stations("steady_axial_induction"),  # the quasi-steady factor a
        ("axial_induced", InducedVelocity),
        ("tangential_induced", InducedVelocity),
        *map(_all_stations, ["alpha", "alpha_deficiency", "q_deficiency"]),  # angle of attack, and its two filters
        *map(_all_stations, ["X1", "X2"]),  # deficiencies of the circulatory lift
        *map(_all_stations, ["Cn_potential", "Dp"]),  # attached-flow normal force, and its deficiency
        *map(_all_stations, ["f", "Df"]),  # separation point f', and its deficiency
        *map(_all_stations, ["f_c", "Df_c"]),  # the same for the chordwise force
        *map(_all_stations, ["sigma1", "sigma3"]),  # divisors of T_f0 and of T_V0
        *map(_all_stations, ["C_V", "Cn_vortex", "tau_V"]),  # vortex feed, vortex lift and vortex time
    ]
)

_EITHER_BLADE_STATE = [
    ("flow", FlowState),
    _blades("pitch_demand"),  # rad, of the previous step
    *[_all_stations(name, 3) for name in ("aero_force", "aero_moment")],  # kept only for the further channels
]
_MOTION = ("position", "velocity", "acceleration")

ModalBladesState = aligned_dtype([*_EITHER_BLADE_STATE, *[_blades(name, 3) for name in _MOTION]])  # [mode]

#: The linear system of one segmented blade's modes, with one SIMD lane for each mode.
BladeSystem = aligned_dtype(
    [
        ("matrix", "f4", (MAX_MODES, MAX_MODES)),  # as `factorise` leaves it
        ("response", "f4", MAX_MODES),  # the correction of the accelerations
        # The blade's momentum, and its angular momentum about the apex, for each unit of a mode's rate [direction].
        *[(name, "f4", (3, MAX_MODES)) for name in ("momentum", "angular_momentum")],
    ]
)

SegmentedBladesState = aligned_dtype(
    [
        *_EITHER_BLADE_STATE,
        *[_blades(name, MAX_MODES) for name in (*_MOTION, "correction")],  # [mode]
        *map(_blades, ["pitch", "pitch_rate", "pitch_acceleration"]),  # without the offset
        ("substeps_to_demand", "i8"),  # until the controller gives its next demand
        *[_blades(name, 3) for name in ("tip_deflection", "tip_rotation")],  # m and rad [direction]
        # Work space. The chain at each station, from which one blade's linear system is assembled at a time.
        *[_all_stations(name, 3, 3) for name in ("joint_rotation", "body_inertia")],
        *[_all_stations(name, 3) for name in ("joint_position", "centre_of_mass", "force", "moment")],
        _all_stations("mass"),
        ("systems", BladeSystem, MAX_BLADES),
        *[_blades(name, 3) for name in ("hub_force", "hub_moment")],
        *[_blades(name, 3, 3) for name in ("relieved_mass", "relieved_coupling", "relieved_inertia")],
    ]
)

#: The values of `cosim.plants.channels`, which describes the fields, in OpenFAST's units.
FurtherChannels = aligned_dtype([(name, "f8", shape) for name, shape in QUANTITY_SHAPES.items()])

#: The fields of a `State` beside its `blades`.
_STATE = [
    ("step", "i8"),  # time steps taken, including the one at time 0
    ("flow_initialised", "?"),  # while false, the next step puts the aerodynamic states in equilibrium
    *map(_dofs, _MOTION),
    ("torque_demand", "f8"),  # N m, of the previous step
    ("brake_torque", "f8"),  # N m, the friction on the high-speed shaft, positive against forward rotation
    ("yaw_neutral", "f8"),  # rad, the yaw angle at which the yaw spring has no moment
    ("mean_wind", "f8", 3),  # m/s, rotor-averaged relative wind, global coordinates
    ("mean_induction", "f8"),  # rotor-averaged axial induction factor
    _dofs("factorisation", DOF_LANES),  # of the effective mass matrix
    ("substeps_to_factorisation", "i8"),
    ("further", FurtherChannels),
]

WindSource = aligned_dtype(
    [
        ("is_full_field", "?"),
        ("periodic", "?"),
        ("clock_rate", "f8"),  # 1, or 0 to freeze the wind at time 0
        # A full field. `steps` is also the number of rows in a uniform wind's table.
        *[(name, "i8") for name in ("steps", "rows", "columns")],
        *_numbers("slices_per_second", "slices_per_metre", "columns_per_metre", "rows_per_metre"),
        ("initial_slice", "f8"),  # the slice that is at the tower at time 0
        ("bottom", "f8"),  # m, height of the lowest row
        *[(name, "f8", 3) for name in ("scale", "offset")],  # speed = gathered entry * scale + offset
        *_numbers("slice", "slice_fraction"),  # at the tower, at the present time
        # A uniform wind. All but the first two hold the values at the present time.
        *_numbers("reference_height", "reference_length", "speed", "shear_exponent", "gust"),
        ("gradient", "f8", 3),  # 1/m, linear shear relative to `speed`
        ("direction", "f8", 3),  # unit vector, including the upflow
        ("vertical_velocity", "f8", 3),  # m/s
        # The start of the data, which continue past the end of the record: a field's 16-bit integers, or a table.
        ("samples", "f8", (1, WIND_COLUMNS)),
    ]
)


class Layout(NamedTuple):
    """The types of the records for one kind of blade."""

    name: str
    model: np.dtype
    state: np.dtype

    @property
    def scenario(self) -> np.dtype:
        """The parameters of the model in the form of a kernel, for export as an FMU."""
        return aligned_dtype([("model", self.model), ("wind", WindSource)])

    @property
    def progress(self) -> np.dtype:
        """The state of that kernel."""
        return aligned_dtype([("state", self.state), ("row", Row)])


MODAL, SEGMENTED = (
    Layout(name, aligned_dtype([*_MODEL, ("blade", blade)]), aligned_dtype([*_STATE, ("blades", blades)]))
    for name, blade, blades in (
        ("modal", ModalBlade, ModalBladesState),
        ("segmented", SegmentedBlade, SegmentedBladesState),
    )
)


def layout_for(turbine: Turbine) -> Layout:
    """Return the types of the records that a turbine needs."""
    return SEGMENTED if turbine.blade_sections else MODAL


def layout_of(model: Record) -> Layout:
    """Return the types to which a `Model` record belongs."""
    return SEGMENTED if "link" in model.dtype["blade"].names else MODAL
