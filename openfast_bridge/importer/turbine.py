"""The main file of a deck: which modules it uses, and the turbine that their files describe together."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.errors import InputError
from cosim.files.document import describe, dotted
from cosim.turbine import Turbine
from cosim.turbine.plausibility import with_plausibility_notes
from openfast_bridge.deck.cursors import Release
from openfast_bridge.deck.files import DeckFiles
from openfast_bridge.importer import aerodyn, beamdyn, elastodyn, servodyn
from openfast_bridge.importer.ratings import with_ratings
from openfast_bridge.importer.scalars import SCALARS
from openfast_bridge.offshore.support import read_offshore

_SIMPLIFIED_ELASTODYN = 3  # value of CompElast
_AERODYN = 2  # value of CompAero
#: The key under which a deck names the file that each part of a turbine comes from.
_SOURCE_FILES = {
    "tower.shape": "AeroFile",
    "tower": "TwrFile",
    "blade_structure": "BldFile(1)",
    "blade_sections.axis": "BDBldFile(1)",
    "blade_sections": "the BldFile that BDBldFile(1) names",
    "gauges": "EDFile",
    "blade_shape": "ADBlFile(1)",
    "airfoils": "AFNames",
    "aerodynamics": "AeroFile",
    "offshore.platform": "EDFile",
    "offshore.substructure": "SubFile",
    "offshore.moorings": "MooringFile",
    "offshore": "HydroFile",
    "rotor": "EDFile",
    "nacelle": "EDFile",
}


def import_turbine(path: Path) -> Turbine:
    """Return the turbine of the deck whose main file is `path`. Its notes name the inputs that are not modelled."""
    return read_turbine(DeckFiles(path))


def read_turbine(deck: DeckFiles) -> Turbine:
    """Return the turbine of a deck that has been opened."""
    main = deck.main
    _refuse_unsupported(deck)
    notes = _module_notes(deck)
    has_servodyn = bool(main.switch("CompServo", (0, 1)))

    data = elastodyn.read_structure(deck, notes)
    for field, scalar in SCALARS.items():
        section, name = field.split(".")
        if scalar.module != "ServoFile" or has_servodyn:
            data.setdefault(section, {})[name] = scalar.read(deck)
        else:
            data[section][name] = scalar.without_module
    data["nacelle"]["overhang"] -= data["rotor"]["undersling"]  # OverHang reaches to the teeter pin
    data["environment"]["gravity"] = (main if "Gravity" in main else deck.module("EDFile")).number("Gravity")
    if beamdyn.is_used(deck):
        _merge(data, beamdyn.read_blades(deck, data["rotor"], notes))
        data["blade_structure"] = elastodyn.read_unused_blade(deck)
    else:
        _merge(data, elastodyn.read_blades(deck, data["rotor"]["blade_count"], notes))
    _merge(data, aerodyn.read_aerodynamics(deck, data["rotor"]["blade_count"], notes))
    data["offshore"] = read_offshore(deck, notes)
    notes += servodyn.control_notes(deck)
    if has_servodyn:
        data["bladed_interface"] = servodyn.read_bladed_interface(deck.module("ServoFile"))
        data["drivetrain"] |= servodyn.read_brake(deck.module("ServoFile"))

    data |= {"name": main.path.stem, "source": f"OpenFAST deck {main.path.name}"}
    try:
        turbine = Turbine.model_validate({**data, "notes": list(dict.fromkeys([*notes, *deck.notes()]))})
    except ValidationError as error:
        raise _invalid_value(deck, error) from None
    return with_plausibility_notes(with_ratings(turbine, deck))


def _merge(data: dict[str, Any], sections: dict[str, dict[str, Any]]) -> None:
    for name, values in sections.items():
        data[name] = data.get(name, {}) | values


def _invalid_value(deck: DeckFiles, error: ValidationError) -> InputError:
    """Return an error that names the deck's key or file as well as the turbine's field."""
    key, message = describe(error)
    field = dotted(key)
    if (scalar := SCALARS.get(field)) is not None:
        return scalar.file(deck).error(scalar.key, f"gives an impossible turbine. {field}: {message}")
    source = next((f" Check {name}." for part, name in _SOURCE_FILES.items() if field.startswith(part)), "")
    return InputError(f"{deck.main.path}: the deck gives an impossible turbine. {field}: {message}{source}")


def _refuse_unsupported(deck: DeckFiles) -> None:
    """Refuse decks that lack data which the model needs, or that describe another kind of machine."""
    main = deck.main
    if main.integer("MHK", 0):
        raise main.error("MHK", "marks a marine turbine, and only wind turbines are modelled.")
    if main.integer("NRotors", 1) != 1:
        raise main.error("NRotors", "must be 1: only single-rotor turbines are modelled.")
    if main.switch("CompElast", range(1, 4)) == _SIMPLIFIED_ELASTODYN:
        raise main.error("CompElast", "is 3: Simplified ElastoDyn has no blade or tower data. Use ElastoDyn (1).")
    if (aerodynamics := main.switch("CompAero", range(4))) != _AERODYN:
        reason = {
            0: "the deck has no aerodynamics, and the model needs the blade's shape and polars",
            1: "AeroDyn 14 is not read" if deck.release == Release.V3_5 else "AeroDisk has no blade shape or polars",
            3: "the aerodynamic loads come from an external solver",
        }[aerodynamics]
        raise main.error("CompAero", f"is {aerodynamics}: {reason}. Set it to 2, and name an AeroDyn file as AeroFile.")


def _module_notes(deck: DeckFiles) -> list[str]:
    main = deck.main
    notes = [f"CompIce = {main.integer('CompIce')}: ice loads are not modelled."] if main.integer("CompIce", 0) else []
    if main.flag("MirrorRotor", False):
        notes.append(
            "MirrorRotor is ignored, as it is by OpenFAST 5.0.0: the rotor turns clockwise seen from upwind. "
            "A version that mirrors the rotor gives lateral loads of the opposite sign."
        )
    return notes
