"""Turbine files, the built-in turbines, and turbines imported from other tools' input."""

from pathlib import Path
from typing import Any

import yaml

from cosim.errors import InputError, suggest
from cosim.files.disk import PathLike, resolve, write_text
from cosim.files.document import Document
from cosim.plugins import plugins
from cosim.turbine.description import FORMAT_VERSION, Turbine

_BUILTIN = Path(__file__).parent / "builtin"
_HEADER = "# A wind-cosim turbine. All values are in SI units; angles are in radians.\n"


def builtin_turbines() -> list[str]:
    """Return the names of the built-in turbines."""
    return sorted(path.stem for path in _BUILTIN.glob("*.yaml"))


def load_turbine(source: PathLike, *, folder: PathLike = ".") -> Turbine:
    """Return a built-in turbine by name, or the turbine in a turbine file or an OpenFAST deck (``.fst``).

    A relative path is taken from `folder`. Whatever a deck holds that the models cannot represent is listed in the
    turbine's ``notes``.
    """
    name = str(source)
    path = _BUILTIN / f"{name.lower()}.yaml" if name.lower() in builtin_turbines() else resolve(Path(folder), name)
    if not path.suffix and not path.is_file():
        raise InputError(f"{name!r} is neither a built-in turbine nor a file. {suggest(name, builtin_turbines())}")
    if importer := plugins("turbine_importers").get(path.suffix.lower().lstrip(".")):
        turbine: Turbine = importer.load()(path)
        return turbine
    document = Document(path)
    version = document.data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise document.error(["format_version"], f"version {version} is newer than this program. Upgrade wind-cosim.")
    return document.validate(Turbine)


def save_turbine(turbine: Turbine, path: PathLike) -> None:
    """Write a turbine file, which `load_turbine` reads back to the same values."""
    data: dict[str, Any] = turbine.model_dump(mode="json")
    text = yaml.safe_dump(data, default_flow_style=None, sort_keys=False, width=116, allow_unicode=True)
    write_text(Path(path), _HEADER + text)
