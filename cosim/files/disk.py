"""The one place where files are opened, decoded and replaced."""

import codecs
import errno
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, TypeAlias

from cosim.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

#: On a cluster's worker: the folder that holds copies of a case's files, each under its whole path.
mirror: Path | None = None

# UTF-32 comes first: its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, *, limit: float | None = None) -> bytes:
    """Return the contents of a file of at most `limit` bytes, or raise an `InputError` that says why not."""
    try:
        if limit is None:
            return path.read_bytes()
        with path.open("rb") as file:
            # A pipe or a device states no size.
            size = os.fstat(file.fileno()).st_size
            raw = b"" if size > limit else file.read() if size else file.read(int(limit) + 1)
        if max(size, len(raw)) > limit:
            raise InputError(
                f"{path}: this is larger than {limit / 1e6:,.0f} MB, the limit for such a file. Check the path, or "
                "make the file smaller."
            )
        return raw
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a readable file.") from None


def read_text(path: Path, *, limit: float | None = None) -> str:
    """Return the text of a file in UTF-8, -16, -32 or a Western code page, with plain line ends and blanks."""
    raw = read_bytes(path, limit=limit)
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, and a text file was expected. Check the path.")
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each Latin letter.
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            return encoding
    return "utf-8"


def resolve(folder: Path, name: str) -> Path:
    """Return the file that `name` means from `folder`, allowing for the backslashes and letter case of Windows."""
    wanted = folder / Path(name.replace("\\", "/")).expanduser()
    if (
        mirror
        and not wanted.is_relative_to(mirror)
        and (copy := resolve(mirror, str(mirrored(mirror, wanted)))).exists()
    ):
        return copy
    if wanted.exists():
        return wanted
    found = Path(wanted.anchor)
    for part in wanted.relative_to(wanted.anchor).parts:
        matches = [found / part]
        if not matches[0].exists() and found.is_dir():
            matches = [entry for entry in found.iterdir() if entry.name.lower() == part.lower()]
        if len(matches) != 1:
            return wanted
        found = matches[0]
    return found


def mirrored(root: Path, path: Path) -> Path:
    """Return the place of a path in a folder that stands for the whole file system."""
    return root.joinpath(*path.absolute().parts[1:])


def digest(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if there is no such file to read."""
    try:
        status = path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _digest(path.absolute(), version) if path.is_file() else None
    except OSError:
        return None


@lru_cache(maxsize=4096)
def _digest(path: Path, _: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space, and run the command again." if full else "Choose another place."
        raise InputError(f"{path}: cannot be written ({error.strerror}). {remedy}") from None


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, all of it or none."""
    with replacing(path) as file:
        file.write(text.encode())
