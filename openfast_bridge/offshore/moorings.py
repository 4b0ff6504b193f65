"""Mooring lines, from the file of MoorDyn or of MAP++. Both describe points, and lines between them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from cosim.errors import InputError
from cosim.files.input_lines import Line, is_number, read_lines
from openfast_bridge.offshore.rows import NotModelled, by_id, is_heading, number, numbers, referred, whole

_Kind = Literal["anchor", "fairlead", "free"]
#: By the start of a point's type, in lower case.
_KINDS: dict[str, _Kind] = {
    **dict.fromkeys(("fix", "anchor"), "anchor"),
    **dict.fromkeys(("ves", "coupled", "cpld", "fairlead", "turbine"), "fairlead"),
    **dict.fromkeys(("con", "free", "point"), "free"),
}
_TYPES = ("LINE DICTIONARY", "LINE TYPES")
_POINTS = ("POINTS", "CONNECTION PROPERTIES", "NODE PROPERTIES", "POINT PROPERTIES", "POINT LIST")
_LINES = ("LINES", "LINE PROPERTIES", "LINE LIST")
_HEADER_LINES = 2  # names and units
#: MoorDyn's options that change the loads and are not modelled, by what the model does instead.
_UNMODELLED_OPTIONS = {
    "waterkin": "the lines move in still water",
    "mu_kt": "the seabed has no friction",
    "mu_ka": "the seabed has no friction",
}


class _Point(NamedTuple):
    kind: _Kind
    position: list[float]  # m
    mass: float  # kg
    volume: float  # m^3


class _Segment(NamedTuple):
    """A line of the file. Those that meet in free points form one mooring line."""

    number: int
    type: str
    length: float  # m
    ends: tuple[_Point, _Point]


def read_moordyn(path: Path, depth: float, notes: list[str]) -> dict[str, Any]:
    """Return the `moorings` section for a file of MoorDyn 2."""
    lines = read_lines(path, keyed=True)
    if section_rows(lines, ("BODIES", "BODY LIST", "BODY PROPERTIES")) or section_rows(
        lines, ("RODS", "ROD LIST", "ROD PROP")
    ):
        raise NotModelled("MoorDyn's bodies and rods")
    for name in ("CONTROL", "FAILURE", "EXTERNAL LOADS"):
        if section_rows(lines, (name,)):
            notes.append(f"MoorDyn's section {name} is not modelled.")
    for row in section_rows(lines, ("OPTIONS",), header_lines=0):
        name, value = "".join(row.words[1:2]).lower(), row.words[0]
        if name in _UNMODELLED_OPTIONS and not (is_number(value) and number(row, 0) == 0):
            notes.append(f"MoorDyn's {row.words[1]} is not modelled: {_UNMODELLED_OPTIONS[name]}.")
        if name in ("wtrdpth", "depth", "waterdepth") and not (
            is_number(value) and math.isclose(number(row, 0), depth)
        ):
            notes.append(
                f"MoorDyn's {row.words[1]} is not used: the seabed is level, at the deck's depth of {depth:g} m."
            )

    types = {row.words[0]: _moordyn_type(row, notes) for row in section_rows(lines, _TYPES)}
    nodes = by_id(point_rows(lines))
    points = {key: _point(row, depth) for key, row in nodes.items()}
    if any(points[key].kind == "free" and any(numbers(row, 7, 2)) for key, row in nodes.items()):
        notes.append("CdA and CA: the drag and added mass of MoorDyn's free points are not modelled.")
    segments = [_segment(row, types, points, length=4, ends=(2, 3)) for row in line_rows(lines)]
    return {"dynamic": True, "line_types": types, "lines": _join(path, segments)}


def read_map(path: Path, depth: float, notes: list[str]) -> dict[str, Any]:
    """Return the `moorings` section for a file of MAP++."""
    # A # is no comment here. It marks a value that MAP++ solves for, and may be followed by a first guess.
    lines = [
        replace(line, content=" ".join(word.lstrip("#") or "0" for word in line.text.partition("!")[0].split()))
        for line in read_lines(path, keyed=False)
    ]
    types = {
        row.words[0]: dict(
            zip(("diameter", "mass_density", "axial_stiffness", "seabed_friction"), numbers(row, 1, 4), strict=True)
        )
        for row in section_rows(lines, _TYPES)
    }
    nodes, rows = by_id(point_rows(lines)), line_rows(lines)
    points = {key: _point(row, depth) for key, row in nodes.items()}
    if any(points[key].kind == "free" and any(numbers(row, 7, 3)) for key, row in nodes.items()):
        raise NotModelled("external forces on the nodes of MAP++")
    for flag in ("omit_contact", "linear_spring"):
        if any(flag in row.content.lower() for row in rows):
            notes.append(f"{flag.upper()} is not modelled: every line is a catenary that can rest on the seabed.")

    joined = _join(path, [_segment(row, types, points, length=2, ends=(3, 4)) for row in rows])
    copies = [
        line
        | {"number": line["number"] + copy * len(rows)}
        | {end: _turn(line[end], angle) for end in ("anchor", "fairlead")}
        for copy, angle in enumerate(repeat_angles(lines))
        for line in joined
    ]
    return {"dynamic": False, "line_types": types, "lines": copies}


def repeat_rows(lines: list[Line]) -> list[Line]:
    """Return the rows of MAP++'s option that copies all lines round the z axis."""
    return [row for row in section_rows(lines, ("OPTIONS",)) if row.words[0].lower() == "repeat"]


def repeat_angles(lines: list[Line]) -> list[float]:
    """Return the anticlockwise angle [rad] of each set of lines in a file of MAP++, whose own are clockwise."""
    return [0.0] + [-math.radians(angle) for row in repeat_rows(lines) for angle in numbers(row, 1, len(row.words) - 1)]


def point_rows(lines: list[Line]) -> list[Line]:
    """Return the rows of the table of points, in a file of either program."""
    return section_rows(lines, _POINTS)


def line_rows(lines: list[Line]) -> list[Line]:
    """Return the rows of the table of lines, in a file of either program."""
    return section_rows(lines, _LINES)


def lines_with_fairlead_first(lines: list[Line]) -> set[int]:
    """Return the numbers of the lines in a file of MoorDyn whose end A is on the platform."""
    points = by_id(point_rows(lines))
    starts = {whole(row, 0): _point(referred(row, 2, points, "the point"), 0) for row in line_rows(lines)}
    return {number for number, point in starts.items() if point.kind == "fairlead"}


def section_rows(lines: list[Line], names: Sequence[str], header_lines: int = _HEADER_LINES) -> list[Line]:
    """Return the rows under the first heading that holds one of the names."""
    headings = [index for index, line in enumerate(lines) if is_heading(line)]
    for start, end in zip(headings, [*headings[1:], len(lines)], strict=False):
        if any(name in lines[start].text.upper() for name in names):
            return [line for line in lines[start + 1 : end] if line.words][header_lines:]
    return []


def _moordyn_type(row: Line, notes: list[str]) -> dict[str, float]:
    if len(row.words) < 10:
        raise InputError(f"{row.place}: a line type of MoorDyn 2 has 10 columns, but this one has {len(row.words)}.")
    static, viscoelastic, _ = row.words[3].partition("|")
    if not is_number(static):
        raise NotModelled(f"the nonlinear stiffness of MoorDyn's line type {row.words[0]}")
    if viscoelastic:
        notes.append(f"EA of the line type {row.words[0]}: the static stiffness is used at all frequencies.")
    if not is_number(row.words[5]) or number(row, 5) or any(map(is_number, row.words[10:11])):
        notes.append(
            f"The line type {row.words[0]} has no bending stiffness (EI) and no vortex-induced lift (Cl) here."
        )
    values = *numbers(row, 1, 2), number(replace(row, content=static), 0), *numbers(row, 6, 3)
    return dict(
        zip(("diameter", "mass_density", "axial_stiffness", "drag", "added_mass", "axial_drag"), values, strict=True)
    )


def _point(row: Line, depth: float) -> _Point:
    name = "".join(row.words[1:2]).lower()
    if (kind := next((kind for start, kind in _KINDS.items() if name.startswith(start)), None)) is None:
        raise InputError(f"{row.place}: the point's type is '{name}'; expected Fixed, Vessel or Free.")
    on_seabed = "".join(row.words[4:5]).lower() in ("depth", "seabed", "ground")
    return _Point(kind, [*numbers(row, 2, 2), -depth if on_seabed else number(row, 4)], *numbers(row, 5, 2))


def _segment(
    row: Line, types: dict[str, Any], points: dict[int, _Point], *, length: int, ends: tuple[int, int]
) -> _Segment:
    if (name := "".join(row.words[1:2])) not in types:
        raise InputError(f"{row.place}: the line type '{name}' is not defined; the file has {', '.join(types)}.")
    first, second = (referred(row, column, points, "the point") for column in ends)
    return _Segment(whole(row, 0), name, number(row, length), (first, second))


def _join(path: Path, segments: list[_Segment]) -> list[dict[str, Any]]:
    """Follow each line from its fairlead through any free points to its anchor."""
    if not segments:
        raise InputError(f"{path}: no lines were found. They stand under a heading such as '--- LINES ---'.")
    lines, unused = [], list(segments)
    for top, fairlead in [(segment, end) for segment in segments for end in segment.ends if end.kind == "fairlead"]:
        segment, upper, sections = top, fairlead, list[dict[str, Any]]()
        while True:
            unused = [other for other in unused if other is not segment]
            weight = {"top_mass": upper.mass, "top_volume": upper.volume} if upper.kind == "free" else {}
            sections.insert(0, {"type": segment.type, "length": segment.length} | weight)
            upper = segment.ends[segment.ends[0] is upper]
            if upper.kind == "anchor":
                break
            following = [other for other in unused if any(end is upper for end in other.ends)]
            if upper.kind == "fairlead" or len(following) != 1:
                raise NotModelled("mooring lines that branch, as bridles do, or that do not end in an anchor")
            (segment,) = following
        lines.append(
            {"number": top.number, "anchor": upper.position, "fairlead": fairlead.position, "sections": sections}
        )
    if unused:
        raise NotModelled(f"mooring line {unused[0].number}, which does not lead to the platform")
    return lines


def _turn(point: list[float], angle: float) -> list[float]:
    x, y, z = point
    return [x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle), z]
