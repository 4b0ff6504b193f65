"""What a broken mooring line means for a run: the change of its plant, and the room that the drifting floater needs."""

import math
from collections.abc import Iterable

from cosim.study.case.events import Event, EventScenario
from cosim.turbine import Turbine
from cosim.turbine.offshore.moorings import MooringLine

_STRETCH = 1.05  # of a line at its breaking load, at most


def mooring_changes(scenario: EventScenario, turbine: Turbine) -> dict[str, float]:
    """Return the `turbine_changes` with which the plant breaks a scenario's mooring lines."""
    index = {line.number: index for index, line in enumerate(turbine.mooring_lines)}
    latest_first = sorted(scenario.events, key=scenario.start_time, reverse=True)
    return {
        f"offshore.moorings.lines.{index[event.line]}.break_time": scenario.start_time(event)
        for event in latest_first
        if event.line in index
    }


def largest_sway(events: Iterable[Event], turbine: Turbine) -> float:
    """Return how far [m] the remaining lines let a floater drift sideways after some events; 0 if no line breaks."""
    broken = {event.line for event in events if event.line}
    remaining = [line for line in turbine.mooring_lines if line.number not in broken]
    if not (broken and remaining):
        return 0.0
    to_the_left, to_the_right = (min(_reach(line) + side * line.anchor[1] for line in remaining) for side in (1, -1))
    return max(to_the_left, to_the_right)


def _reach(line: MooringLine) -> float:
    """Return the largest horizontal distance [m] of the tower from a line's anchor."""
    length, height = _STRETCH * sum(section.length for section in line.sections), line.fairlead[2] - line.anchor[2]
    return math.sqrt(max(length**2 - height**2, 0.0)) + math.hypot(*line.fairlead[:2])
