"""One input file of an OpenFAST deck, read by key so that its version does not matter."""

import re
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.files.disk import read_text, resolve
from cosim.files.numbers import parse_number
from cosim.signals import Array

WORD = re.compile(r"""@?"[^"]*"|@?'[^']*'|[^\s,;]+""")
_COMMENT = ("!", "#", "%", "--", "==")
_FLAGS = {"true": True, "t": True, "false": False, "f": False}


def _normal(key: str) -> str:
    """BldFile(1), BldFile1 and bldfile(1) are one key."""
    return re.sub(r"[()]", "", key).lower()


def _is_value(word: str) -> bool:
    return word[0] in "\"'@" or word.lower() in _FLAGS or parse_number(word) is not None


class InputFile:
    """Lines of the form ``value [value ...] Key - comment``, and tables under a line of column names."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = [WORD.findall(line) for line in read_text(path).split("\n")]
        self._entries: dict[str, tuple[int, list[str]]] = {}
        for index, words in enumerate(self._lines):
            if len(words) < 2 or words[0].startswith(_COMMENT):
                continue
            count = next((i for i in range(1, len(words)) if not _is_value(words[i])), None)
            if count is None:
                continue
            # A title such as "Rigid Gravity case" must not pass for an entry: after a key comes a comment mark.
            sure = _is_value(words[0]) or len(words) == count + 1 or words[count + 1][0] in "-!"
            if sure:
                self._entries.setdefault(_normal(words[count]), (index, words[:count]))

    def __contains__(self, key: str) -> bool:
        return _normal(key) in self._entries

    def error(self, key: str, message: str) -> InputError:
        """Return an error about the line of `key`."""
        return InputError(f"{self.path}:{self.entry(key)[0] + 1}: {key} {message}")

    def text(self, key: str) -> str:
        """Return a value as written, without its quotes."""
        return self.entry(key)[1][0].strip("\"'")

    def given(self, key: str) -> bool:
        """Say whether the key is there with a value other than "default"."""
        return key in self and self.text(key).lower() != "default"

    def number(self, key: str, default: float | None = None) -> float:
        """Return a number. With a `default`, the key may be absent or say "default"."""
        if default is not None and not self.given(key):
            return default
        words = self.entry(key)[1]
        value = parse_number(self.text(key))
        if value is None or len(words) > 1:
            raise self.error(key, f"must be one number with a decimal point, but is {','.join(words)}.")
        return value

    def integer(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default)
        if value != int(value):
            raise self.error(key, f"must be a whole number, but is {value:g}.")
        return int(value)

    def flag(self, key: str, default: bool | None = None) -> bool:
        if default is not None and not self.given(key):
            return default
        value = _FLAGS.get(self.text(key).lower().strip("."))
        if value is None:
            raise self.error(key, f"must be True or False, but is {self.text(key)}.")
        return value

    def switch(self, key: str, allowed: range | tuple[int, ...], default: int | None = None) -> int:
        """Return a whole number that must be one of `allowed`."""
        value = self.integer(key, default)
        if value not in allowed:
            raise self.error(key, f"is {value}; expected one of {', '.join(map(str, allowed))}.")
        return value

    def file(self, key: str) -> Path:
        """Return the existing file that a key names."""
        return self.files(key, 1)[0]

    def files(self, key: str, count: int) -> list[Path]:
        """Return the files named on the line of `key` and the lines after it."""
        paths = []
        for index in self._content_lines(self.entry(key)[0])[:count]:
            path = resolve(self.path.parent, self._lines[index][0].strip("\"'").strip())
            if not path.is_file():
                raise InputError(
                    f"{self.path}:{index + 1}: {key} names {path}, which does not exist. "
                    "Paths are relative to the file that holds them."
                )
            paths.append(path)
        if len(paths) < count:
            raise self.error(key, f"must list {count} files, but lists {len(paths)}.")
        return paths

    def table(self, first_column: str, count_key: str) -> dict[str, Array]:
        """Return the columns, by lower-case name, of the table whose header starts with `first_column`."""
        header = next(
            (i for i, words in enumerate(self._lines) if words and words[0].lower() == first_column.lower()), None
        )
        if header is None:
            raise InputError(f"{self.path}: no table starts with the column {first_column}. Restore its header line.")
        names = [word.lower() for word in self._uncommented(header)]
        start = next(iter(self._content_lines(header + 1)), header)
        has_units = parse_number(self._lines[start][0]) is None
        rows = self._rows(start + has_units, count_key)
        if rows.shape[1] > len(names):
            raise InputError(
                f"{self.path}:{header + 1}: the header names {len(names)} columns, but the rows have {rows.shape[1]}. "
                "Name every column, and write numbers with a decimal point."
            )
        return dict(zip(names, rows.T, strict=False))

    def rows_after(self, count_key: str) -> Array:
        """Return the table without a header that follows the line giving its length."""
        return self._rows(self.entry(count_key)[0] + 1, count_key)

    def entry(self, key: str) -> tuple[int, list[str]]:
        """Return the index of a key's line, and its values."""
        if key not in self:
            raise InputError(
                f"{self.path}: no line gives {key}. Add it, or check that this is the right file "
                "and from OpenFAST 3.5 or later."
            )
        return self._entries[_normal(key)]

    def _content_lines(self, start: int) -> list[int]:
        return [i for i in range(start, len(self._lines)) if self._uncommented(i)]

    def _uncommented(self, index: int) -> list[str]:
        words = self._lines[index]
        return words[: next((i for i, word in enumerate(words) if word.startswith(_COMMENT)), None)]

    def _rows(self, start: int, count_key: str) -> Array:
        count = self.integer(count_key)
        lines = self._content_lines(start)[: max(count, 0)]
        if count < 1 or len(lines) < count:
            raise self.error(count_key, f"is {count}, but {len(lines)} rows follow. Make the two agree.")
        rows: list[list[float]] = []
        for index in lines:
            words = self._uncommented(index)
            numbers = [parse_number(word) for word in words]
            row = [value for value in numbers[: (*numbers, None).index(None)] if value is not None]
            if (
                not row
                or (rows and len(row) != len(rows[0]))
                or any(value is not None for value in numbers[len(row) :])
            ):
                wanted = f"{len(rows[0])} numbers" if rows else "numbers"
                raise InputError(
                    f"{self.path}:{index + 1}: expected {wanted} for row {len(rows) + 1} of {count} ({count_key}), "
                    f"found '{' '.join(words)[:60]}'. Mend the row or the count."
                )
            rows.append(row)
        return np.array(rows)


def column(file: InputFile, table: dict[str, Array], name: str) -> Array:
    """Return a column of one of the file's tables."""
    if name.lower() not in table:
        raise InputError(f"{file.path}: the table has no column {name}. Its columns are {', '.join(table)}.")
    return table[name.lower()]
