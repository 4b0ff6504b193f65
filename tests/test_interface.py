"""What is public stays, and is documented."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.interface import PACKAGES, REPEATING, broken, commands, interface, public, stored

ROOT = Path(__file__).parents[1]


def test_nothing_public_is_removed_or_renamed():
    assert len(stored()) > 200
    assert broken(stored(), interface()) == []


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        ("0:a 1:b? c?", 0),
        ("0:a? 1:b?", 0),
        ("0:a", 1),
        ("0:a b?", 1),
        ("0:a 1:b? c", 1),
        ("0:a 1:b", 2),
        ("0:x 1:b?", 2),
    ],
)
def test_only_changes_that_break_a_caller_count(now, faults):
    assert len(broken({"cosim.f": ["0:a", "1:b?"]}, {"cosim.f": now.split(), "cosim.g": []})) == faults


def test_every_package_with_public_names_is_listed():
    files = (path for top in ("cosim", *PACKAGES[-3:]) for path in (ROOT / top).rglob("__init__.py"))
    offering = {".".join(path.parent.relative_to(ROOT).parts) for path in files if b"__all__" in path.read_bytes()}
    assert offering <= {*PACKAGES, *REPEATING}


def test_every_public_function_class_and_command_has_a_docstring():
    def written(thing):  # data classes and named tuples make one up from their fields
        return thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")

    things = {name: thing for name, thing in public().items() if inspect.isclass(thing) or inspect.isfunction(thing)}
    assert [name for name, thing in things.items() if not written(thing)] == []
    assert [name for name, command in commands().items() if not command.help] == []


def test_the_reference_lists_exactly_the_public_names_and_commands():
    listed, package = set(), ""
    for line in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").splitlines():
        if heading := re.fullmatch(r"### `(.+)`", line):
            package = f"{heading[1]}."
        elif row := re.match(r"\| `(\w+(?: [a-z]+)*)", line):
            listed.add(package + row[1])
    assert listed == {*public(), *(name for name, command in commands().items() if not hasattr(command, "commands"))}


def test_running_a_case_imports_neither_design_nor_tuning():
    heavy = {"cosim.study.design", "cosim.study.tuning", "cma", "control", "gymnasium"}
    code = f"import sys, cosim.study; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
