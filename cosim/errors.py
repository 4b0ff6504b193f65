"""The two ways in which work fails: bad input, and a run that breaks down."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or argument is wrong. The message says where, what was found and how to mend it."""


class RunError(RuntimeError):
    """A simulation diverged or its controller failed. The message gives the time and the cause."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to `name`, or else lists them all."""
    by_lower = {choice.lower(): choice for choice in choices}
    word = name.lower()
    near = [choice for choice in by_lower if choice.startswith(f"{word}_")]
    near = near or difflib.get_close_matches(word, by_lower, n=1, cutoff=0.7)
    if near:
        return f"Did you mean {by_lower[near[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}." if by_lower else "Remove it."
