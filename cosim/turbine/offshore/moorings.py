"""Mooring lines and tendons. Heights are above the mean sea level."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.files.schema import NonNegative, Number, Positive, Section, problem
from cosim.turbine.offshore.platform import Point

MAX_LINES, MAX_SECTIONS = 16, 8


class LineType(Section):
    diameter: NonNegative  # m, of a cylinder of the same volume
    mass_density: NonNegative  # kg/m, in air
    axial_stiffness: Positive  # N, EA
    drag: NonNegative = 0.0  # across the line, on its diameter
    axial_drag: NonNegative = 0.0  # along the line, on its circumference
    added_mass: NonNegative = 0.0  # across the line
    seabed_friction: NonNegative = 0.0  # of a quasi-static line


class LineSection(Section):
    """A length of one line type, and any clump weight or buoy at its upper end."""

    type: str
    length: Positive  # m, unstretched
    top_mass: NonNegative = 0.0  # kg
    top_volume: NonNegative = 0.0  # m^3


class MooringLine(Section):
    number: Annotated[int, Field(ge=1)]  # in the name of its channel, such as FairTen1
    anchor: tuple[Number, Number, Number]  # m
    fairlead: Point  # m, on the undisplaced platform
    sections: Annotated[tuple[LineSection, ...], Field(min_length=1, max_length=MAX_SECTIONS)]  # from the anchor up
    break_time: NonNegative | None = None  # s of simulation, at which it parts from the platform; 0 for a lost line


class Moorings(Section):
    dynamic: bool  # lumped masses with drag and inertia, as in MoorDyn; otherwise quasi-static catenaries, as in MAP++
    line_types: dict[str, LineType]
    lines: Annotated[tuple[MooringLine, ...], Field(min_length=1, max_length=MAX_LINES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, line in enumerate(self.lines):
            if unknown := {section.type for section in line.sections} - self.line_types.keys():
                raise problem(f"{min(unknown)!r} is not among the line_types.", "lines", index)
            if line.fairlead[2] <= line.anchor[2]:
                raise problem("its fairlead must lie above its anchor.", "lines", index)
            if line.number in (earlier.number for earlier in self.lines[:index]):
                raise problem("another line has this number.", "lines", index, "number")
        return self
