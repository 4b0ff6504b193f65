"""Units as FMI defines them: exponents of the base units, and a factor to SI."""

import math
import re
from typing import NamedTuple

BASES = ("kg", "m", "s", "rad", "A", "K", "mol", "cd")


class UnitMeaning(NamedTuple):
    exponents: tuple[int, ...]  # of BASES
    factor: float = 1.0
    offset: float = 0.0


_ATOMS: dict[str, tuple[tuple[int, int, int, int], float]] = {
    "1": ((0, 0, 0, 0), 1),
    "%": ((0, 0, 0, 0), 0.01),
    "kg": ((1, 0, 0, 0), 1),
    "m": ((0, 1, 0, 0), 1),
    "mm": ((0, 1, 0, 0), 1e-3),
    "s": ((0, 0, 1, 0), 1),
    "ms": ((0, 0, 1, 0), 1e-3),
    "min": ((0, 0, 1, 0), 60),
    "h": ((0, 0, 1, 0), 3600),
    "Hz": ((0, 0, -1, 0), 1),
    "rad": ((0, 0, 0, 1), 1),
    "deg": ((0, 0, 0, 1), math.pi / 180),
    "°": ((0, 0, 0, 1), math.pi / 180),
    "rev": ((0, 0, 0, 1), 2 * math.pi),
    "rpm": ((0, 0, -1, 1), math.pi / 30),
    "N": ((1, 1, -2, 0), 1),
    "Nm": ((1, 2, -2, 0), 1),
    "J": ((1, 2, -2, 0), 1),
    "W": ((1, 2, -3, 0), 1),
}
_PREFIXES = {"k": 1e3, "M": 1e6}


def parse_unit(text: str) -> UnitMeaning | None:
    """Return the meaning of a unit such as "kN.m", "kN-m", "m/s^2" or "rpm", or None if it is not known."""
    exponents, factor = [0] * len(BASES), 1.0
    for side, part in enumerate(text.split("/")):
        for word in re.findall(r"[^\s.*·()-]+(?:(?<=\^)-\d+|-\d+)?", part):
            match = re.fullmatch(r"(1|[^\d^-]+)\^?(-?\d+)?", word)
            name, scale = match[1] if match else "", 1.0
            if name not in _ATOMS and name[:1] in _PREFIXES:
                name, scale = name[1:], _PREFIXES[name[0]]
            if not match or name not in _ATOMS:
                return None
            power = int(match[2] or 1) * (-1 if side else 1)
            factor *= (scale * _ATOMS[name][1]) ** power
            for base, exponent in enumerate(_ATOMS[name][0]):
                exponents[base] += power * exponent
    return UnitMeaning(tuple(exponents), factor)
