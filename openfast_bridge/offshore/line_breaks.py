"""Staging broken and lost mooring lines, in the file of MoorDyn or of MAP++.

A line that is lost from the start keeps its row, so that all others keep their numbers. Its top is moved to a new,
fixed point, where it no longer holds the platform.
"""

import math
from collections.abc import Mapping

import numpy as np

from cosim.errors import InputError
from cosim.files.input_lines import Line
from cosim.signals import Array
from openfast_bridge.offshore import moorings
from openfast_bridge.offshore.rows import by_id, whole
from openfast_bridge.patching import Patch

_MOORDYN_ENDS, _MAP_ENDS = (2, 3), (3, 4)  # the columns of a line's row that name its points
_LENGTH, _SEGMENTS = 4, 5  # further columns of that row in MoorDyn


def break_moordyn_lines(patch: Patch, break_times: Mapping[int, float], line_tops: Mapping[int, Array]) -> None:
    """Make lines break at times [s], by their numbers. At time 0, a line is lost.

    `line_tops` holds the initial fairlead and the anchor [m] of each line that must start far from its place.
    """
    lines = patch.file.lines
    if moorings.section_rows(lines, ("FAILURE",)):
        raise InputError(f"{patch.file.path}: it has its own section FAILURE. Remove that, or the case's line_break.")
    point_rows, line_rows = moorings.point_rows(lines), moorings.line_rows(lines)
    points, rows = [list(row.words) for row in point_rows], [list(row.words) for row in line_rows]
    failures, backwards = list[list[str]](), moorings.lines_with_fairlead_first(lines)
    for number, time in break_times.items():
        row = rows[list(by_id(line_rows)).index(number)]
        column = _MOORDYN_ENDS[number not in backwards]
        if time:
            failures.append([str(len(failures) + 1), f"P{row[column]}", str(number), repr(time), "0"])
        else:
            row[column] = _add_fixed_copy(points, row[column], "Fixed")
    for number, (fairlead, anchor) in line_tops.items():
        row = rows[list(by_id(line_rows)).index(number)]
        _split_off_top_segment(points, rows, row, _MOORDYN_ENDS[number in backwards], fairlead, anchor)
    if failures:
        rows += [["--- FAILURE ---"], ["ID Point Lines Time Tension"], ["(-) (-) (-) (s) (N)"], *failures]
    _replace_rows(patch, point_rows, points)
    _replace_rows(patch, line_rows, rows)


def _split_off_top_segment(
    points: list[list[str]], rows: list[list[str]], row: list[str], lower_end: int, fairlead: Array, anchor: Array
) -> None:
    """Make all but the top segment of a line a new line, which hangs from a free point near the displaced fairlead.

    MoorDyn shapes its lines for the undisplaced platform, and then moves the fairleads at once. After a drift of
    hundreds of metres, that gives NaN. A line of one segment has no shape that could be wrong.
    """
    count = int(row[_SEGMENTS])
    if count < 2:
        return
    segment, direction = float(row[_LENGTH]) / count, (anchor - fairlead) / np.linalg.norm(anchor - fairlead)
    points.append([str(len(points) + 1), "Free", *map(str, fairlead + segment * direction), "0", "0", "0", "0"])
    ends = row[lower_end], points[-1][0]
    rows.append([str(len(rows) + 1), row[1], *ends, repr(segment * (count - 1)), str(count - 1), "-"])
    row[lower_end], row[_LENGTH], row[_SEGMENTS] = points[-1][0], repr(segment), "1"


def lose_map_lines(patch: Patch, break_times: Mapping[int, float]) -> None:
    """Detach lines from the platform, by their numbers, and make every line report its fairlead tension.

    The copies that the option ``repeat`` makes are written out, so that they can differ.
    """
    if any(break_times.values()):
        raise InputError(
            "MAP++ cannot break a line during a run. Leave out the event's time, so that the line is lost from the "
            "start; or use MoorDyn (CompMooring = 3), or 'plant: reduced'."
        )
    lines = patch.file.lines
    point_rows, line_rows, repeats = moorings.point_rows(lines), moorings.line_rows(lines), moorings.repeat_rows(lines)
    place = {str(whole(row, 0)): index for index, row in enumerate(point_rows)}
    points, rows = list[list[str]](), list[list[str]]()
    for angle in moorings.repeat_angles(lines):
        for row in line_rows:
            words = [str(len(rows) + 1), *_map_words(row)[1:]]
            for column in _MAP_ENDS:
                words[column] = str(len(points) + place[words[column]] + 1)
            rows.append(words + ["tension_fair"] * ("tension_fair" not in row.text.lower()))
        points += [_turned(len(points) + index + 1, _map_words(row), angle) for index, row in enumerate(point_rows)]
    for number in break_times:
        column = next(end for end in _MAP_ENDS if points[int(rows[number - 1][end]) - 1][1].lower().startswith("ves"))
        rows[number - 1][column] = _add_fixed_copy(points, rows[number - 1][column], "fix")
    _replace_rows(patch, point_rows, points)
    _replace_rows(patch, line_rows, rows)
    _replace_rows(patch, repeats, [])


def _map_words(row: Line) -> list[str]:
    """Return a row's words with the # that marks a value which MAP++ solves for."""
    return row.text.partition("!")[0].split()


def _turned(number: int, point: list[str], angle: float) -> list[str]:
    """Return a point of MAP++ with a new number, turned about the z axis."""
    x, y = (float(word.lstrip("#") or 0) for word in point[2:4])
    turned = x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle)
    position = ("#" * word.startswith("#") + f"{value:.6f}" for word, value in zip(point[2:4], turned, strict=True))
    return [str(number), point[1], *position, *point[4:]]


def _add_fixed_copy(points: list[list[str]], number: str, fixed: str) -> str:
    """Append a copy of a point whose type is `fixed`, and return its number. Points are numbered in order from 1."""
    points.append([str(len(points) + 1), fixed, *points[int(number) - 1][2:]])
    return points[-1][0]


def _replace_rows(patch: Patch, old: list[Line], new: list[list[str]]) -> None:
    for position, row in enumerate(old):
        text = "\n".join(" ".join(words) for words in new)
        patch.set_line(patch.file.lines.index(row), text if position == 0 and new else None)
