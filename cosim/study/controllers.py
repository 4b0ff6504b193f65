"""The controllers of a case, built from its entries."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cosim.control import Controller, actuators
from cosim.control.contract import Stage
from cosim.control.registry import OptionError, builtin_stage, python_stage
from cosim.errors import InputError
from cosim.files.document import Document, Key
from cosim.plugins import plugins
from cosim.signals import DEGREE
from cosim.study.schema import CaseFile, StageChoice
from cosim.turbine import Turbine

#: Takes the value of its key, the turbine, the other keys and the case's folder. Entry points add more.
Loader = Callable[[str, Turbine, Mapping[str, Any], Path], Stage | Controller]

_LOADERS: dict[str, Loader] = {
    "type": lambda name, turbine, options, _: builtin_stage(name, turbine, options),
    "python": python_stage,
}


def build_controllers(document: Document, file: CaseFile, turbine: Turbine) -> dict[str, Controller]:
    """Return the controllers by name, compiled, each with the case's actuators at its end."""
    entries: dict[str, tuple[Key, StageChoice]]
    if file.controllers:
        entries = {name: (("controllers", name), choice) for name, choice in file.controllers.items()}
        _check_names(document, list(entries))
    else:
        choice = file.controller or StageChoice.model_validate({"type": "baseline"})
        entries = {_default_name(choice): (("controller",), choice)}

    last: list[Stage] = []
    if given := file.actuators:
        last.append(
            actuators(
                pitch_frequency=given.pitch_frequency_hz * 360 * DEGREE,
                pitch_damping_ratio=given.pitch_damping_ratio,
                max_pitch_rate=given.max_pitch_rate_deg_s * DEGREE,
                generator_time_constant=given.generator_time_constant,
            )
        )
    controllers = {}
    for name, (key, choice) in entries.items():
        stages = _chain(document, key, choice, turbine)
        with document.blame(*key):
            controllers[name] = Controller(*stages, *last)
            controllers[name].compile()
    return controllers


def _chain(document: Document, key: Key, choice: StageChoice, turbine: Turbine) -> list[Stage | Controller]:
    options, installed = dict(choice.model_extra or {}), plugins("controller_loaders")
    sources = [name for name in options if name.lower() in (*_LOADERS, *installed)]
    if len(sources) != 1 or not isinstance(options[sources[0]], str):
        raise document.error(
            key, f"give exactly one of the keys {', '.join((*_LOADERS, *installed))}, with a name or a path."
        )
    source = sources[0]
    loader = _LOADERS.get(source.lower()) or installed[source.lower()].load()
    try:
        stages = [loader(options.pop(source), turbine, options, document.path.parent)]
    except OptionError as error:
        raise document.error((*key, error.option), str(error)) from None
    except InputError as error:
        raise document.error(key, str(error)) from None
    for index, following in enumerate(choice.following):
        stages += _chain(document, (*key, "with", index), following, turbine)
    return stages


def _default_name(choice: StageChoice) -> str:
    given = {key.lower(): value for key, value in (choice.model_extra or {}).items()}
    return str(given.get("type", "controller")).lower()


def _check_names(document: Document, names: list[str]) -> None:
    """A controller's name becomes that of a folder, on any system."""
    for index, name in enumerate(names):
        if not re.fullmatch(r"\w([\w .+-]{0,60}[\w+-])?", name):
            raise document.error(
                ("controllers", name), "a name may hold letters, digits, blanks and _ . + - only. Rename it."
            )
        if name.lower() in map(str.lower, names[:index]):
            raise document.error(("controllers", name), "differs from another name in letter case only. Rename it.")
