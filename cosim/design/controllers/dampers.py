"""Design of floating feedback, and of the tower and drivetrain dampers by the residue method.

A small feedback gain g moves a pole by g * r * H, where r is the pole's residue in the transfer function from demand to
sensor, and H is the response of the filters and delays there. The band-pass filter's centre is chosen so that this
shift points left, and g so that it adds the requested damping.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from cosim.control import Kernel, dampers
from cosim.control.speed.baseline import MAX_PER_RATED_TORQUE, PITCH_PERTURBATION
from cosim.control.speed.state_feedback import DEMANDS
from cosim.design.linear.closed_loop import DESIGN_TURBULENCE, PITCH_DELAY, TORQUE_DELAY
from cosim.design.linear.design_models import PARTIAL_LOAD, DesignModels, design_models_of, with_wind_lag
from cosim.design.threads import one_thread
from cosim.errors import InputError, within
from cosim.plants.linear import LinearModel
from cosim.signals import DEGREE, Array, new_record
from cosim.turbine import Turbine

_MAX_PHASE = 1.0  # rad of lead or lag from the band-pass filter; more would put the mode far outside its band
_FREQUENCY_PER_LEAK_RATE = 5  # the leaky integrators remove drift, and shift the phase at the tower's mode by 11°
_TORQUE_AMPLITUDE = 0.1  # over rated torque: the most that a damper adds or subtracts
_MAX_ADDED_INERTIA = 0.1  # over that of the drivetrain
_DEFAULT_DAMPING_RATIO = 0.1
_RATE_MARGIN = 12  # the pitch rate limit over the standard deviation of the rate that a default damper adds
_FADE_PITCH = 3 * DEGREE  # above fine pitch, from which floating feedback acts in full
_DESIGN_NODE = PARTIAL_LOAD + 2  # of the scheduled wind speeds: one in the middle of region 3


@one_thread
def tower_damper(
    turbine: Turbine, *, damping_ratio: float | None = None, side_side_damping_ratio: float = 0.0
) -> Kernel:
    """Design an active damper for the tower's first modes, to be placed after any speed controller.

    The collective pitch damps the fore-aft mode, and the generator torque the side-side mode::

        pitch  += pitch_gain  * band_pass(fore-aft velocity of the tower top)
        torque += torque_gain * band_pass(side-side velocity of the tower top)

    The gains are designed on the linearised reduced model, at one wind speed in the middle of region 3.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    damping_ratio
        Damping ratio to add to the fore-aft mode [-]. 0 leaves the pitch unchanged. By default 0.1, or less if the
        damper would then use more than its share of the pitch rate, in the design turbulence and sea.
    side_side_damping_ratio
        Damping ratio to add to the side-side mode [-]. This makes the power fluctuate, so start with 0.005 to 0.01.

    Returns
    -------
    Kernel
        A stage that adds to the demands of the stages before it.

    Raises
    ------
    InputError
        If the tower is rigid, or both damping ratios are 0.
    """
    is_default = damping_ratio is None
    damping_ratio = _DEFAULT_DAMPING_RATIO if damping_ratio is None else damping_ratio
    within(0, 1, damping_ratio=damping_ratio, side_side_damping_ratio=side_side_damping_ratio)
    models = design_models_of(turbine)
    model, frequency = _design_model(models), models.tower_frequency
    leak_rate, tuned = frequency / _FREQUENCY_PER_LEAK_RATE, []
    for mode, demand, ratio, delay in (
        ("tower_fore_aft_1_rate", "pitch", damping_ratio, PITCH_DELAY),
        ("tower_side_side_1_rate", "generator_torque", side_side_damping_ratio, TORQUE_DELAY),
    ):
        if mode not in model.states:
            tuned.append((0.0, frequency))
            continue
        velocity = _top_velocity(models, model, mode)
        delay_and_integrator = cmath.exp(-1j * frequency * delay) / (1 + leak_rate / (1j * frequency))
        tuned.append(_gain_and_centre(model, velocity, demand, frequency, ratio, delay_and_integrator))
    (pitch_gain, pitch_centre), (torque_gain, torque_centre) = tuned
    if is_default and pitch_gain:
        pitch_gain = math.copysign(min(abs(pitch_gain), _max_pitch_gain(models, pitch_centre, leak_rate)), pitch_gain)
    if not (pitch_gain or torque_gain):
        raise InputError(f"there is nothing to damp: the tower of {turbine.name} is rigid, or both ratios are 0.")
    parameters = new_record(
        dampers.TowerParameters,
        pitch_gain=pitch_gain,
        pitch_filter_frequency=pitch_centre,
        torque_gain=torque_gain,
        torque_filter_frequency=torque_centre,
        leak_rate=leak_rate,
        rated_rotor_speed=models.ratings.rated_rotor_speed,
        min_pitch=min(models.ratings.fine_pitch, 0.0),
        max_pitch_rate=models.ratings.max_pitch_rate,
        **_torque_limits(models),
    )
    return Kernel(dampers.damp_tower, parameters, dampers.TowerState, name="tower_damper")


def side_side_damper(turbine: Turbine, *, damping_ratio: float = 0.01) -> Kernel:
    """Design an active damper for the tower's side-side mode alone, by the generator torque.

    That mode has almost no aerodynamic damping, so a little goes far. This is `tower_damper` without its pitch.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    damping_ratio
        Damping ratio to add to the mode [-]. The power fluctuates in proportion to it, by at most a tenth of rated.

    Returns
    -------
    Kernel
        A stage that adds to the torque demand of the stages before it.
    """
    within(1e-6, 1, damping_ratio=damping_ratio)
    return replace(
        tower_damper(turbine, damping_ratio=0, side_side_damping_ratio=damping_ratio), name="side_side_damper"
    )


@one_thread
def floating_feedback(
    turbine: Turbine,
    *,
    damping_ratio: float = 0.5,
    torque_share: float = 0.5,
    frequency_ratio: float = 0.5,
    filter_damping_ratio: float = 0.5,
) -> Kernel:
    """Design feedback of a floater's pitch rate, to be placed after any speed controller.

    A speed loop gives the platform's pitch negative damping above rated wind, which this stage counters::

        pitch  += pitch_gain     * band_pass(pitch rate of the platform)
        torque -= generator_gain * band_pass(pitch rate of the platform)

    The rate is the integral of the nacelle's nodding acceleration, which Bladed supplies too. The stage fades out near
    fine pitch. On a turbine without a slow pitch mode, such as one on land or on tension legs, both gains are 0.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    damping_ratio
        Sets the pitch gain: the damping ratio [-] that it would add, with a centred filter and no speed loop.
    torque_share
        The share [-] of the aerodynamic torque from the platform's motion that the generator cancels, within a tenth of
        rated torque. The speed loop then reacts less to that motion, and the power varies more.
    frequency_ratio
        The filter's centre over the mode's frequency [-]. Less than 1 gives phase lag, which suits a PI speed loop.
    filter_damping_ratio
        The filter's width [-]. A narrow one keeps the waves out of the pitch demand.

    Returns
    -------
    Kernel
        A stage that adds to the demands of the stages before it.
    """
    within(0, 2, damping_ratio=damping_ratio, torque_share=torque_share)
    within(0.05, 10, frequency_ratio=frequency_ratio, filter_damping_ratio=filter_damping_ratio)
    models = design_models_of(turbine)
    lumped, operation, wind = models.lumped, models.ratings, models.winds[_DESIGN_NODE]
    pitch, speed, step = models.lumped_linear(wind).point.pitch, operation.rated_rotor_speed, PITCH_PERTURBATION
    thrust = lumped.rotor.loads(wind, speed, pitch + np.array([-step, step]), wake_pitch=pitch)[0]
    torque = lumped.rotor.torque(wind * np.array([1 - step, 1 + step]), speed, pitch)
    thrust_per_pitch, torque_per_wind = -np.diff(thrust)[0] / (2 * step), np.diff(torque)[0] / (2 * step * wind)
    arm = turbine.hub_height * models.is_soft_floater  # the hub's velocity per pitch rate
    parameters = new_record(
        dampers.FloaterParameters,
        pitch_gain=2 * damping_ratio * lumped.tower_mass * lumped.tower_frequency * arm / thrust_per_pitch,
        generator_gain=torque_share * torque_per_wind * arm / turbine.drivetrain.gear_ratio,
        filter_frequency=frequency_ratio * lumped.tower_frequency,
        filter_damping_ratio=filter_damping_ratio,
        fine_pitch=operation.fine_pitch,
        full_pitch=operation.fine_pitch + _FADE_PITCH,
        max_pitch_rate=operation.max_pitch_rate,
        **_torque_limits(models),
    )
    return Kernel(dampers.damp_floater, parameters, dampers.FloaterState, name="floating_feedback")


@one_thread
def drivetrain_damper(turbine: Turbine, *, damping_ratio: float = 0.05) -> Kernel:
    """Design an active damper for the drivetrain's first torsional mode, to be placed after any speed controller.

    The control law is ``torque += gain * band_pass(generator speed)``.

    Parameters
    ----------
    turbine
        The turbine, which must have ratings and a variable-speed generator.
    damping_ratio
        Damping ratio to add to the mode [-]. Less is added if the generator's inertia is so large that the mode hardly
        shows in its speed.

    Returns
    -------
    Kernel
        A stage that adds to the torque demand of the stages before it.

    Raises
    ------
    InputError
        If the shaft is rigid and the blades have no edgewise DOF.
    """
    within(0, 1, damping_ratio=damping_ratio)
    models = design_models_of(turbine)
    model, frequency = _design_model(models), models.lumped.shaft_frequency
    if not (turbine.blade_sections or {"drivetrain", "edge_collective"} & set(model.states)):
        raise InputError(f"there is nothing to damp: the shaft and blades of {turbine.name} are rigid in torsion.")
    speed, delay = model.rows(["generator_speed"])[0][0], cmath.exp(-1j * frequency * TORQUE_DELAY)
    gain, centre = _gain_and_centre(model, speed, "generator_torque", frequency, damping_ratio, delay)
    # Below its band the filter differentiates, so the damper acts as added inertia. Too much would slow the rotor down.
    max_gain = _MAX_ADDED_INERTIA * models.inertia * centre / (2 * dampers.BAND_PASS_DAMPING_RATIO)
    gain = math.copysign(min(abs(gain), max_gain), gain)
    parameters = new_record(dampers.DrivetrainParameters, gain=gain, filter_frequency=centre, **_torque_limits(models))
    return Kernel(dampers.damp_drivetrain, parameters, dampers.DrivetrainState, name="drivetrain_damper")


def _design_model(models: DesignModels) -> LinearModel:
    return models.aeroelastic(models.winds[_DESIGN_NODE])


def _max_pitch_gain(models: DesignModels, centre: float, leak_rate: float) -> float:
    """Return the tower damper's gain that just keeps `_RATE_MARGIN`, were it not to change the motion."""
    wind = models.winds[_DESIGN_NODE]
    model = models.turbulence(wind).drive(with_wind_lag(models.aeroelastic(wind)), DESIGN_TURBULENCE)
    noises = [index for index, name in enumerate(model.inputs) if name not in DEMANDS]
    (c, d), (poles, vectors) = model.rows(["tower_fore_aft_acceleration"]), np.linalg.eig(model.a)
    s, width = 1j * centre * np.linspace(0.02, 5, 1000), 2 * dampers.BAND_PASS_DAMPING_RATIO * centre
    acceleration = c @ vectors / (s[:, None] - poles) @ np.linalg.solve(vectors, model.b[:, noises]) + d[:, noises]
    to_rate = s / (s + leak_rate) * width * s / (s**2 + width * s + centre**2)
    variance = np.sum(np.abs(to_rate[:, None] * acceleration) ** 2) * abs(s[1] - s[0]) / math.pi
    return models.ratings.max_pitch_rate / (_RATE_MARGIN * math.sqrt(variance))


def _top_velocity(models: DesignModels, model: LinearModel, mode: str) -> Array:
    """Return the output row of the tower top's velocity in the direction of a mode, with that from the platform."""
    platform = models.turbine.offshore and models.turbine.offshore.platform
    height = models.turbine.tower.top_height - platform.reference_point[2] if platform else 0.0
    fore_aft = {"platform_surge_rate": 1.0, "platform_pitch_rate": height}
    side_side = {"platform_sway_rate": 1.0, "platform_roll_rate": -height}
    shares = {mode: 1.0} | (fore_aft if "fore_aft" in mode else side_side)
    return np.array([shares.get(name, 0.0) for name in model.states])


def _torque_limits(models: DesignModels) -> dict[str, float]:
    return {
        "torque_amplitude": _TORQUE_AMPLITUDE * models.rated_torque,
        "max_torque": MAX_PER_RATED_TORQUE * models.rated_torque,
    }


def _gain_and_centre(
    model: LinearModel, sensor: Array, demand: str, near: float, added_damping: float, path: complex
) -> tuple[float, float]:
    """Return the gain and the band-pass centre [rad/s] for the mode that dominates the response at `near` [rad/s].

    `sensor` is the output row that is fed back, and `path` the response of the rest of the loop at that frequency.
    """
    poles, vectors = np.linalg.eig(model.a)
    residues = sensor @ vectors * np.linalg.solve(vectors, model.b[:, model.inputs.index(demand)])
    mode = np.argmax(np.abs(residues / (1j * near - poles)) * (poles.imag > 0))
    frequency = abs(poles[mode])
    required = -added_damping * frequency / (residues[mode] * path)  # the complex gain at the mode
    sign = math.copysign(1, required.real)
    phase = min(max(cmath.phase(sign * required), -_MAX_PHASE), _MAX_PHASE)
    # A band-pass filter leads below its centre and lags above it, and its gain is the cosine of its phase.
    detuning = dampers.BAND_PASS_DAMPING_RATIO * math.tan(phase)
    return sign * abs(required) / math.cos(phase), frequency * (detuning + math.hypot(detuning, 1))
