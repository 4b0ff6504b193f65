"""The further channels, which a plant records only on request. They have OpenFAST's names, frames and units.

Each is one component of a *quantity*, such as the force in a blade's root. The letter that ends a name is ElastoDyn's
frame: b for the pitched blade, c for the coned one, a for the turning shaft, s for the shaft at rest, n for the
nacelle, p for the tower top, and t for the tower base. An L in the name means the axes of the deflected section.
"""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

from cosim.errors import InputError
from cosim.signals import CHANNELS, MAX_BLADES
from cosim.turbine import Turbine
from cosim.turbine.description import MAX_GAUGES

_BLADE_LANES = MAX_BLADES + 1


class FurtherChannel(NamedTuple):
    """A channel, and where in its quantity it is. Gauges, axes and blades count from 0, and are None if it has none."""

    unit: str
    description: str
    quantity: str
    gauge: int | None
    axis: int | None
    blade: int | None

    @property
    def place(self) -> tuple[int, ...]:
        """Its place in the array of its quantity."""
        return tuple(number for number in (self.gauge, self.axis, self.blade) if number is not None)


#: By quantity: the pattern of its names, with {g} for the gauge, {x} for the axis and {b} for the blade; its unit; and
#: what it is.
QUANTITIES = {
    "root_force": ("RootF{x}b{b}", "kN", "blade root force"),
    "root_force_coned": ("RootF{x}c{b}", "kN", "blade root force in the coned frame"),
    "root_moment": ("RootM{x}b{b}", "kN-m", "blade root moment"),
    "root_moment_coned": ("RootM{x}c{b}", "kN-m", "blade root moment in the coned frame"),
    "tip_deflection": ("TipD{x}b{b}", "m", "blade tip deflection"),
    "tip_deflection_coned": ("TipD{x}c{b}", "m", "blade tip deflection in the coned frame"),
    "tip_twist": ("TwstDefl{b}", "deg", "blade tip torsion, towards stall"),
    "tip_clearance": ("TipClrnc{b}", "m", "distance of the blade tip from the tower's axis, or from its top"),
    "span_force": ("Spn{g}FL{x}b{b}", "kN", "force in a blade section"),
    "span_moment": ("Spn{g}ML{x}b{b}", "kN-m", "moment in a blade section"),
    "span_deflection": ("Spn{g}TD{x}b{b}", "m", "deflection of a blade section"),
    "shaft_force": ("LSShftF{x}a", "kN", "force in the turning shaft"),
    "shaft_force_fixed": ("LSShftF{x}s", "kN", "force in the shaft, in axes at rest"),
    "shaft_moment": ("LSSGagM{x}a", "kN-m", "moment in the turning shaft, at its gauge"),
    "shaft_moment_fixed": ("LSSGagM{x}s", "kN-m", "moment in the shaft at its gauge, in axes at rest"),
    "rotor_power": ("RotPwr", "kW", "power in the low-speed shaft"),
    "high_speed_torque": ("HSShftTq", "kN-m", "torque in the high-speed shaft"),
    "brake_torque": ("HSSBrTq", "kN-m", "friction torque of the shaft brake"),
    "yaw_force": ("YawBrF{x}p", "kN", "yaw-bearing force"),
    "yaw_force_nacelle": ("YawBrF{x}n", "kN", "yaw-bearing force, in the nacelle's axes"),
    "yaw_moment": ("YawBrM{x}p", "kN-m", "yaw-bearing moment"),
    "yaw_moment_nacelle": ("YawBrM{x}n", "kN-m", "yaw-bearing moment, in the nacelle's axes"),
    "nacelle_velocity": ("NcIMUTV{x}s", "m/s", "velocity at the nacelle's accelerometer"),
    "nacelle_acceleration": ("NcIMUTA{x}s", "m/s^2", "acceleration at the nacelle's accelerometer"),
    "nacelle_angular_velocity": ("NcIMURV{x}s", "deg/s", "angular velocity of the nacelle"),
    "nacelle_angular_acceleration": ("NcIMURA{x}s", "deg/s^2", "angular acceleration of the nacelle"),
    "top_deflection": ("YawBrTD{x}t", "m", "tower-top deflection"),
    "top_rotation": ("YawBrRD{x}t", "deg", "tower-top rotation"),
    "top_velocity": ("YawBrTV{x}p", "m/s", "tower-top velocity"),
    "top_acceleration": ("YawBrTA{x}p", "m/s^2", "tower-top acceleration"),
    "tower_force": ("TwHt{g}FL{x}t", "kN", "force in a tower section"),
    "tower_moment": ("TwHt{g}ML{x}t", "kN-m", "moment in a tower section"),
    "base_force": ("TwrBsF{x}t", "kN", "tower-base force"),
}
#: OpenFAST's other names, with a blade's number left out.
_ALIASES = {
    "OoPDefl": "TipDxc",
    "IPDefl": "TipDyc",
    "TipRDzb": "TwstDefl",
    "TipRDzc": "TwstDefl",
    "Tip2Twr": "TipClrnc",
    "RootMEdg": "RootMxb",
    "RootMFlp": "RootMyb",
    "RootMIP": "RootMxc",
    "RootMOoP": "RootMyc",
    "LSShftMxa": "LSSGagMxa",
    "LSShftMxs": "LSSGagMxs",
    "LSShftTq": "LSSGagMxa",
    "TTDspAx": "YawBrTDzt",
}
_BEAMDYN_NAME = re.compile(r"B(\d)(?:Root([FM][xyz])r|TipT(D[xyz])r|N(\d)([FM])([xyz])l)", re.IGNORECASE)

#: The shape of the array that holds each quantity, as [gauge, axis, blade].
QUANTITY_SHAPES = {
    quantity: tuple(size for mark, size in (("{g}", MAX_GAUGES), ("{x}", 3), ("{b}", _BLADE_LANES)) if mark in pattern)
    for quantity, (pattern, _, _) in QUANTITIES.items()
}


def _catalogue() -> dict[str, FurtherChannel]:
    channels = {}
    for quantity, (pattern, unit, description) in QUANTITIES.items():
        sizes = (("{g}", MAX_GAUGES), ("{x}", 3), ("{b}", MAX_BLADES))
        for gauge, axis, blade in product(*(range(size) if mark in pattern else [None] for mark, size in sizes)):
            name = pattern.format(g=(gauge or 0) + 1, x="xyz"[axis or 0], b=(blade or 0) + 1)
            details = {"xyz"[axis or 0]: axis, f"gauge {(gauge or 0) + 1}": gauge, f"blade {(blade or 0) + 1}": blade}
            about = ", ".join([description, *(text for text, number in details.items() if number is not None)])
            channels[name] = FurtherChannel(unit, about[0].upper() + about[1:], quantity, gauge, axis, blade)
    for (alias, stem), number in product(_ALIASES.items(), ("", "1", "2", "3")):
        if stem + number in channels:
            channels[alias + number] = channels[stem + number]
    return channels


#: Every component of every quantity. A few of them are default channels.
CATALOGUE = _catalogue()
FURTHER_CHANNELS = {name: channel for name, channel in CATALOGUE.items() if name not in CHANNELS}
_BY_LOWER_CASE = {name.lower(): name for name in FURTHER_CHANNELS}


def further_channel(name: str) -> str | None:
    """Return the name of a further channel in OpenFAST's letter case, or None if there is no such channel."""
    return _BY_LOWER_CASE.get(name.strip().lower())


def select_channels(names: Iterable[str], turbine: Turbine, defaults: Iterable[str]) -> dict[str, FurtherChannel]:
    """Return those of the named channels that are not among a plant's `defaults`. Any letter case is accepted.

    Raises `InputError` for a name that is unknown, or that needs a blade or a gauge which the turbine lacks.
    """
    if isinstance(names, str):
        raise InputError(f"channels must be a list of names, but is the text {names!r}. Write [{names!r}].")
    recorded, selected = {name.lower(): name for name in defaults}, {}
    for given in names:
        if given.strip().lower() in recorded:
            continue
        if (name := further_channel(given)) is None:
            raise InputError(f"there is no channel {given!r}. {_advice(given.strip(), [*recorded.values()])}")
        selected[name] = channel = FURTHER_CHANNELS[name]
        if (channel.blade or 0) >= turbine.rotor.blade_count:
            raise InputError(f"there is no channel {name}, because {turbine.name} has two blades.")
        part = "blade" if channel.blade is not None else "tower"
        if (count := len(getattr(turbine.gauges, part))) and (channel.gauge or 0) >= count:
            raise InputError(
                f"there is no channel {name}, because {turbine.name} has only {count} {part} gauges. Give up to nine, "
                f"as fractions of the length, with 'turbine_changes: {{gauges.{part}: [0.25, 0.5, 0.75]}}'."
            )
    return selected


def _advice(name: str, defaults: list[str]) -> str:
    if match := _BEAMDYN_NAME.fullmatch(name):
        blade, root, tip, gauge, load, axis = match.groups()
        stem = f"Root{root}" if root else f"Tip{tip}" if tip else f"Spn{gauge}{load}L{axis}"
        return f"A channel has one name on every plant, and BeamDyn's is called {stem}b{blade}."
    known = {known.lower(): known for known in (*defaults, *FURTHER_CHANNELS)}
    near = [repr(known[word]) for word in get_close_matches(name.lower(), known, n=3, cutoff=0.6)]
    return (f"Did you mean {' or '.join(near)}? " if near else "") + "The manual's page on channels lists them all."
