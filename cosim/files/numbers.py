"""Numbers as Fortran programs and people write them."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE)


def parse_number(word: str) -> float | None:
    """Return the finite number that `word` spells, with E or D before an exponent, or None."""
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.lower().replace("d", "e"))
    return value if abs(value) < float("inf") else None
