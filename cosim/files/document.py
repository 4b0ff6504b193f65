"""YAML files that remember their lines, so that every complaint can point at one."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cosim.errors import InputError, OptionError
from cosim.files.disk import read_text

Key: TypeAlias = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 32e6, 32, 2_000_000


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads numbers as YAML 1.2 does: 1e6 is one, 010 is ten, and 10:00 is not six hundred."""

    def resolve(self, kind: type, value: Any, implicit: Any) -> str:
        if kind is yaml.ScalarNode and implicit[0]:
            if re.fullmatch(r"[-+]?\d+", value):
                return "tag:yaml.org,2002:int"
            if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
                return "tag:yaml.org,2002:float"
            if re.match(r"[-+]?\d.*[-:]", value):
                return "tag:yaml.org,2002:str"
        return str(super().resolve(kind, value, implicit))

    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        return int(node.value) if re.fullmatch(r"[-+]?\d+", node.value) else int(self.construct_yaml_int(node))


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def _check_size(text: str, place: str) -> None:
    """Refuse YAML that nests too deeply or holds too much, with its aliases written out, before any of it is built."""
    count, opened = 0, list[list[Any]]()  # of each open collection: its anchor, the count before it, and its height
    named: dict[str, tuple[int, int]] = {}  # the count and height of what each anchor stands for
    for event in _events(text, place):
        size, height = 1, 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, count, 0])
            named[event.anchor or ""] = 1, MAX_DEPTH  # an alias inside it would nest without end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, below = opened.pop()
            named[anchor or ""], size, height = (count - before, below + 1), 0, below + 1
        elif isinstance(event, yaml.AliasEvent):
            size, height = named.get(event.anchor or "", (1, 0))
        count += size
        if opened and height:
            opened[-1][2] = max(opened[-1][2], height)
        if len(opened) + height > MAX_DEPTH or count > MAX_VALUES:
            fault = f"holds over {MAX_VALUES:,} values" if count > MAX_VALUES else f"nests over {MAX_DEPTH} deep"
            raise _too_much(place, event.start_mark, fault)


def _events(text: str, place: str) -> Iterator[yaml.Event]:
    try:
        yield from yaml.parse(text, _Loader)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" not in str(error.problem):  # newer readers have a limit of their own, and look ahead
            raise
        raise _too_much(place, error.problem_mark, f"nests over {MAX_DEPTH} deep") from None


def _too_much(place: str, mark: Any, fault: str) -> InputError:
    return InputError(f"{place}:{mark.line + 1}: this {fault}, which is the limit. Check its brackets and aliases.")


class Document:
    """The mapping in a YAML file of at most `limit` bytes."""

    def __init__(self, path: Path, *, limit: float = MAX_BYTES) -> None:
        self.path = path
        self._overrides: dict[tuple[str, ...], str] = {}
        text = read_text(path, limit=limit)
        try:
            _check_size(text, str(path))
            loader = _Loader(text)
            self._root = loader.get_single_node()
            if not isinstance(self._root, yaml.MappingNode):
                raise InputError(
                    f"{path}:1: expected lines of the form 'key: value'. Check that this is the right file."
                )
            self._refuse_repeats(self._root, set())
            self.data: dict[Any, Any] = loader.construct_document(self._root)
        except yaml.MarkedYAMLError as error:
            # An unclosed bracket or quote is noticed lines after it was opened.
            unclosed = "flow" in str(error.context) or "quoted" in str(error.context)
            mark = (error.context_mark if unclosed else None) or error.problem_mark
            raise InputError(
                f"{path}:{mark.line + 1 if mark else 1}: this is not valid YAML ({error.problem}). "
                "Check brackets, quotes and colons, and indent with blanks, not tabs."
            ) from None
        except InputError:
            raise
        except (yaml.YAMLError, ValueError) as error:
            raise InputError(f"{path}: this is not valid YAML ({error}).") from None

    def override(self, assignment: str) -> None:
        """Apply ``key.subkey=value``, where the value is YAML and a list is indexed from 0."""
        dotted, equals, text = assignment.partition("=")
        where = f"--set {assignment}"
        if not (equals and dotted.strip()):
            raise InputError(f"{where}: expected key=value, for example duration=120 or load_cases.0.seeds=2.")
        try:
            _check_size(text, f"--set {dotted}")
            value = yaml.load(text, _Loader)
        except InputError:
            raise
        except (yaml.YAMLError, ValueError):
            raise InputError(f"{where}: the value is not valid YAML. Check brackets and quotes.") from None
        parts = re.findall(r"[^.\[\]\s]+", dotted)
        if len(parts) > MAX_DEPTH:
            raise InputError(f"--set {parts[0]}: keys may nest {MAX_DEPTH} deep at most. Check the key.")
        branch: Any = self.data
        for depth, part in enumerate(parts, 1):
            if isinstance(branch, dict):
                index: Any = next((key for key in branch if str(key).lower() == part.lower()), part)
                branch.setdefault(index, {})
            elif isinstance(branch, list) and part.isdigit() and int(part) < len(branch):
                index = int(part)
            else:
                owner = ".".join(parts[: depth - 1])
                hint = "Index the list from 0." if isinstance(branch, list) else f"Set {owner} as a whole."
                raise InputError(f"{where}: {owner} has no entry {part!r}. {hint}")
            # An alias makes two keys share one list or mapping, and only this one is to change.
            branch[index] = value if depth == len(parts) else copy(branch[index])
            branch = branch[index]
        self._overrides[tuple(part.lower() for part in parts)] = where

    def validate(self, model: type[Model]) -> Model:
        """Return the contents as a `model`, or raise an error about the first thing that is wrong."""
        try:
            return model.model_validate(self.data)
        except ValidationError as error:
            raise self.error(*describe(error)) from None

    def error(self, key: Key, message: str) -> InputError:
        """Return an error that gives the file, the line of `key`, the key and the message."""
        lower = tuple(str(part).lower() for part in key)
        setters = [
            where for parts, where in self._overrides.items() if key and parts[: len(key)] == lower[: len(parts)]
        ]
        place = f"{self.path} with {setters[-1]}" if setters else f"{self.path}:{self._line(lower)}"
        return InputError(f"{place}: {dotted(key)}: {message}" if key else f"{place}: {message}")

    @contextmanager
    def blame(self, *key: str | int) -> Iterator[None]:
        """Put the place of `key` before any `InputError` raised inside."""
        try:
            yield
        except OptionError as error:
            raise self.error((*key, *error.option.split(".", 1)), str(error)) from None
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _line(self, key: Sequence[str]) -> int:
        node, line = self._root, self._root.start_mark.line
        for part in key:
            if isinstance(node, yaml.MappingNode):
                entries = {str(name.value).lower(): (name, value) for name, value in node.value}
            elif isinstance(node, yaml.SequenceNode):
                entries = {str(index): (item, item) for index, item in enumerate(node.value)}
            else:
                break
            if part not in entries:
                break
            name, node = entries[part]
            line = name.start_mark.line
        return int(line) + 1

    def _refuse_repeats(self, node: yaml.Node, visited: set[int]) -> None:
        """YAML readers keep the last of two equal keys in silence."""
        if isinstance(node, yaml.ScalarNode) or id(node) in visited:
            return
        visited.add(id(node))
        children = node.value
        if isinstance(node, yaml.MappingNode):
            lines: dict[str, int] = {}
            for name, _ in node.value:
                line, word = name.start_mark.line + 1, str(name.value)
                if word in lines:
                    raise InputError(f"{self.path}:{line}: {word}: already given on line {lines[word]}. Remove one.")
                lines[word] = line
            children = [value for _, value in node.value]
        for child in children:
            self._refuse_repeats(child, visited)


def dotted(key: Key) -> str:
    """Return a key in the form that ``--set`` takes."""
    return ".".join(str(part) for part in key)


def describe(error: ValidationError) -> tuple[Key, str]:
    """Return the key and a plain sentence for the first fault that pydantic found."""
    fault = error.errors()[0]
    return (*fault["loc"], *fault.get("ctx", {}).get("below", ())), _sentence(fault)


def _sentence(fault: ErrorDetails) -> str:
    kind, found = fault["type"], fault["input"]
    shown = "nothing" if found is None else repr(found)
    shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
    if kind == "problem":
        return fault["msg"]
    if kind == "missing":
        return "this key is missing. Add it."
    if kind in ("float_parsing", "int_parsing") and re.match(r"\s*[-+]?\d", found):
        return (
            f"expected a plain number, found {shown}. Use a decimal point and leave out the unit: "
            "values are in SI units (s, m, m/s, W) unless the key names another."
        )
    if kind in ("model_type", "dict_type"):
        return f"expected keys with values, as in {{key: value}}, found {shown}."
    if kind in ("tuple_type", "list_type"):
        return f"expected a list, as in [a, b], found {shown}."
    if kind == "too_short":
        return f"expected at least {fault['ctx']['min_length']} entries, found {shown}."
    expected = fault["msg"].split(", unable")[0].removeprefix("Input should be ").replace("a valid ", "a plain ")
    return f"must be {expected}, but is {shown}." if expected != fault["msg"] else f"{expected}; found {shown}."
