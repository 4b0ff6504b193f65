"""The compiled step that calls a DISCON library as ServoDyn does.

It follows OpenFAST 5.0.0: `Fill_avrSWAP`, `Retrieve_avrSWAP` and `CheckDLLReturnValues` in BladedInterface.f90, and
`DLL_controller_call` and `Pitch_CalcOutput` in ServoDyn.f90.
"""

import math

import numpy as np

from bladed_dll import swap
from cosim.control import Kernel, kernel
from cosim.control.safety.brake import BRAKE_DATA, deployed_torque
from cosim.export.memory_image import fields
from cosim.native.calls import call_procedure, number_at, set_number_at
from cosim.signals import MAX_BLADES, Measurements, Record, new_record

# OpenFAST's capacities. Those of strings are in bytes, and include the terminating NUL.
MAX_LOGGED, OUTNAME_SIZE, MESSAGE_SIZE = 300, 12601, 8197
PATH_SIZE = 4096  # bytes, the limit on Linux
#: Bytes after each string buffer, for libraries that take the stated length to exclude the NUL.
_PADDING = 1024
_KEPT_MESSAGE_SIZE = 512  # bytes of a warning that are shown to the user
_BRAKE_BY_TORQUE, _YAW_BY_TORQUE = 16, 4  # values of the records SHAFT_BRAKE and YAW_OVERRIDE

# Values of `HostState.fault`: why the run cannot go on.
LIBRARY_FAILED, INVALID_CONTACTOR, INVALID_BRAKE, NO_BRAKE, YAW_TORQUE_CONTROL, TOO_MANY_LOGGED = range(1, 7)

#: For each measured number: its record, and its offset in bytes within the measurements.
MEASURED = [
    (record, field.offset + 8 * index)
    for field in fields(Measurements, 0, "input")
    for index, record in enumerate(swap.MEASUREMENT_RECORDS.get(field.name, ()))
]
#: What a library may request. `HostState.requested` has a flag for each, which is set once it has done so.
Requests = np.dtype(
    [
        (name, "?")
        for name in (
            *("collective_pitch", "individual_pitch", "unequal_pitch", "pitch_rate"),
            *("yaw_rate", "yaw_torque", "yaw_override", "brake", "pitch_override", "torque_override"),
        )
    ]
)

HostParameters = np.dtype(
    [
        ("procedure", "u8"),  # address of the library's entry point
        ("arguments", "u8", 5),  # addresses of its arguments, which lie in the state
        ("measurements", "u8"),  # address
        ("watchdog", "u8"),  # address of the two doubles of an `ExternalCalls`
        ("measured", "u8", (len(MEASURED), 2)),
        ("constant_count", "i8"),
        ("constant_records", "i8", swap.SIZE),  # the records that get the same value before every call
        ("constant_values", "f4", swap.SIZE),
        ("log_start", "i8"),  # record of the first logging channel
        ("interval", "f8"),  # s, DLL_DT; 0 for every time step
        ("pitch_filter_frequency", "f8"),  # rad/s, from BPCutoff; infinite for no filter
        ("yaw_at_north", "f8"),  # rad
        *[(field.name, "f8") for field in BRAKE_DATA],  # HSSBrTqF and HSSBrDT
        *[(name, "?") for name in ("individual_pitch", "ramp_pitch")],
        *[(f"controls_{name}", "?") for name in ("pitch", "torque", "yaw", "brake")],
        ("root_length", "i8"),
        ("root", "u1", PATH_SIZE),  # the output root name, with its NUL
    ],
    align=True,
)
HostState = np.dtype(
    [
        *[(name, "i8") for name in ("steps", "steps_per_call", "calls", "fault", "warnings")],
        ("time_step", "f8"),  # s
        ("pitch", "f8", MAX_BLADES),  # rad, the library's latest demand (BlPitchCom)
        ("previous_pitch", "f8", MAX_BLADES),  # rad, the one before (PrevBlPitch)
        ("filtered_pitch", "f8", MAX_BLADES),  # rad (xd_BlPitchFilter)
        ("filter_decay", "f8"),  # per time step (BlAlpha)
        ("braking_time", "f8"),  # s, for which record 36 has been 1
        ("logged", "f8", MAX_LOGGED),
        ("requested", Requests),
        ("records", "f4", 1 + swap.SIZE),  # element 0 is unused, so that an index is a record number
        ("fail", "i4"),
        ("infile", "u1", PATH_SIZE + _PADDING),
        ("outname", "u1", OUTNAME_SIZE + _PADDING),
        ("message", "u1", MESSAGE_SIZE + _PADDING),
        ("first_warning", "u1", _KEPT_MESSAGE_SIZE),
        ("last_warning", "u1", _KEPT_MESSAGE_SIZE),
        ("log_names", "u1", OUTNAME_SIZE),  # `outname` after the first call
    ],
    align=True,
)


@kernel
def steps_per_call(interval: float, time_step: float) -> int:
    """Return the number of time steps in a communication interval, or 0 if that is not a whole number."""
    count = round(interval / time_step)
    # The tolerance admits an interval that was written with seven digits, such as 0.0333333 s.
    return count if abs(count * time_step - interval) <= 1e-5 * interval else 0


@kernel
def step(parameters: Record, state: Record, measurements: Record, demands: Record) -> None:
    """Call the library if a call is due, and apply its demands, which are held between calls."""
    if state.steps == 0:
        _initialise(parameters, state, measurements)
    steps_since_call = state.steps % state.steps_per_call
    state.steps += 1
    if steps_since_call == 0:
        _fill_records(parameters, state, measurements)
        _call_library(parameters, state, measurements.time)
        _flag_requests(state, measurements.blade_count)
        state.fault = _find_fault(parameters, state)
        if state.fault:
            raise RuntimeError
        _read_records(parameters, state, measurements.blade_count)
        if parameters.controls_brake:
            demands.brake_torque = _brake_torque(parameters, state)

    if parameters.controls_pitch:
        ramp_fraction, decay = steps_since_call / state.steps_per_call, state.filter_decay
        for blade in range(measurements.blade_count):
            pitch = state.pitch[blade]
            if parameters.ramp_pitch:
                pitch = state.previous_pitch[blade] + ramp_fraction * (pitch - state.previous_pitch[blade])
            # ServoDyn updates the filter's state, and then applies the same expression once more for its output.
            state.filtered_pitch[blade] = decay * state.filtered_pitch[blade] + (1 - decay) * pitch
            demands.pitch[blade] = decay * state.filtered_pitch[blade] + (1 - decay) * pitch
    if parameters.controls_torque:
        connected = np.rint(state.records[swap.GENERATOR_CONTACTOR]) != 0
        demands.generator_torque = state.records[swap.GENERATOR_TORQUE] if connected else 0.0
    if parameters.controls_yaw:
        demands.yaw_rate = state.records[swap.YAW_RATE]


@kernel
def _initialise(parameters: Record, state: Record, measurements: Record) -> None:
    state.time_step = measurements.time_step
    state.steps_per_call = max(steps_per_call(parameters.interval, state.time_step), 1) if parameters.interval else 1
    filtered = math.isfinite(parameters.pitch_filter_frequency)
    state.filter_decay = math.exp(-parameters.pitch_filter_frequency * state.time_step) if filtered else 0.0
    for blade in range(measurements.blade_count):
        state.pitch[blade] = state.filtered_pitch[blade] = measurements.pitch[blade]
    state.records[swap.GENERATOR_CONTACTOR] = 1


@kernel
def _fill_records(parameters: Record, state: Record, measurements: Record) -> None:
    records = state.records
    for index in range(parameters.constant_count):
        records[parameters.constant_records[index]] = parameters.constant_values[index]
    for index in range(len(parameters.measured)):
        records[parameters.measured[index, 0]] = number_at(parameters.measurements + parameters.measured[index, 1])
    records[swap.STATUS] = state.calls > 0
    records[swap.COMMUNICATION_INTERVAL] = state.steps_per_call * measurements.time_step
    records[swap.LAST_PITCH_DEMAND] = state.pitch[0]
    records[swap.SHAFT_POWER] = measurements.shaft_torque * measurements.rotor_speed
    records[swap.NACELLE_ANGLE] = measurements.yaw - parameters.yaw_at_north
    records[swap.BLADE_COUNT] = measurements.blade_count
    if measurements.blade_count < MAX_BLADES:
        records[swap.THIRD_BLADE_PITCH] = 0
    if measurements.lidar_points > 0:
        _fill_lidar_records(state, measurements)


@kernel
def _fill_lidar_records(state: Record, measurements: Record) -> None:
    """Send each of the lidar's points as a beam with one gate."""
    records, count = state.records, int(measurements.lidar_points)
    records[swap.LIDAR_TYPE] = records[swap.LIDAR_GATES] = 1
    records[swap.LIDAR_BEAMS], records[swap.LIDAR_IS_RELATIVE] = count, measurements.lidar_is_relative
    for point in range(count):
        at = swap.LIDAR_SPEEDS + point
        records[at], records[at + count] = measurements.lidar_speed[point], measurements.lidar_x[point]
        records[at + 2 * count], records[at + 3 * count] = measurements.lidar_y[point], measurements.lidar_z[point]


@kernel
def _call_library(parameters: Record, state: Record, time: float) -> None:
    for index in range(parameters.root_length):
        state.outname[index] = parameters.root[index]
    state.fail, state.message[0] = 0, 0
    state.calls += 1

    arguments, call_in_progress = parameters.arguments, parameters.watchdog + np.uint64(8)
    set_number_at(parameters.watchdog, time)
    set_number_at(call_in_progress, state.calls)
    call_procedure(parameters.procedure, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4])
    set_number_at(call_in_progress, 0.0)

    if state.fail > 0:
        kept = state.last_warning if state.warnings else state.first_warning
        for index in range(_KEPT_MESSAGE_SIZE):
            kept[index] = state.message[index]
        state.warnings += 1


@kernel
def _applies_brake(records: Record) -> bool:
    brake = np.rint(records[swap.SHAFT_BRAKE])
    return bool(brake == 1 or (brake == _BRAKE_BY_TORQUE and records[swap.BRAKE_TORQUE] != 0))


@kernel
def _brake_torque(parameters: Record, state: Record) -> float:
    """Return the torque that record 107 gives, or that of the turbine's brake as it builds up."""
    status, elapsed = np.rint(state.records[swap.SHAFT_BRAKE]), state.braking_time
    state.braking_time = elapsed + state.steps_per_call * state.time_step if status == 1 else 0.0
    if status == _BRAKE_BY_TORQUE:
        return float(abs(state.records[swap.BRAKE_TORQUE]))
    return float(deployed_torque(parameters, elapsed)) if status == 1 else 0.0


@kernel
def _flag_requests(state: Record, blade_count: int) -> None:
    """Remember what the library has requested, so that the user can be told of requests that had no effect."""
    records, requested = state.records, state.requested
    for blade in range(blade_count):
        requested.individual_pitch |= records[swap.INDIVIDUAL_PITCH + blade] != 0
        requested.unequal_pitch |= records[swap.INDIVIDUAL_PITCH + blade] != records[swap.INDIVIDUAL_PITCH]
    requested.collective_pitch |= records[swap.COLLECTIVE_PITCH] != 0
    requested.pitch_rate |= records[swap.COLLECTIVE_PITCH_RATE] != 0
    requested.yaw_rate |= records[swap.YAW_RATE] != 0
    requested.yaw_torque |= records[swap.YAW_TORQUE] != 0
    requested.yaw_override |= records[swap.YAW_OVERRIDE] != 0
    requested.brake |= _applies_brake(records)
    requested.pitch_override |= np.rint(records[swap.PITCH_OVERRIDE]) != 0
    requested.torque_override |= np.rint(records[swap.TORQUE_OVERRIDE]) != 0


@kernel
def _find_fault(parameters: Record, state: Record) -> int:
    records = state.records
    contactor, brake = np.rint(records[swap.GENERATOR_CONTACTOR]), np.rint(records[swap.SHAFT_BRAKE])
    if state.fail < 0:
        return LIBRARY_FAILED
    if contactor != 0 and contactor != 1:
        return INVALID_CONTACTOR
    if brake != 0 and brake != 1 and brake != _BRAKE_BY_TORQUE:
        return INVALID_BRAKE
    if parameters.controls_brake and brake == 1 and not parameters.brake_torque:
        return NO_BRAKE
    if parameters.controls_yaw and records[swap.YAW_OVERRIDE] == _YAW_BY_TORQUE:
        return YAW_TORQUE_CONTROL
    return 0 if np.rint(records[swap.LOG_COUNT]) <= MAX_LOGGED else TOO_MANY_LOGGED


@kernel
def _read_records(parameters: Record, state: Record, blade_count: int) -> None:
    records = state.records
    for blade in range(blade_count):
        state.previous_pitch[blade] = state.pitch[blade]
        source = swap.INDIVIDUAL_PITCH + blade if parameters.individual_pitch else swap.COLLECTIVE_PITCH
        state.pitch[blade] = records[source]
    for index in range(round(records[swap.LOG_COUNT])):
        state.logged[index] = records[parameters.log_start + index]
    if state.calls == 1:
        for index in range(OUTNAME_SIZE):
            state.log_names[index] = state.outname[index]


HOST = Kernel(step, new_record(HostParameters), HostState, name="library host")
