"""An airfoil's polar and unsteady constants, from an AirfoilInfo file."""

from typing import Any

import numpy as np

from cosim.signals import DEGREE, Array
from openfast_bridge.deck import InputFile

_FROM_POLAR = ("alpha0", "C_nalpha", "Cd0", "Cn1", "Cn2")


def read_airfoil(file: InputFile, aerodyn: InputFile, notes: list[str]) -> dict[str, Any]:
    """Return the file's first table, whose columns the main AeroDyn file numbers."""
    if file.integer("NumTabs") > 1 and aerodyn.integer("AFTabMod", 1) != 1:
        notes.append("AFTabMod: only the first table of each airfoil is used, whatever the Reynolds number or flap.")
    if file.integer("InterpOrd", 1) == 3:
        notes.append("InterpOrd = 3: polars are interpolated linearly, not by splines.")
    rows = file.rows_after("NumAlf")

    def column(key: str, used: bool = True) -> Array:
        index = aerodyn.integer(key) if used else 0
        if not 0 <= index <= rows.shape[1]:
            raise file.error("NumAlf", f"heads {rows.shape[1]} columns, but {key} in {aerodyn.path.name} is {index}.")
        return rows[:, index - 1] if index else np.zeros(len(rows))

    angle, lift, drag = column("InCol_Alfa") * DEGREE, column("InCol_Cl"), column("InCol_Cd")
    moment = column("InCol_Cm", aerodyn.flag("UseBlCm"))
    if not any(np.ptp(values) for values in (lift, drag, moment)):
        # A cylinder, which may be given in a single row.
        return {"angle": [-np.pi, np.pi], "lift": lift[[0, 0]], "drag": drag[[0, 0]], "moment": moment[[0, 0]]}
    unsteady = _unsteady(file, angle, lift, drag, notes) if file.flag("InclUAdata") else None
    return {"angle": angle, "lift": lift, "drag": drag, "moment": moment, "unsteady": unsteady}


def _unsteady(file: InputFile, angle: Array, lift: Array, drag: Array, notes: list[str]) -> dict[str, Any] | None:
    number = file.number
    defaults = dict.fromkeys(_FROM_POLAR, 0.0)
    if not all(map(file.given, _FROM_POLAR)):
        defaults = _estimate(angle, lift, drag)
        notes.append(
            "Unsteady constants that airfoil files leave out were estimated; AeroDyn's estimates differ a little."
        )
    zero_lift, slope, zero_lift_drag, upper, lower = (number(key, defaults[key]) for key in _FROM_POLAR)
    if slope <= 0:
        return None
    return {
        "zero_lift_angle": zero_lift * DEGREE,
        "normal_slope": slope,
        "zero_lift_drag": zero_lift_drag,
        "stall_normal": (lower, upper),
        "wake_gains": (number("A1", 0.3), number("A2", 0.7)),
        "wake_rates": (number("b1", 0.14), number("b2", 0.53)),
        "pressure_time": number("T_p", 1.7),
        "separation_time": number("T_f0", 3),
        "vortex_decay_time": number("T_V0", 6),
        "vortex_travel_time": number("T_VL", 11),
        "strouhal_number": number("St_sh", 0.19),
        "filter_frequency": number("filtCutOff", 0.5),
        "cutout_angle": abs(number("UACutout", 45)) * DEGREE,
        "cutout_width": max(abs(number("UACutout_delta", 5)), 0.01) * DEGREE,
    }


def _estimate(angle: Array, lift: Array, drag: Array) -> dict[str, float]:
    """Return the constants that follow from the polar, in the file's units."""
    fine = np.arange(-30, 30.01, 0.1) * DEGREE
    lift, drag = np.interp(fine, angle, lift), np.interp(fine, angle, drag)
    least_drag = float(drag[np.abs(fine) <= 20 * DEGREE].min())
    normal = lift * np.cos(fine) + (drag - least_drag) * np.sin(fine)
    attached = (fine >= -3 * DEGREE) & (fine <= 5 * DEGREE)
    slope, intercept = np.polyfit(fine[attached], normal[attached], 1)
    if slope < 0.1:
        return dict.fromkeys(_FROM_POLAR, 0.0)
    zero_lift = -intercept / slope

    def at_stall(side: int) -> float:
        """Stall begins where the flow separates at 70 % of the chord, by Kirchhoff's law."""
        beyond = np.flatnonzero(side * (fine - zero_lift) > 3 * DEGREE)[::side]
        stalled = beyond[normal[beyond] / (slope * (fine[beyond] - zero_lift)) < ((1 + 0.7**0.5) / 2) ** 2]
        return float(normal[stalled[0]]) if len(stalled) else side * float(np.abs(normal).max())

    return {"alpha0": zero_lift / DEGREE, "C_nalpha": slope, "Cd0": least_drag, "Cn1": at_stall(1), "Cn2": at_stall(-1)}
