"""The blade's shape and the aerodynamic switches, from AeroDyn's files."""

import math
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.turbine.description import MAX_PITCH_OFFSET
from openfast_bridge.airfoil import read_airfoil
from openfast_bridge.deck import InputFile, column

_UNMODELLED_FLAGS = {
    "SkewMomCorr": "the momentum correction for skew",
    "SectAvg": "sector averaging of the wind",
    "NacelleDrag": "nacelle drag",
    "TFinAero": "the tail fin",
    "Buoyancy": "buoyancy",
}


def read(file: InputFile, blade_count: int, time_step: float, notes: list[str]) -> dict[str, Any]:
    """Return the aerodynamic sections of a turbine description, and add to `notes` what they leave out."""
    notes += [f"{key}: {what} is not modelled." for key, what in _UNMODELLED_FLAGS.items() if file.flag(key, False)]
    switches = _wake(file, time_step, notes) | _unsteady_lift(file, notes) | _tower_switches(file)

    paths = file.files("AFNames", file.integer("NumAFfiles"))
    stems = [path.stem for path in paths]
    names = [stem if stems.count(stem) == 1 else f"{stem}_{index + 1}" for index, stem in enumerate(stems)]
    shapes = [_blade(InputFile(file.file(f"ADBlFile({i + 1})")), names) for i in range(blade_count)]
    shape = shapes[0]
    airfoils = {
        name: read_airfoil(InputFile(path), file, notes)
        for name, path in zip(names, paths, strict=True)
        if name in shape["airfoil"]
    }
    has_tower = switches["tower_drag"] or file.integer("TwrPotent") or switches["tower_shadow"] != "none"
    return {
        "aerodynamics": switches,
        "blade_shape": shape,
        "airfoils": airfoils,
        "tower_shape": _tower_shape(file) if has_tower else None,
        "pitch_offsets": _pitch_offsets(shapes, notes),
    }


def _pitch_offsets(shapes: list[dict[str, Any]], notes: list[str]) -> list[float]:
    """Return each blade's twist beyond that of blade 1, if the blades differ in such a constant and nothing else."""
    first = shapes[0]
    if all(shape == first for shape in shapes):
        return []
    if all(shape | {"twist": first["twist"]} == first for shape in shapes):
        offsets = np.array([shape["twist"] for shape in shapes]) - first["twist"]
        constant = np.ptp(offsets, axis=1).max() < 5e-5  # the rounding of a table with three decimals of a degree
        if constant and np.abs(offsets).max() <= MAX_PITCH_OFFSET:
            return list(offsets.mean(axis=1).round(9).tolist())
    notes.append("ADBlFile differs between the blades; all take the shape of blade 1.")
    return []


def _wake(file: InputFile, time_step: float, notes: list[str]) -> dict[str, Any]:
    if "Wake_Mod" in file:
        wake = file.switch("Wake_Mod", (0, 1, 3))
        lag = file.switch("DBEMT_Mod", range(-1, 4), 0)
    else:  # 3.5, where DBEMT_Mod counts only with WakeMod = 2
        wake = file.switch("WakeMod", range(4))
        lag = file.switch("DBEMT_Mod", (1, 2, 3)) if wake == 2 else 0
    if wake == 3:
        notes.append("Wake_Mod = 3: the free vortex wake is replaced by momentum theory with dynamic inflow.")
        lag = 2
    if lag == -1:
        notes.append("DBEMT_Mod = -1: the frozen wake is replaced by steady momentum theory.")
    if file.integer("BEM_Mod", 1) != 1:
        notes.append("BEM_Mod: the polar formulation is replaced by the one in the coned plane (BEM_Mod = 1).")
    if "Skew_Mod" in file:
        skewed = file.switch("Skew_Mod", (-1, 0, 1)) == 1 and file.integer("SkewRedistr_Mod", 1) != 0
    else:
        skewed = file.switch("SkewMod", range(4)) >= 2
    factor = file.number("SkewRedistrFactor" if "Skew_Mod" in file else "SkewModFactor", 15 * math.pi / 32)
    return {
        "induction": "none" if wake == 0 else "dynamic" if lag > 0 else "steady",
        "inflow_time_constant": file.number("tau1_const") if lag in (1, 3) else None,
        "inflow_gust_step": file.number("DTAero", time_step) if "Wake_Mod" in file and lag in (1, 2) else None,
        "tip_loss": file.flag("TipLoss"),
        "hub_loss": file.flag("HubLoss"),
        "tangential_induction": file.flag("TanInd"),
        "drag_in_axial_induction": file.flag("AIDrag"),
        "drag_in_tangential_induction": file.flag("TIDrag"),
        "skewed_wake_factor": factor if skewed else 0.0,
    }


def _unsteady_lift(file: InputFile, notes: list[str]) -> dict[str, Any]:
    if "UA_Mod" in file:
        model = file.integer("UA_Mod")
    else:
        model = file.integer("UAMod") if file.switch("AFAeroMod", (1, 2)) == 2 else 0
    if model not in (0, 3):
        notes.append(f"UA_Mod = {model}: unsteady lift follows the Minnema-Pierce model (UA_Mod = 3) instead.")
    if model and not file.flag("FLookup", True):
        notes.append("FLookup = False: the separation point comes from the polars, not from the fitted curves.")
    return {
        "unsteady_lift": model != 0,
        "unsteady_lift_range": (file.number("UAStartRad", 0), file.number("UAEndRad", 1)),
    }


def _tower_switches(file: InputFile) -> dict[str, Any]:
    def level(key: str, count: int) -> int:
        """These keys are flags in some versions and switches in others."""
        return file.switch(key, range(count)) if file.text(key).isdigit() else int(file.flag(key))

    return {
        "tower_potential_flow": ("none", "cylinder", "cylinder_with_drag")[file.switch("TwrPotent", range(3))],
        "tower_shadow": ("none", "cosine", "gaussian")[level("TwrShadow", 3)],
        "tower_drag": bool(level("TwrAero", 2)),
    }


def _tower_shape(file: InputFile) -> dict[str, Any]:
    table = file.table("TwrElev", "NumTwrNds")
    height = column(file, table, "TwrElev")
    return {
        "height": height,
        "diameter": column(file, table, "TwrDiam"),
        "drag_coefficient": column(file, table, "TwrCd"),
        "turbulence_intensity": table.get("twrti", np.full_like(height, 0.1)),
    }


def _blade(file: InputFile, airfoils: list[str]) -> dict[str, Any]:
    table = file.table("BlSpn", "NumBlNds")
    numbers = column(file, table, "BlAFID")
    if strays := set(numbers.tolist()) - set(range(1, len(airfoils) + 1)):
        raise InputError(
            f"{file.path}: BlAFID holds {min(strays):g}, but the airfoils are numbered 1 to {len(airfoils)}."
        )
    return {
        "span": column(file, table, "BlSpn").tolist(),
        "prebend": column(file, table, "BlCrvAC").tolist(),
        "sweep": column(file, table, "BlSwpAC").tolist(),
        "curve_angle": np.radians(column(file, table, "BlCrvAng")).tolist(),
        "twist": np.radians(column(file, table, "BlTwist")).tolist(),
        "chord": column(file, table, "BlChord").tolist(),
        "airfoil": [airfoils[int(number) - 1] for number in numbers],
    }
