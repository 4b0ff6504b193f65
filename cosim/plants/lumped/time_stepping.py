"""The compiled time loop of the lumped model and its controller. `cosim.control.lumped_equations` has the equations."""

import math

import numpy as np
from numpy.typing import NDArray

from cosim.control.core.contract import kernel
from cosim.control.lumped_equations import (
    DEFLECTION,
    GENERATOR,
    LOWEST_PITCH,
    PITCH,
    PITCH_STEP,
    PITCHES,
    ROTOR,
    SIZE,
    TORQUE,
    VELOCITY,
    air_loads,
    set_rates,
    shaft_torque,
)
from cosim.native.calls import call_stage, number_at
from cosim.signals import MAX_BLADES, Array, Quantity, Record, record_type

#: The status with which the loop ends. A status of 0 or more is the index of the controller stage that failed.
FINISHED, DIVERGED, BAD_DEMAND, PITCH_OUTSIDE_TABLE, BRAKE_APPLIED = range(-1, -6, -1)
#: The pitch range [rad] of the rotor's tables, which are extended by one cell with their end values.
MIN_PITCH, MAX_PITCH = LOWEST_PITCH - PITCH_STEP, LOWEST_PITCH + PITCHES * PITCH_STEP
#: The columns of the wind series: the mean over the rotor, and the wind at the hub.
_ROTOR_WIND, _HUB_WIND = range(2)
#: For each stage of the classical Runge-Kutta method: its time, its weight, and the time of the next stage.
_RUNGE_KUTTA = (0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 0.0)

RunState = record_type(
    *map(Quantity, ["time_step", "max_rotor_speed", "max_deflection", "tower_moment_stiffness", "root_arm", "azimuth"]),
    Quantity("substeps", type="i8"),
    Quantity("step", description="Time steps taken, including the one at time 0", type="i8"),
    Quantity("state", shape=SIZE),
    Quantity("work", shape=(3, SIZE)),
)


@kernel
def integrate(model: Record, state: Array, work: Array, wind: float, pitch: float, torque: float, step: float) -> None:
    """Advance `state` by `step` seconds, with the wind and the pitch and torque demands held.

    The method is the classical fourth-order Runge-Kutta. The actuator lags, the last two states, are solved exactly.
    `work` is scratch space of three state vectors.
    """
    start, stage_state, rates = work[0], work[1], work[2]
    for index in range(SIZE):
        start[index] = stage_state[index] = state[index]
    for time, weight, next_stage in _RUNGE_KUTTA:
        stage_state[PITCH] = _first_order_lag(start[PITCH], pitch, time * step, model.pitch_time_constant)
        stage_state[TORQUE] = _first_order_lag(start[TORQUE], torque, time * step, model.generator_time_constant)
        set_rates(model, stage_state, wind, rates)
        for index in range(PITCH):
            state[index] += weight * step * rates[index]
            stage_state[index] = start[index] + next_stage * step * rates[index]
    state[PITCH], state[TORQUE] = stage_state[PITCH], stage_state[TORQUE]


@kernel
def _first_order_lag(start: float, demand: float, time: float, time_constant: float) -> float:
    return demand + (start - demand) * math.exp(-time / time_constant) if time_constant > 0 else demand


@kernel
def advance(
    model: Record,
    run: Record,
    winds: Array,
    stages: NDArray[np.uint64],
    measured: Record,
    demands: Record,
    rows: NDArray[np.void],
    sources: NDArray[np.uint64],
    outputs: Array,
) -> int:
    """For each row, take one time step and call the controller's stages. Return the status."""
    state, step = run.state, run.time_step / run.substeps
    for index in range(len(rows)):
        now, row = run.step, rows[index]
        if demands.brake_torque:
            return BRAKE_APPLIED
        for substep in range(run.substeps if now else 0):
            before, after = winds[now - 1, _ROTOR_WIND], winds[now, _ROTOR_WIND]
            wind = before + (after - before) * (substep + 0.5) / run.substeps
            integrate(
                model, state, run.work, wind, _collective_pitch(measured, demands), demands.generator_torque, step
            )
            run.azimuth = (run.azimuth + step * state[ROTOR]) % (2 * math.pi)
        measured.time, run.step = now * run.time_step, now + 1
        if not (abs(state[ROTOR]) < run.max_rotor_speed and abs(state[DEFLECTION]) < run.max_deflection):
            return DIVERGED
        if not MIN_PITCH <= state[PITCH] <= MAX_PITCH:
            return PITCH_OUTSIDE_TABLE
        _write_outputs(model, run, winds[now, _ROTOR_WIND], winds[now, _HUB_WIND], measured, row)
        for stage in range(len(stages)):
            if call_stage(stages[stage, 0], stages[stage, 1], stages[stage, 2], measured, demands) > 0:
                return stage
        pitch = _collective_pitch(measured, demands)
        if not (abs(pitch) <= math.pi and math.isfinite(demands.generator_torque)):
            return BAD_DEMAND
        # As in OpenFAST, the channel of an ideal actuator shows the demand that was just made.
        row.BldPitch1 = row.BldPitch2 = row.BldPitch3 = _first_order_lag(
            state[PITCH], pitch, 0.0, model.pitch_time_constant
        )
        torque = _first_order_lag(state[TORQUE], demands.generator_torque, 0.0, model.generator_time_constant)
        row.GenTq, row.GenPwr = torque, _electrical_power(model, torque * state[GENERATOR])
        for output in range(len(sources)):
            outputs[index, output] = number_at(sources[output])
    return FINISHED


@kernel
def _collective_pitch(measured: Record, demands: Record) -> float:
    pitch = 0.0
    for blade in range(measured.blade_count):
        pitch += demands.pitch[blade] / measured.blade_count
    return pitch


@kernel
def _electrical_power(model: Record, power: float) -> float:
    return power * model.generator_efficiency if power > 0 else power / model.generator_efficiency


@kernel
def _write_outputs(model: Record, run: Record, wind: float, hub_wind: float, measured: Record, row: Record) -> None:
    state, rates = run.state, run.work[2]
    set_rates(model, state, wind, rates)
    thrust, torque, _ = air_loads(model, state, wind)
    row.Wind1VelX = measured.wind_speed = hub_wind
    row.Azimuth = measured.azimuth = run.azimuth
    row.RotSpeed = measured.rotor_speed = state[ROTOR]
    row.GenSpeed = measured.generator_speed = state[GENERATOR]
    row.RotTorq = measured.shaft_torque = shaft_torque(model, state)
    row.YawBrTAxp = measured.tower_fore_aft_acceleration = rates[VELOCITY]
    row.TTDspFA, row.TwrBsMyt = state[DEFLECTION], run.tower_moment_stiffness * state[DEFLECTION]
    row.RtAeroFxh, row.RtAeroMxh, row.RtVAvgxh = thrust, torque, wind - state[VELOCITY]
    measured.shaft_thrust, measured.generator_torque = thrust, state[TORQUE]
    measured.electrical_power = _electrical_power(model, state[TORQUE] * state[GENERATOR])
    for blade in range(MAX_BLADES):
        measured.pitch[blade], measured.root_out_of_plane_moment[blade] = state[PITCH], run.root_arm * thrust
