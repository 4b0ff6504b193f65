"""Applying a case's changes of the turbine to its deck."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.turbine import Turbine
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.importer.scalars import SCALARS
from openfast_bridge.importer.servodyn import BRAKE_KEYS

#: Fields that do not describe the physical turbine, or that staging always writes.
_NOT_IN_A_DECK: Any = {
    **dict.fromkeys(("name", "source", "notes", "operation", "bladed_interface"), True),
    "gauges": {"blade", "tower"},
    "drivetrain": set(BRAKE_KEYS),
    "offshore": {"moorings": {"lines": {"__all__": {"break_time"}}}},
}
#: Geometry on which other inputs of a deck depend, so that changing its line alone would give another turbine.
_COUPLED_GEOMETRY = {
    *("rotor.hub_radius", "rotor.tip_radius", "rotor.precone", "rotor.hub_mass", "rotor.hub_mass_offset"),
    *("nacelle.overhang", "tower.base_height", "tower.top_height"),
}
#: The value that switches unsteady aerodynamics off, for each key that a version may have for it.
_STEADY_AIRFOILS = {"AFAeroMod": 1, "UAMod": 0, "UA_Mod": 0}
#: The state-space model of dynamic stall, with the implicit integrator, without which it is unstable at a long DT.
_STATE_SPACE_STALL = {"UA_Mod": 4, "IntegrationMethod": 4}


class Change(NamedTuple):
    """A new value for one line of a deck."""

    module: str  # the main file's key for the module's file
    key: str
    value: float | bool


def deck_changes(own: Turbine, wanted: Turbine, deck: DeckFiles) -> list[Change]:
    """Return the changes that turn the deck's `own` turbine into the `wanted` one."""
    changes = []
    aerodyn = deck.module("AeroFile")  # its switches were renamed after version 3.5
    for field, value in _differences(own.model_dump(exclude=_NOT_IN_A_DECK), wanted.model_dump(exclude=_NOT_IN_A_DECK)):
        if (scalar := SCALARS.get(field)) and field not in _COUPLED_GEOMETRY:
            changes.append(Change(scalar.module, scalar.key, scalar.to_deck(value)))
        elif (field, value) == ("aerodynamics.induction", "none"):
            changes.append(Change("AeroFile", "WakeMod" if "WakeMod" in aerodyn else "Wake_Mod", 0))
        elif (field, value) == ("aerodynamics.unsteady_lift", False):
            key = next(key for key in _STEADY_AIRFOILS if key in aerodyn)
            changes.append(Change("AeroFile", key, _STEADY_AIRFOILS[key]))
        elif field == "aerodynamics.unsteady_lift_range" and "UAStartRad" in aerodyn:
            changes += [Change("AeroFile", *setting) for setting in zip(("UAStartRad", "UAEndRad"), value, strict=True)]
        elif (field, value) == ("aerodynamics.dynamic_stall_model", "state_space") and "IntegrationMethod" in aerodyn:
            changes += [Change("AeroFile", *setting) for setting in _STATE_SPACE_STALL.items()]
        elif (field, value) != ("offshore.potential_flow.drift", None):  # which `OffshoreModules` stages
            raise InputError(
                f"OpenFAST's deck cannot be made to follow this change of {field}. Make the change in a copy of the "
                "deck, or write 'plant: reduced'."
            )
    return changes


def _differences(own: Any, wanted: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the wanted value of each field that differs."""
    if isinstance(own, dict) and isinstance(wanted, dict):
        for key in own | wanted:
            yield from _differences(own.get(key), wanted.get(key), (*path, key))
    elif own != wanted:
        yield ".".join(path), wanted
