"""The structure of a turbine, from ElastoDyn's files."""

import math
from typing import Any

import numpy as np

from cosim.signals import DEGREE, Array
from cosim.turbine.description import MAX_MASS_FACTOR
from openfast_bridge.deck import InputFile, column

_PLATFORM_FREEDOMS = ("PtfmSgDOF", "PtfmSwDOF", "PtfmHvDOF", "PtfmRDOF", "PtfmPDOF", "PtfmYDOF")
_PLATFORM_OFFSETS = ("PtfmSurge", "PtfmSway", "PtfmHeave", "PtfmRoll", "PtfmPitch", "PtfmYaw")


def read(file: InputFile, notes: list[str]) -> dict[str, Any]:
    """Return the structural sections of a turbine description, and add to `notes` what they leave out."""
    number = file.number
    rotor = _rotor(file, notes)
    notes += _omissions(file)
    blade, rotor["blade_mass_factors"] = _blade(file, rotor["blade_count"], notes)
    return {
        "rotor": rotor,
        "nacelle": {
            "mass": number("NacMass"),
            "centre_of_mass": [number(f"NacCM{axis}n") for axis in "xyz"],
            "yaw_inertia": number("NacYIner"),
            "accelerometer": [number(f"NcIMU{axis}n") for axis in "xyz"],
            "shaft_height": number("Twr2Shft"),
            "shaft_tilt": number("ShftTilt") * DEGREE,
            "overhang": number("OverHang") - rotor["undersling"],
            "yaw_bearing_mass": number("YawBrMass"),
            "yaw_active": file.flag("YawDOF"),
        },
        "drivetrain": {
            "gear_ratio": number("GBRatio"),
            "gearbox_efficiency": number("GBoxEff") / 100,
            "generator_inertia": number("GenIner"),
            "variable_speed": file.flag("GenDOF"),
            "flexible": file.flag("DrTrDOF"),
            "stiffness": number("DTTorSpr"),
            "damping": number("DTTorDmp"),
        },
        "blade_structure": blade,
        "tower": _tower(file, notes),
    }


def _omissions(file: InputFile) -> list[str]:
    notes = []
    if free := [key for key in _PLATFORM_FREEDOMS if file.flag(key, False)]:
        notes.append(f"{', '.join(free)}: a floating or moving platform is not modelled; the tower base is fixed.")
    if moved := [key for key in _PLATFORM_OFFSETS if file.number(key, 0)]:
        notes.append(
            f"{', '.join(moved)}: the platform's offset is not modelled; the tower stands upright at the origin."
        )
    if file.flag("PitchDOF", False):
        notes.append("PitchDOF: the pitch bearing's dynamics are not imported. Set 'actuators' in the case instead.")
    if file.integer("YawFrctMod", 0):
        notes.append("YawFrctMod: yaw friction is not modelled.")
    if file.flag("Furling", False):
        notes.append("Furling: the rotor and tail do not furl here.")
    if yaw := file.number("NacYaw"):
        notes.append(f"NacYaw = {yaw:g}: runs start at the yaw that the case gives under 'initial', by default 0.")
    return notes


def _rotor(file: InputFile, notes: list[str]) -> dict[str, Any]:
    number = file.number
    blade_count = file.switch("NumBl", (2, 3))
    for key in ("PreCone", "TipMass"):
        if len({number(f"{key}({blade + 1})") for blade in range(blade_count)}) > 1:
            notes.append(f"{key} differs between the blades; all take the value of blade 1.")
    rotor = {
        "blade_count": blade_count,
        "hub_radius": number("HubRad"),
        "tip_radius": number("TipRad"),
        "precone": number("PreCone(1)") * DEGREE,
        "azimuth_when_up": number("AzimB1Up") * DEGREE,
        "undersling": 0.0,
        "hub_mass": number("HubMass"),
        "hub_mass_offset": number("HubCM"),
        "hub_inertia": number("HubIner"),
    }
    if blade_count == 2:
        if file.flag("TeetDOF") or number("TeetDefl", 0):
            notes.append("TeetDOF: teeter is not modelled. The hub is rigid, so hub and blade moments are too large.")
        # Up to 4.1, HubIner of a two-bladed rotor is about the teeter pin, and serves for the shaft as well.
        separate = "HubIner_Teeter" in file
        offset = number("HubMass") * (number("UndSling") - number("HubCM")) ** 2
        teeter = number("HubIner_Teeter" if separate else "HubIner") - offset
        teeter = max(teeter, 0) / math.cos(number("Delta3") * DEGREE) ** 2
        rotor |= {"undersling": number("UndSling"), "hub_teeter_inertia": teeter}
        if not separate:
            rotor["hub_inertia"] = teeter
    return rotor


def _distributed(file: InputFile, fraction: str, count_key: str) -> dict[str, Array]:
    """Return a table of properties along a beam. A single row means a uniform beam."""
    table = file.table(fraction, count_key)
    if file.integer(count_key) > 1:
        return table
    return {name: np.repeat(values, 2) for name, values in table.items()} | {fraction.lower(): np.array([0.0, 1.0])}


def _mode(file: InputFile, active: bool, shape: str, damping: str, stiffness_factor: float) -> dict[str, Any]:
    return {
        "active": active,
        "shape": [file.number(f"{shape}({power})") for power in range(2, 7)],
        "damping_ratio": file.number(damping) / 100,
        "stiffness_factor": stiffness_factor,
    }


def _blade(main: InputFile, blade_count: int, notes: list[str]) -> tuple[dict[str, Any], list[float]]:
    """Return the structure of blade 1, and each blade's mass over its own if they differ in nothing else."""
    blades = [_blade_file(main, InputFile(main.file(f"BldFile({i + 1})"))) for i in range(blade_count)]
    first = blades[0]
    if all(blade == first for blade in blades):
        return first, []
    density = first["mass_density"]
    if min(density) > 0 and not first["tip_mass"] and all(b | {"mass_density": density} == first for b in blades):
        ratios = np.array([blade["mass_density"] for blade in blades]) / density
        if (
            np.ptp(ratios, axis=1).max() < 1e-4
            and 1 / MAX_MASS_FACTOR <= ratios.min() <= ratios.max() <= MAX_MASS_FACTOR
        ):
            return first, ratios.mean(axis=1).round(9).tolist()
    notes.append("BldFile differs between the blades; all take the structure of blade 1.")
    return first, []


def _blade_file(main: InputFile, file: InputFile) -> dict[str, Any]:
    table = _distributed(file, "BlFract", "NBlInpSt")
    factors = {"mass_density": "AdjBlMs", "flap_stiffness": "AdjFlSt", "edge_stiffness": "AdjEdSt"}
    columns = {"mass_density": "BMassDen", "flap_stiffness": "FlpStff", "edge_stiffness": "EdgStff"}
    return {
        "element_count": main.integer("BldNodes"),
        "fraction": column(file, table, "BlFract").tolist(),
        "twist": np.radians(column(file, table, "StrcTwst")).tolist(),
        **{name: (column(file, table, columns[name]) * file.number(key)).tolist() for name, key in factors.items()},
        "tip_mass": main.number("TipMass(1)"),
        "flap_modes": [
            _mode(file, main.flag(f"FlapDOF{i}"), f"BldFl{i}Sh", f"BldFlDmp({i})", file.number(f"FlStTunr({i})"))
            for i in (1, 2)
        ],
        "edge_mode": _mode(file, main.flag("EdgeDOF"), "BldEdgSh", "BldEdDmp(1)", 1.0),
    }


def _tower(main: InputFile, notes: list[str]) -> dict[str, Any]:
    file = InputFile(main.file("TwrFile"))
    table = _distributed(file, "HtFract", "NTwInpSt")
    if file.integer("NTwCMass", 0):
        notes.append("NTwCMass: the tower's point masses are not modelled.")
    tower = {
        "element_count": main.integer("TwrNodes"),
        "base_height": main.number("TowerBsHt"),
        "top_height": main.number("TowerHt"),
        "fraction": column(file, table, "HtFract"),
        "mass_density": column(file, table, "TMassDen") * file.number("AdjTwMa"),
    }
    for name, way in (("fore_aft", "FA"), ("side_side", "SS")):
        tower[f"{name}_stiffness"] = column(file, table, f"Tw{way}Stif") * file.number(f"Adj{way}St")
        tower[f"{name}_modes"] = [
            _mode(
                file,
                main.flag(f"Tw{way}DOF{i}"),
                f"Tw{way}M{i}Sh",
                f"Twr{way}Dmp({i})",
                file.number(f"{way}StTunr({i})"),
            )
            for i in (1, 2)
        ]
    return tower
