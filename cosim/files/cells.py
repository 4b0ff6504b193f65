"""What a cell of a table can hold: a number with either decimal mark, a date, nothing, or text."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from enum import Enum
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Decimal: TypeAlias = Literal[".", ","]
DateOrder: TypeAlias = Literal["dmy", "mdy"]


class Kind(Enum):
    NUMBER, DATE, MISSING, TEXT = range(4)


def _number(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019\u202f\u2009]\d{{3}})+"
    # Fortran drops the E from an exponent of three digits.
    exponent = r"[ed][+-]?\d+|(?<=\d{3})[+-][1-3]\d\d"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:{exponent})?", re.IGNORECASE | re.ASCII)


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e"} | dict.fromkeys(other + " '\u2019\u202f\u2009"))
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(r"|[+-]?(nan|inf|infinity)|nat|na|#?n/a|#nv|null|none|[-–—?.]|--+", re.IGNORECASE)
_BROKEN = re.compile(r"\*{3,}|#{3,}|#[A-Z/0]+[!?]|-?1\.#\w+")  # too wide for its field, or a formula that failed
_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?"
_DAY += r"|[a-z]{3,9} \d\d?,? \d{4}"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d)([.,]\d+)?)?(?: ?([ap]m))?(?: ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?))?"
_DATE = re.compile(rf"(?=.)({_DAY})?(?:(?:^|[t_]|,? +){_CLOCK})?", re.IGNORECASE)


def kind(cell: str) -> Kind:
    if _NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell):
        return Kind.NUMBER
    if _MISSING.fullmatch(cell) or _BROKEN.fullmatch(cell):
        return Kind.MISSING
    return Kind.DATE if _match_date(cell) else Kind.TEXT


def _match_date(cell: str) -> re.Match[str] | None:
    # A spreadsheet shows 12:34.5 for minutes and seconds.
    return _DATE.fullmatch(cell) or (_DATE.fullmatch(f"0:{cell}") if ":" in cell else None)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def decimal_marks(cell: str) -> str:
    """Return the decimal marks with which a cell is a number. 1,234 is one with either."""
    return "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell))


def to_numbers(cells: Sequence[str], decimal: Decimal) -> tuple[NDArray[np.float64], int | None]:
    """Return the cells' values, NaN where they have none, and the index of the first that is not simply missing."""
    joined = "\n".join(cells)
    if not re.search(rf"[^-+0-9eE{decimal}\n]", joined):
        with suppress(ValueError):
            return np.array(joined.replace(",", ".").split("\n"), float), None
    values, faulty = np.full(len(cells), math.nan), None
    pattern, translation = _NUMBERS[decimal], _TO_PYTHON[decimal]
    for index, cell in enumerate(cells):
        if pattern.fullmatch(cell):
            plain = cell.translate(translation)
            try:
                values[index] = float(plain)
            except ValueError:
                values[index] = float(f"{plain[:-4]}e{plain[-4:]}")
        elif faulty is None and not is_missing(cell):
            faulty = index
    return values, faulty


def to_seconds(cells: Sequence[str], order: DateOrder) -> NDArray[np.float64]:
    """Return dates or times of day as seconds from the first. One that does not exist, like 30 February, is NaN."""
    whole, fractions = np.full(len(cells), math.nan), np.zeros(len(cells))
    for index, cell in enumerate(cells):
        if not (match := _match_date(cell)):
            continue
        day, hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = match.groups("")
        hours, minutes, seconds = (int(part or 0) for part in (hour, minute, second))
        if half:
            hours = hours % 12 + 12 * (half.lower() == "pm")
        if minutes < 60 and seconds < 61 and not (day and hours > 24):
            zone = (-1 if sign == "-" else 1) * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
            whole[index] = (
                86400 * (_day_number(day, order) if day else 0) + 60 * (60 * hours + minutes - zone) + seconds
            )
            fractions[index] = float(f"0.{fraction[1:]}")
    return (whole - whole[0]) + (fractions - fractions[0])


@lru_cache(maxsize=64)
def _day_number(text: str, order: DateOrder) -> float:
    # Nobody writes the month first with dots.
    short = "%d %m" if order == "dmy" or "." in text else "%m %d"
    for layout in (
        "%Y %m %d",
        f"{short} %Y",
        f"{short} %y",
        "%d %b %Y",
        "%d %B %Y",
        "%d %b %y",
        "%b %d %Y",
        "%B %d %Y",
    ):
        try:
            return datetime.strptime(re.sub(r"[-/., ]+", " ", text), layout).toordinal()
        except ValueError:
            continue
    return math.nan
