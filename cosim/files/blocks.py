"""Files of nothing but numbers, whose shape a header in another file gives."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.files.binary import BinaryReader
from cosim.files.cells import to_numbers
from cosim.files.disk import read_text


def binary_block(path: Path, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the little-endian array that fills a file."""
    file = BinaryReader(path)
    values = file.array(dtype, shape, _described(shape))
    if file.left:
        raise InputError(
            f"{path}: {file.left:,} bytes are left after {_described(shape)}. Check that this is the file's shape."
        )
    return values


def text_block(path: Path, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the numbers that fill a text file. One that overflowed its field is NaN."""
    text = read_text(path)
    words = text.split()
    if len(words) != math.prod(shape):
        raise InputError(
            f"{path}: the header promises {_described(shape)}, but the file holds {len(words):,}. "
            "It is cut short, or belongs to another header; copy or write both again."
        )
    if not text[-1].isspace() and len(words) > 1 and len(words[-1].lstrip("-")) < min(map(len, words[:-1][-99:])):
        raise InputError(f"{path}: the last number, {words[-1]!r}, is cut short. Copy or write the file again.")
    try:
        return np.array(words, float).reshape(shape)
    except ValueError:
        if "," in text:
            raise InputError(f"{path}: the numbers hold commas. Use the file as its program wrote it.") from None
        return to_numbers(words, ".")[0].reshape(shape)


def _described(shape: tuple[int, ...]) -> str:
    return f"{' × '.join(f'{length:,}' for length in shape)} values"
