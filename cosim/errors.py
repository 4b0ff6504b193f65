"""The exceptions of wind-cosim: `InputError` for invalid input, and `RunError` for a simulation that fails."""

import difflib
from collections.abc import Iterable
from pathlib import Path

__all__ = ["InputError", "RunError"]


class InputError(ValueError):
    """A file, option or argument is wrong.

    The message says where, what was found and how to mend it. The command exits with status 2.
    """


class OptionError(InputError):
    """One key of an entry in a case is wrong. The case reader prefixes the message with that key's line."""

    def __init__(self, option: str, message: str) -> None:
        super().__init__(message)
        self.option = option

    def __reduce__(self) -> tuple[type["OptionError"], tuple[str, str]]:
        return OptionError, (self.option, str(self))


class PlantUnavailable(InputError):
    """A plant is not available for this turbine or on this machine, so ``plant: auto`` may choose another."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason}. {remedy}")
        self.reason = reason


class RunError(RuntimeError):
    """A simulation diverged, or its controller failed. The command exits with status 1.

    Parameters
    ----------
    message
        The simulated time and the cause.
    evidence
        A folder with the deck and the log of the failed run, if one was kept.
    """

    def __init__(self, message: str, evidence: Path | None = None) -> None:
        super().__init__(message)
        self.evidence = evidence

    def __str__(self) -> str:
        return f"{super().__str__()} Its deck and log are in {self.evidence}" if self.evidence else super().__str__()


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to `name`, or else lists them all."""
    by_lower = {choice.lower(): choice for choice in choices}
    word = name.lower()
    near = [choice for choice in by_lower if choice.startswith(f"{word}_")]
    near = near or difflib.get_close_matches(word, by_lower, n=1, cutoff=0.7)
    if near:
        return f"Did you mean {by_lower[near[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}." if by_lower else "Remove it."


def within(lowest: float, highest: float, **options: float) -> None:
    """Raise `OptionError` for the first option that is outside a range."""
    for name, value in options.items():
        if not lowest <= value <= highest:
            raise OptionError(name, f"must be from {lowest:g} to {highest:g}, but is {value:g}.")
