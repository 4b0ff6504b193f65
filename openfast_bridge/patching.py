"""Changing an input file in place. OpenFAST reads by position, so no other line, and no other byte, may change."""

import re
from collections.abc import Iterable
from pathlib import Path

from cosim.errors import InputError
from cosim.files.disk import read_bytes, read_text, resolve
from openfast_bridge.deck import WORD, InputFile


class Patch:
    """The text of an input file, to be changed by key and saved elsewhere."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        raw = read_bytes(file.path)
        # Latin-1 keeps every byte as it is. Only UTF-16, which OpenFAST cannot read, is converted.
        text = (read_text(file.path).encode() if b"\0" in raw else raw).decode("latin-1")
        self._lines: list[str] = re.findall(r"[^\r\n]*(?:\r*\n|\r|$)", text)

    def set(self, key: str, value: object) -> None:
        """Replace the value, or all the values, on the line of `key`."""
        index, values = self.file.entry(key)
        self._replace(index, len(values), value)

    def set_present(self, values: dict[str, object]) -> None:
        """Set those of the keys that this version of the file has."""
        for key, value in values.items():
            if key in self.file:
                self.set(key, value)

    def set_outputs(self, channels: Iterable[str]) -> None:
        """Replace the file's first list of output channels."""
        heading = re.compile(r"\s*OutList\b", re.IGNORECASE)
        first = next((index for index, line in enumerate(self._lines) if heading.match(line)), len(self._lines))
        ends = (
            index
            for index in range(first + 1, len(self._lines))
            if re.match(r'\s*"?END', self._lines[index], re.IGNORECASE)
        )
        if (last := next(ends, None)) is None:
            raise InputError(f"{self.file.path}: it has no OutList that ends with a line END. Restore those lines.")
        # The other lines keep their indices.
        self._lines[first + 1 : last] = [""] * (last - first - 1)
        line_end = self._lines[first][len(self._lines[first].rstrip("\r\n")) :]
        self._lines[first] += "".join(f'"{channel}"{line_end}' for channel in channels)

    def anchor_paths(self) -> None:
        """Make the names of other files absolute, so that this one can be read from another folder."""
        for index, line in enumerate(self._lines[2:], 2):
            word = WORD.search(line)
            if word and re.search(r"[\"'./\\]", word[0]) and re.search("[A-Za-z]", word[0]) and len(word[0]) < 250:
                name = word[0].strip("\"'").encode("latin-1").decode(errors="replace")
                if (path := resolve(self.file.path.parent, name)).is_file():
                    self._replace(index, 1, path)

    def save(self, path: Path) -> None:
        path.write_bytes("".join(self._lines).encode("latin-1"))

    def _replace(self, index: int, count: int, value: object) -> None:
        line = self._lines[index]
        words = list(WORD.finditer(line))
        text = (
            f'"{value.absolute()}"'
            if isinstance(value, Path)
            else f'"{value}"'
            if isinstance(value, str)
            else str(value)
        )
        self._lines[index] = line[: words[0].start()] + text.encode().decode("latin-1") + line[words[count - 1].end() :]
