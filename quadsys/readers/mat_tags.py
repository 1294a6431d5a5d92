"""Checking the tags of a MATLAB file, since SciPy crashes the process on a damaged one."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from quadsys.errors import ModelError

_HEADER_BYTES = 128
_MATRIX, _SPARSE_CLASS, _LAST_NUMERIC_CLASS, _COMPLEX_FLAG = 14, 5, 15, 0x800
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}


def require_sound_tags(file: BinaryIO) -> None:
    """For the numeric arrays that are stored plainly; compressed ones have a checksum."""
    file.seek(_HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    position = _HEADER_BYTES
    while words := _two_words(file, order, position):
        start, position = position + 8, position + 8 + words[1]
        flags = (_two_words(file, order, start + 8) or (0, 0))[0]
        if words[0] != _MATRIX or not _SPARSE_CLASS <= flags & 0xFF <= _LAST_NUMERIC_CLASS:
            continue
        # Flags, shape and name; then the values, a sparse matrix's indices, and imaginary parts.
        count = 4 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
        types = list(_part_types(file, order, start, position, count))
        if len(types) < count or not _DATA_TYPES.issuperset(types):
            raise ModelError(f"it is damaged or cut short at byte {start:,}")
    file.seek(0)


def _part_types(file: BinaryIO, order: str, start: int, stop: int, most: int) -> Iterator[int]:
    for _ in range(most):
        if start >= stop or not (words := _two_words(file, order, start)):
            return
        is_packed = words[0] >> 16  # a part of up to four bytes lies inside its own tag
        yield words[0] & 0xFFFF
        start += 8 if is_packed else 8 + -(-words[1] // 8) * 8


def _two_words(file: BinaryIO, order: str, position: int) -> tuple[int, ...] | None:
    file.seek(position)
    data = file.read(8)
    return struct.unpack(f"{order}II", data) if len(data) == 8 else None
