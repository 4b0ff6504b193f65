"""Potential flow and strip theory, from the files of HydroDyn and SeaState. Up to OpenFAST 3.5, those are one file."""

from itertools import takewhile
from typing import Any

from cosim.errors import InputError
from cosim.files.input_lines import Line, is_default, is_number, parse_flag
from cosim.turbine.offshore.hydrodynamics import COEFFICIENTS
from openfast_bridge.deck import InputFile
from openfast_bridge.offshore import rows
from openfast_bridge.offshore.rows import NotModelled, by_id, counted_rows, number, numbers, referred, whole
from openfast_bridge.offshore.wamit import WamitFiles

_STRETCHING = ("none", "vertical", "extrapolation", "wheeler")  # by WaveStMod
_SIMPLE, _BY_DEPTH, _BY_MEMBER = 1, 2, 3  # values of MCoefMod
_COLUMNS_WITH_GEOMETRY = 10  # numbers in a member's row from OpenFAST 4.1 on, which added MSecGeom and MSpinOrient
DRIFT_METHODS = {"DiffQTF": "qtf", "NewmanApp": "newman", "MnDrift": "mean"}


def read_potential_flow(
    file: InputFile, sea_state: InputFile, density: float, gravity: float, notes: list[str]
) -> dict[str, Any] | None:
    """Return the `potential_flow` section, or None if the deck has no potential-flow body."""
    if not (model := file.switch("PotMod", range(3))):
        return None
    if model == 2:
        raise NotModelled("PotMod = 2, the fluid-impulse theory")
    if file.integer("NBody", 1) > 1 or file.integer("NAddDOF", 0):
        raise NotModelled("several potential-flow bodies (NBody) or generalised modes (NAddDOF)")
    origin = [file.number(f"PtfmRef{axis}t", 0) for axis in "xyz"]
    if (
        file.number("PtfmRefztRot", 0)
        or file.number("PtfmRefY", 0)
        or (file.integer("NBodyMod", 1) == 2 and any(origin))
    ):
        raise NotModelled("a potential-flow body that is turned or moved from its WAMIT position")

    wamit = WamitFiles(file.locate(file.text("PotFile")), file.number("WAMITULEN"), density, gravity)
    radiation, excitation = file.switch("RdtnMod", range(3)), file.switch("ExctnMod", range(3), 1)
    notes += _potential_flow_notes(file, state_space=2 in (radiation, excitation))
    body = {
        "origin": origin,
        "displaced_volume": file.number("PtfmVol0"),
        "centre_of_buoyancy": [file.number("PtfmCOBxt") - origin[0], file.number("PtfmCOByt") - origin[1]],
        "hydrostatic_stiffness": wamit.hydrostatic_stiffness(),
        "radiation": wamit.radiation(memory=radiation > 0 and file.number("RdtnTMax") > 0),
        "excitation": wamit.excitation() if excitation else None,
        "added_load": [row[0] for row in rows.matrix_rows(file, "AddF0", 1)],
        "added_stiffness": rows.matrix_rows(file, "AddCLin", 6),
        "added_damping": rows.matrix_rows(file, "AddBLin", 6),
        "added_quadratic_damping": rows.matrix_rows(file, "AddBQuad", 6),
    }
    for key, method in DRIFT_METHODS.items():
        if source := file.switch(key, (0, *range(10 if method == "qtf" else 7, 13)), 0):
            limits = [sea_state.number("WvLowCOffD"), sea_state.number("WvHiCOffD")] if method == "qtf" else None
            table = wamit.drift(source, whole_matrix=method == "qtf")
            return body | {"drift": table | {"method": method, "frequency_range": limits}}
    return body


def _potential_flow_notes(file: InputFile, *, state_space: bool) -> list[str]:
    unmodelled = {
        "SumQTF": "sum-frequency loads are not modelled. They matter for the springing of tension-leg platforms",
        "ExctnDisp": "the wave loads are those at the platform's undisplaced position",
        "PtfmYMod": "the potential-flow loads do not follow a large yaw of the platform",
    }
    notes = [f"{key}: {text}." for key, text in unmodelled.items() if file.integer(key, 0)]
    if state_space:
        notes.append("RdtnMod or ExctnMod = 2: the .ss and .ssexctn files are not read. The .1 and .3 files are used.")
    return notes


def read_strip_theory(file: InputFile, sea_state: InputFile, density: float, notes: list[str]) -> dict[str, Any] | None:
    """Return the `strip_theory` section, or None if the deck has no members."""
    if not (member_rows := by_id(counted_rows(file, "NMembers"))):
        return None
    axial, joint_rows = by_id(counted_rows(file, "NAxCoef")), by_id(counted_rows(file, "NJoints"))
    joints = []
    for row in joint_rows.values():
        drag, added_mass, pressure = numbers(referred(row, 4, axial, "the axial coefficients"), 1, 3)
        joint = {"axial_drag": drag, "axial_added_mass": added_mass, "axial_pressure": pressure}
        joints.append(joint | {"position": numbers(row, 1, 3)})

    joint_index = {key: index for index, key in enumerate(joint_rows)}
    sections, fills = by_id(counted_rows(file, "NPropSetsCyl", "NPropSets")), _read_fills(file, density)
    coefficients = _Coefficients(file)
    members = []
    for key, row in member_rows.items():
        leading = len(list(takewhile(is_number, row.words)))
        if leading >= _COLUMNS_WITH_GEOMETRY and whole(row, 5) != 1:
            raise NotModelled("HydroDyn's rectangular members")
        size_column = 7 if leading >= _COLUMNS_WITH_GEOMETRY else 5
        if (in_potential_flow := parse_flag(row.words[leading]) if leading < len(row.words) else None) is None:
            raise InputError(f"{row.place}: expected True or False for PropPot, after the numbers of the row.")
        ends = [referred(row, column, sections, "the cross-section") for column in (3, 4)]
        member = {
            "joints": [referred(row, column, joint_index, "the joint") for column in (1, 2)],
            "diameter": [number(end, 1) for end in ends],
            "wall_thickness": [number(end, 2) for end in ends],
            "element_length": number(row, size_column),
            "coefficients": coefficients.index_for(row, whole(row, size_column + 1)),
            "in_potential_flow": in_potential_flow and file.integer("PotMod") > 0,
        }
        members.append(member | fills.get(key, {}))
        if leading > size_column + 2 and not whole(row, size_column + 2) and not in_potential_flow:
            raise NotModelled("members without hydrostatic loads (MHstLMod = 0)")
        if any(is_number(word) and number(row, at) > 0 for at, word in list(enumerate(row.words))[leading + 1 :][:3]):
            notes.append("FDMod, VnCOffA and VnCOffB: the members' drag acts on the whole relative velocity.")

    notes += _strip_theory_notes(file, sea_state, list(axial.values()), coefficients.diffraction)
    growth = sorted(numbers(row, 0, 3) for row in counted_rows(file, "NMGDepths"))
    return {
        "joints": joints,
        "members": members,
        "coefficients": coefficients.tables,
        "marine_growth": dict(zip(("height", "thickness", "density"), zip(*growth, strict=True), strict=False)) or None,
        "stretching": _STRETCHING[sea_state.switch("WaveStMod", range(4), 0)],
    }


def _strip_theory_notes(file: InputFile, sea_state: InputFile, axial: list[Line], diffraction: bool) -> list[str]:
    filtered = any(
        is_number(word) and number(row, at) > 0 for row in axial for at, word in list(enumerate(row.words))[4:6]
    )
    stretched = sea_state.integer("WaveStMod", 0)
    unmodelled = {
        "WaveDisp: the waves at the members are those at their undisplaced position.": file.integer("WaveDisp", 0),
        "AMMod: the members' added mass ends at the still water level.": stretched and file.integer("AMMod", 0),
        "HstMod: the members' buoyancy ends at the still water level.": stretched and file.integer("HstMod", 0),
        "AxFDMod and AxVnCOff: the joints' axial drag is two-sided and acts on the whole relative velocity.": filtered,
        "MCF: MacCamy and Fuchs's diffraction is not modelled; those members have Cp = 1.": diffraction,
        "WvDiffQTF and WvSumQTF: the waves at the members are of first order.": any(
            sea_state.flag(key, False) for key in ("WvDiffQTF", "WvSumQTF")
        ),
    }
    return [note for note, applies in unmodelled.items() if applies]


def _read_fills(file: InputFile, water_density: float) -> dict[int, dict[str, float]]:
    """Return the level and the density of the filling, by the ID of the member."""
    fills: dict[int, dict[str, float]] = {}
    for row in counted_rows(file, "NFillGroups"):
        count = whole(row, 0)
        level, density = number(row, count + 1), "".join(row.words[count + 2 :][:1])
        fill = {"fill_level": level, "fill_density": water_density if is_default(density) else number(row, count + 2)}
        fills |= {whole(row, column): fill for column in range(1, count + 1)}
    return fills


class _Coefficients:
    """Collects the tables of Morison coefficients that the members use."""

    def __init__(self, file: InputFile) -> None:
        self._file, self._index = file, dict[tuple[int, int], int]()
        self.tables: list[dict[str, Any]] = []
        self.diffraction = False

    def index_for(self, member: Line, model: int) -> int:
        key = model, whole(member, 0) * (model == _BY_MEMBER)
        if key not in self._index:
            self._index[key] = len(self.tables)
            self.tables.append(self._read(member, model))
        return self._index[key]

    def _read(self, member: Line, model: int) -> dict[str, Any]:
        file = self._file
        if model == _SIMPLE and (header := rows.find_label(file, "SimplCd")) is not None:
            values = self._values(rows.rows_from(file, header, 1, "the table of simple coefficients")[0], 0, 2)
            return {"clean": [values[0::2]], "fouled": [values[1::2]]}
        if model == _BY_DEPTH and (table := counted_rows(file, "NCoefDpthCyl", "NCoefDpth")):
            heights, by_height = zip(*sorted((number(row, 0), self._values(row, 1, 2)) for row in table), strict=True)
            clean, fouled = ([values[start::2] for values in by_height] for start in (0, 1))
            return {"over": "height", "at": heights, "clean": clean, "fouled": fouled}
        if model == _BY_MEMBER:
            row = referred(member, 0, by_id(counted_rows(file, "NCoefMembersCyl", "NCoefMembers")), "coefficients for")
            values = self._values(row, 1, 4)
            return {"at": [0, 1], "clean": [values[0::4], values[1::4]], "fouled": [values[2::4], values[3::4]]}
        raise InputError(f"{member.place}: MCoefMod is {model}, but the file has no such table of coefficients.")

    def _values(self, row: Line, first: int, each: int) -> list[float]:
        """Return `each` values for every one of the `COEFFICIENTS`. OpenFAST 3.5 has no Cb, which is then 1."""
        keywords = [word.upper() == "MCF" for word in row.words]
        self.diffraction |= any(keywords)
        given = len(list(takewhile(lambda word: is_number(word) or word.upper() == "MCF", row.words))) - first
        count = each * (len(COEFFICIENTS) - (given < each * len(COEFFICIENTS)))
        values = [1.0 if any(keywords[at : at + 1]) else number(row, at) for at in range(first, first + count)]
        return values + [1.0] * (each * len(COEFFICIENTS) - count)
