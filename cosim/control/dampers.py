"""Active dampers of the tower, the drivetrain and a floater: stages that add to the demands of any speed controller.

Each feeds back a band-pass-filtered velocity. `cosim.design.controllers.dampers` sets the gain and the filter's centre
frequency, which determines the phase at the mode.
"""

import math

from cosim.control.core.blocks import band_pass, clamp, downwind_acceleration, mean_of_blades
from cosim.control.core.contract import kernel
from cosim.signals import Quantity, Record, record_type

BAND_PASS_DAMPING_RATIO = 0.7  # a wide band, so that the phase changes little with the frequency of the mode

_FORE_AFT, _SIDE_SIDE = range(2)  # the elements of the tower top's velocity

_TORQUE_LIMITS = (
    Quantity("torque_amplitude", "N.m", "Limit on the torque that the damper adds or subtracts"),
    Quantity("max_torque", "N.m", "The damper does not raise the generator torque above this"),
)
TowerParameters = record_type(
    Quantity("pitch_gain", "rad.s/m", "Collective pitch per fore-aft velocity of the tower top"),
    Quantity("pitch_filter_frequency", "rad/s", "Centre frequency of the band-pass filter on the fore-aft velocity"),
    Quantity("torque_gain", "N.s", "Generator torque per side-side velocity of the tower top"),
    Quantity("torque_filter_frequency", "rad/s", "Centre frequency of the band-pass filter on the side-side velocity"),
    Quantity("leak_rate", "1/s", "Decay rate of the leaky integrators that turn accelerations into velocities"),
    Quantity("rated_rotor_speed", "rad/s", "Rated rotor speed; the pitch damper fades out between 40 and 20 % of it"),
    Quantity("min_pitch", "rad", "The damper does not lower the pitch below this"),
    Quantity("max_pitch_rate", "rad/s", "The damper does not raise the pitch rate above this"),
    *_TORQUE_LIMITS,
)
TowerState = record_type(
    Quantity("started", type="?"),
    Quantity("velocity", "m/s", "Fore-aft and side-side velocity of the tower top", 2),
    Quantity("fore_aft_filter", "", "States of the fore-aft band-pass filter", 2),
    Quantity("side_side_filter", "", "States of the side-side band-pass filter", 2),
    Quantity("asked", "rad", "Collective pitch demand of the preceding stages at the last step"),
    Quantity("added", "rad", "Pitch that the damper added at the last step"),
)
DrivetrainParameters = record_type(
    Quantity("gain", "N.m.s/rad", "Generator torque per band-pass-filtered generator speed"),
    Quantity("filter_frequency", "rad/s", "Centre frequency of the band-pass filter on generator speed"),
    *_TORQUE_LIMITS,
)
DrivetrainState = record_type(Quantity("started", type="?"), Quantity("filter", "", "States of the filter", 2))
FloaterParameters = record_type(
    Quantity("pitch_gain", "s", "Collective pitch per pitch rate of the platform"),
    Quantity("generator_gain", "N.m.s/rad", "Drop of the generator torque per pitch rate of the platform"),
    Quantity("filter_frequency", "rad/s", "Centre frequency of the band-pass filter on that rate"),
    Quantity("filter_damping_ratio", "", "Its damping ratio; less keeps more of the waves out"),
    Quantity("fine_pitch", "rad", "The stage does not lower the pitch below this"),
    Quantity("full_pitch", "rad", "Pitch demand from which it acts in full; it fades out towards fine pitch"),
    Quantity("max_pitch_rate", "rad/s", "The stage does not raise the pitch rate above this"),
    *_TORQUE_LIMITS,
)
FloaterState = record_type(
    Quantity("started", type="?"),
    Quantity("filter", "", "States of the filter", 2),
    Quantity("asked", "rad", "Collective pitch demand of the preceding stages at the last step"),
    Quantity("added", "rad", "Pitch that the stage added at the last step"),
)


@kernel
def damp_tower(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Damp the fore-aft motion with the collective pitch, and the side-side motion with the generator torque."""
    m, dt, velocity, zeta = measurements, measurements.time_step, state.velocity, BAND_PASS_DAMPING_RATIO
    lateral = math.cos(m.yaw) * m.tower_side_side_acceleration - math.sin(m.yaw) * m.tower_fore_aft_acceleration
    velocity[_FORE_AFT] += (downwind_acceleration(m) - p.leak_rate * velocity[_FORE_AFT]) * dt
    velocity[_SIDE_SIDE] += (lateral - p.leak_rate * velocity[_SIDE_SIDE]) * dt
    fore_aft = band_pass(state.fore_aft_filter, velocity[_FORE_AFT], p.pitch_filter_frequency, zeta, dt)
    side_side = band_pass(state.side_side_filter, velocity[_SIDE_SIDE], p.torque_filter_frequency, zeta, dt)

    fade = clamp(5 * m.rotor_speed / p.rated_rotor_speed - 1, 0.0, 1.0)  # 0 at 20 % of rated speed, and 1 from 40 %
    _add_pitch(p, state, m, demands, fade * p.pitch_gain * fore_aft, p.min_pitch)
    _add_torque(p, demands, p.torque_gain * side_side)


@kernel
def damp_drivetrain(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Damp the first torsional mode of the drivetrain with the generator torque."""
    speed = measurements.generator_speed
    if not state.started:
        state.started, state.filter[1] = True, speed  # the filter's steady state
    oscillation = band_pass(state.filter, speed, p.filter_frequency, BAND_PASS_DAMPING_RATIO, measurements.time_step)
    _add_torque(p, demands, p.gain * oscillation)


@kernel
def damp_floater(p: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Damp the platform's pitch with the collective pitch, and keep it out of the rotor speed with the torque."""
    m, frequency, zeta = measurements, p.filter_frequency, p.filter_damping_ratio
    # The filter's second integrator holds the band-passed integral of its input, apart from a factor.
    band_pass(state.filter, m.nacelle_angular_acceleration[1], frequency, zeta, m.time_step)
    rate = 2 * zeta / frequency * state.filter[1]
    fade = clamp((mean_of_blades(demands.pitch, m) - p.fine_pitch) / (p.full_pitch - p.fine_pitch), 0.0, 1.0)
    _add_pitch(p, state, m, demands, fade * p.pitch_gain * rate, p.fine_pitch)
    _add_torque(p, demands, -fade * p.generator_gain * rate)


@kernel
def _add_pitch(p: Record, state: Record, measurements: Record, demands: Record, extra: float, lowest: float) -> None:
    """Add to the collective pitch. The rate limit applies to the sum of the speed controller's demand and this."""
    collective = mean_of_blades(demands.pitch, measurements)
    change = collective - state.asked if state.started else 0.0
    max_change, unchanged = max(p.max_pitch_rate * measurements.time_step, abs(change)), state.added - change
    added = clamp(extra, unchanged - max_change, unchanged + max_change)
    state.started, state.asked, state.added = True, collective, max(added, min(lowest - collective, 0.0))
    for blade in range(len(demands.pitch)):
        demands.pitch[blade] += state.added


@kernel
def _add_torque(p: Record, demands: Record, extra: float) -> None:
    """Add to the torque demand. The sum never becomes negative, and a demand of zero stays zero."""
    torque = demands.generator_torque
    limit = max(min(p.torque_amplitude, torque), 0.0)
    demands.generator_torque = min(torque + clamp(extra, -limit, limit), max(p.max_torque, torque))
