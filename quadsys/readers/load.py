"""`load`: a model from a file of any kind, known by its content."""

import io
import os
import stat
import warnings
from dataclasses import replace
from pathlib import Path

from quadsys.errors import ModelError, ModelWarning
from quadsys.files import PathLike, decode, read_bytes, source_name
from quadsys.readers.arrays import read_arrays
from quadsys.readers.containers import kind_of
from quadsys.readers.layout import equation_axis_of
from quadsys.readers.text.model import parse_model
from quadsys.system.base import System

MAX_TEXT_BYTES = 32 * 2**20


def load(
    path: PathLike, *, equation_axis: str | int | None = None, modes: int | None = None
) -> System:
    """Read equations as text, or c, L and Q from .npz or .mat. "-" is standard input.

    equation_axis: "first" for Q[i, j, k], or "last" for MATLAB's Q(:, :, i).
    modes: keep only this many of the first states.
    """
    return load_with_layout(path, equation_axis, modes)[0]


def load_with_layout(
    path: PathLike, equation_axis: str | int | None, modes: int | None
) -> tuple[System, str]:
    source, axis = source_name(path), equation_axis_of(equation_axis)
    is_file = os.fspath(path) != "-" and stat.S_ISREG(os.stat(path).st_mode)
    with (
        open(path, "rb")
        if is_file
        else io.BytesIO(read_bytes(path, MAX_TEXT_BYTES, ModelError)) as file
    ):
        kind = kind_of(file.read(520))
        file.seek(0)
        if kind is not None:
            system, layout = read_arrays(file, kind, source, axis)
            system = replace(system, title=Path(source).name if is_file else "")
        elif axis is not None:
            raise ModelError(f"an equation axis is for array files, and {source} is not one")
        else:
            data = read_bytes(path, MAX_TEXT_BYTES, ModelError) if is_file else file.read()
            system, layout = _read_text(data, source), ""
    return system if modes is None else system.truncate(modes), layout


def _read_text(data: bytes, source: str) -> System:
    if data and source.lower().endswith((".npz", ".mat")):
        raise ModelError(f"{source} is not a NumPy archive or a MATLAB file of version 5 or later")
    text, encoding = decode(data, source, ModelError)
    if text.lstrip().startswith("{") and '"quadsys-certificate"' in text[:200]:
        raise ModelError(f"{source} is a certificate, not a model: check it with `quadsys verify`")
    system = parse_model(text, source)
    names = [*system.names, *map(str, system.parameters)]
    if encoding == "cp1252" and (doubtful := [name for name in names if not name.isascii()]):
        remark = (
            f"{source} is not UTF-8, so it is read as Windows-1252, which gives the name "
            f"{doubtful[0]}"
        )
        warnings.warn(remark, ModelWarning, stacklevel=2)
    return system
