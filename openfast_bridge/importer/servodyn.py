"""What ServoDyn passes to a controller library, and notes on the rest of its file."""

import math
from typing import Any

from cosim.signals import DEGREE, RPM
from openfast_bridge.deck import InputFile
from openfast_bridge.deck.files import DeckFiles

#: The value of PCMode, VSContrl, YCMode and HSSBrMode that takes the demand from a DISCON library.
FROM_LIBRARY = 5
#: Decks switch a timed event or the pitch filter off with 9999.9 s or Hz.
PLACEHOLDER = 9999
#: The key that says where each demand comes from.
CONTROL_MODES = {"pitch": "PCMode", "torque": "VSContrl", "yaw": "YCMode", "brake": "HSSBrMode"}
#: The key and the unit of each number that ServoDyn passes on unchanged, by the field of `BladedInterface`.
BLADED_RECORDS = {
    "yaw_at_north": ("NacYaw_North", DEGREE),
    "below_rated_pitch": ("Ptch_SetPnt", DEGREE),
    "min_pitch": ("Ptch_Min", DEGREE),
    "max_pitch": ("Ptch_Max", DEGREE),
    "min_pitch_rate": ("PtchRate_Min", DEGREE),
    "max_pitch_rate": ("PtchRate_Max", DEGREE),
    "optimal_mode_gain": ("Gain_OM", 1.0),
    "min_generator_speed": ("GenSpd_MinOM", RPM),
    "max_optimal_generator_speed": ("GenSpd_MaxOM", RPM),
    "rated_generator_speed": ("GenSpd_Dem", RPM),
    "rated_generator_torque": ("GenTrq_Dem", 1.0),
    "rated_power": ("GenPwr_Dem", 1.0),
}
BRAKE_KEYS = {"brake_torque": "HSSBrTqF", "brake_deployment_time": "HSSBrDT"}
_UNMODELLED_SWITCHES = {
    "AfCmode": "flaps are",
    "CCmode": "cable control is",
    "NumBStC": "mass dampers in the blades are",
    "NumNStC": "mass dampers in the nacelle are",
    "NumTStC": "mass dampers in the tower are",
    "NumSStC": "mass dampers in the substructure are",
}


def read_bladed_interface(servo: InputFile) -> dict[str, Any]:
    """Return the values that ServoDyn passes to a DISCON library, and how it applies the library's demands."""
    cutoff, interval = servo.number("BPCutoff"), servo.number("DLL_DT", servo.number("DT", 0))
    rows = []
    if servo.integer("DLL_NumTrq") > 0:
        table = servo.table("DLL_NumTrq")
        rows = list(zip((table.column(0) * RPM).tolist(), table.column(1).tolist(), strict=True))
    return {
        "controls": [name for name, key in CONTROL_MODES.items() if servo.integer(key) == FROM_LIBRARY],
        "communication_interval": interval if interval > 0 else None,
        "ramp_pitch": servo.flag("DLL_Ramp"),
        "pitch_filter_frequency": 2 * math.pi * cutoff if 0 < cutoff < PLACEHOLDER else None,
        "individual_pitch": servo.integer("Ptch_Cntrl") == 1,
        "torque_speed_table": rows,
    } | {field: servo.number(key) * unit for field, (key, unit) in BLADED_RECORDS.items()}


def read_brake(servo: InputFile) -> dict[str, float]:
    """Return the drivetrain's fields for the shaft brake. A deck without one has a placeholder as HSSBrDT."""
    brake = {field: servo.number(key) for field, key in BRAKE_KEYS.items()}
    return brake if brake["brake_deployment_time"] < PLACEHOLDER else {}


def control_notes(deck: DeckFiles) -> list[str]:
    """Return notes on the fixed settings, devices and timed events that a case's controller does not take over."""
    structure = deck.module("EDFile")
    blades = range(1, structure.integer("NumBl") + 1)
    if not deck.main.integer("CompServo"):
        return [_fixed_pitch_note("CompServo = 0", structure, "BlPitch", blades)]
    servo = deck.module("ServoFile")
    notes = [f"{key}: {what} not modelled." for key, what in _UNMODELLED_SWITCHES.items() if servo.integer(key, 0)]
    if not servo.integer("PCMode"):
        # Version 5 demands PitNeut when there is no pitch control, and earlier versions the initial pitch.
        source, key = (servo, "PitNeut") if "PitNeut(1)" in servo else (structure, "BlPitch")
        notes.append(_fixed_pitch_note("PCMode = 0", source, key, blades))
    if not servo.integer("VSContrl"):
        notes.append("VSContrl = 0: the induction generator is not modelled; the case's controller sets the torque.")
    if yaw := servo.number("YawNeut"):
        notes.append(f"YawNeut = {yaw:g}: the yaw spring is relaxed at the yaw that the case gives under 'initial'.")
    if events := _timed_events(servo, blades, deck.main.number("TMax")):
        notes.append(
            f"{', '.join(events)}: the deck's timed manoeuvres and switching are not imported. The case's controller "
            "acts from the start; give faults and stops under 'events'."
        )
    return notes


def _fixed_pitch_note(cause: str, file: InputFile, key: str, blades: range) -> str:
    angles = [file.number(f"{key}({blade})") for blade in blades]
    note = (
        f"{cause}: OpenFAST holds the blades at {key} = {', '.join(f'{angle:g}' for angle in angles)} degrees, but "
        "here the case's controller sets the pitch."
    )
    if len(set(angles)) == 1:
        return note
    offsets = ", ".join(f"{(angle - min(angles)) * DEGREE:.5g}" for angle in angles)
    return f"{note} To keep this imbalance, set rotor.pitch_offsets to [{offsets}] under 'turbine_changes'."


def _timed_events(servo: InputFile, blades: range, duration: float) -> list[str]:
    """Return the keys and values of the events that the deck schedules."""
    times = [*(f"TPitManS({blade})" for blade in blades), "TYawManS", *["TimGenOf"] * servo.flag("GenTiStp")]
    times += ["THSSBrDp"] * (servo.integer("HSSBrMode") not in (0, FROM_LIBRARY))
    keys = [key for key in times if servo.number(key) < max(duration, PLACEHOLDER)]
    delays = {"TPCOn": servo.integer("PCMode"), "TYCOn": servo.integer("YCMode"), "TimGenOn": servo.flag("GenTiStr")}
    keys += [key for key, applies in delays.items() if applies and servo.number(key) > 0]
    keys += [key for key in ("GenTiStr", "GenTiStp") if not servo.flag(key)]  # switching by speed or power
    return [f"{key} = {servo.text(key)}" for key in keys]
