"""Named arrays in .npz and .mat files. Shapes are read first, so that sizes can be refused."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from quadsys.errors import ModelError
from quadsys.readers.mat_tags import variables_of

MAX_ENTRIES = 10_000


@dataclass(frozen=True)
class Entry:
    shape: tuple[int, ...]
    read: Callable[[], Any]
    problem: str = ""
    """What it is, if not an array of numbers."""
    is_opaque: bool = False
    """Whether it may hold arrays that `shape` does not describe, as a struct or an object does."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def listed(entries: Mapping[str, Entry]) -> str:
    first = list(entries.items())[:10]
    return (
        ", ".join(f"{name}: {e.problem}" if e.problem else name for name, e in first) or "nothing"
    )


def kind_of(head: bytes) -> str | None:
    """The container that a file's first bytes announce."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith((b"\x89HDF", b"MATLAB 7.3 MAT")) or head[512:516] == b"\x89HDF":
        return "hdf5"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "mat"
    if head.startswith(b"\x93NUMPY"):
        raise ModelError("a .npy file holds one array: save c, L and Q together with numpy.savez")
    return None


def entries_of(file: BinaryIO, kind: str) -> dict[str, Entry]:
    return {"npz": _npz_entries, "mat": _mat_entries, "hdf5": _hdf5_entries}[kind](file)


def _require_few(count: int) -> None:
    if count > MAX_ENTRIES:
        raise ModelError(f"it has more than the limit of {MAX_ENTRIES:,} entries")


def _npz_entries(file: BinaryIO) -> dict[str, Entry]:
    archive, entries = zipfile.ZipFile(file), {}

    def read(member: zipfile.ZipInfo) -> Any:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    _require_few(len(members))
    for member in members:
        # Python inflates only this method in bounded pieces.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ModelError("it is compressed in a way that NumPy does not write")
        with archive.open(member) as stream:
            head = io.BytesIO(stream.read(1 << 14))
        is_old = np.lib.format.read_magic(head) == (1, 0)
        reader = (
            np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = reader(head)
        problem = (
            ""
            if dtype.kind in "iufc"
            else "pickled objects, which are never loaded"
            if dtype.hasobject
            else dtype.name
        )
        name = member.filename.removesuffix(".npy")
        if name in entries:
            raise ModelError(f"it has two entries named {name}")
        entries[name] = Entry(shape, partial(read, member), problem, dtype.hasobject)
    return entries


def _mat_entries(file: BinaryIO) -> dict[str, Entry]:
    from scipy.io import loadmat

    def read(name: str, kind: str) -> Any:
        file.seek(0)
        array = loadmat(file, variable_names=[name])[name]
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)
            if (np.diff(array.indptr) < 0).any():  # which that check misses if there is no entry
                raise ModelError(f"the sparse matrix {name} is damaged")
            array = array.toarray()
        # MATLAB stores whole doubles as small integers.
        return array.astype(float) if kind == "double" and array.dtype.kind in "iu" else array

    advice = {
        "struct": "a struct (save its fields with save -struct)",
        "cell": "a cell array (join it with cat(3, Q{:}))",
    }
    entries = {}
    for name, shape, kind in variables_of(file):
        if name in entries:
            raise ModelError(f"it has two entries named {name}")
        problem = "" if _is_numeric(kind) else advice.get(kind, kind)
        entries[name] = Entry(shape, partial(read, name, kind), problem, _is_opaque(kind))
        _require_few(len(entries))
    return entries


def _is_opaque(matlab_class: str) -> bool:
    return not (_is_numeric(matlab_class) or matlab_class in ("char", "string", "logical"))


def _is_numeric(matlab_class: str) -> bool:
    return bool(re.fullmatch(r"double|single|sparse|u?int[0-9]+", matlab_class))


def _hdf5_entries(file: BinaryIO) -> dict[str, Entry]:
    is_matlab = file.read(6) == b"MATLAB"
    if not is_matlab:
        raise ModelError(
            "it is HDF5 but not from MATLAB, so its order of axes is unknown: save it as .npz"
        )
    try:
        import h5py
    except ImportError:
        raise ModelError(
            "it is a MATLAB v7.3 file, which needs h5py: install that, or save with -v7"
        ) from None
    root, entries = h5py.File(file, "r"), {}
    _require_few(len(root))
    for name in root:
        item = root[name] if isinstance(root.get(name, getlink=True), h5py.HardLink) else None
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or item.shape is None
        ):
            entries[name] = Entry(
                (), list, "a struct, a sparse matrix or a link (save it as a full array)", True
            )
        elif item.attrs.get("MATLAB_empty"):
            entries[name] = Entry((0, 0), list)
        else:
            kind = bytes(np.bytes_(item.attrs.get("MATLAB_class", b"double"))).decode(
                errors="replace"
            )
            problem = (
                "complex numbers"
                if item.dtype.names or item.dtype.kind == "c"
                else ""
                if _is_numeric(kind) and item.dtype.kind in "iuf"
                else kind
            )
            # HDF5 holds MATLAB's axes in reverse.
            read = partial(lambda data: data[()].T, item)
            entries[name] = Entry(item.shape[::-1], read, problem, _is_opaque(kind))
    return entries
