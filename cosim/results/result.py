"""The channels of one run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.errors import InputError, suggest
from cosim.signals import Array


@dataclass(frozen=True, eq=False)
class Result:
    """Time series under OpenFAST's names and in its units. ``result["TwrBsMyt"]`` returns one, in any letter case."""

    time: Array  # s
    values: Array  # [time, channel]
    units: Mapping[str, str]  # by channel name, in the order of the columns
    description: str = ""

    @property
    def names(self) -> list[str]:
        return list(self.units)

    @property
    def duration(self) -> float:
        """The time from the first sample to the last [s]."""
        return float(self.time[-1] - self.time[0])

    def find(self, name: str) -> str:
        """Return a channel's name as the result spells it."""
        for known in self.units:
            if known.lower() == name.lower():
                return known
        raise InputError(f"there is no channel {name!r}. {suggest(name, self.units)}")

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(self.find(name))].astype(np.float64)

    def since(self, start: float) -> "Result":
        """Return the part from time `start` [s] on."""
        first = int(np.searchsorted(self.time, start - 1e-6))
        if first >= len(self.time) - 1:
            raise InputError(f"the record ends at {self.time[-1]:g} s, so nothing is left from {start:g} s on.")
        return Result(self.time[first:], self.values[first:], self.units, self.description)
