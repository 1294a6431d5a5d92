"""A System from the arrays c, L and Q in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from quadsys.errors import ModelError, ModelWarning
from quadsys.memory import require_memory
from quadsys.readers.containers import Entry, entries_of, listed
from quadsys.readers.layout import as_tensor, tensor_shapes
from quadsys.readers.leftovers import check_leftovers
from quadsys.readers.remarks import Remarks
from quadsys.readers.roles import constant_names, how_to_ignore, operator_names
from quadsys.system.base import System
from quadsys.system.scalars import fits_doubles

MAX_STATES = 2000


@dataclass(frozen=True)
class ArrayOptions:
    """What the user has said about how to read the file."""

    equation_axis: str | None
    compact_order: str | None
    ignore: tuple[str, ...]


def read_arrays(
    file: BinaryIO, kind: str, source: str, options: ArrayOptions
) -> tuple[System, str]:
    """The system, and a line that says how it was read."""
    try:
        return _read(entries_of(file, kind), options, Remarks(source))
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
    except (MemoryError, ModelWarning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ModelError(
            f"{source} is damaged or cut short ({type(error).__name__}: {error})"
        ) from None


def _read(held: Mapping[str, Entry], options: ArrayOptions, remarks: Remarks) -> tuple[System, str]:
    for name in options.ignore:
        if name not in held:
            raise ModelError(f"there is no entry {name} to ignore; the file holds {listed(held)}")
        remarks.caveats.append(f"The entry {name} of the model's file is left out, as asked.")
    entries = {name: entry for name, entry in held.items() if name not in options.ignore}
    names = operator_names(entries)
    n = _checked_size({role: entries[name] for role, name in names.items()}, names)
    names |= constant_names(entries, names, n, remarks)
    if "c" in names and (constant := entries[names["c"]]).size != n:
        raise ModelError(
            f"{names['c']} must have {n} entries to match {names['L']}, not shape "
            f"{constant.shape}. If it is no part of the model, {how_to_ignore(names['c'])}"
        )
    leftovers = {name: entry for name, entry in entries.items() if name not in names.values()}
    check_leftovers(leftovers, n, "c" in names, remarks)
    used = {role: names[role] for role in ("c", "L", "Q") if role in names}
    arrays = {role: _real(entries[name].read(), name, remarks) for role, name in used.items()}
    Q, layout = as_tensor(arrays["Q"], n, options.equation_axis, options.compact_order, remarks)
    system = System.from_arrays(arrays.get("c"), arrays["L"].reshape(n, n), Q)
    ignored = [name for name in held if name not in used.values() and name[:1] not in "#_"]
    said = [layout, *(["no c, so it is zero"] * ("c" not in names))]
    said += [f"ignored {', '.join(ignored[:6])}{', ...' * (len(ignored) > 6)}"] * bool(ignored)
    return replace(system, caveats=tuple(remarks.caveats)), "; ".join(said)


def _checked_size(entries: Mapping[str, Entry], names: Mapping[str, str]) -> int:
    shape = (1, 1) if entries["L"].size == 1 else entries["L"].shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise ModelError(f"{names['L']} must be a square matrix, not of shape {shape}")
    n = shape[0]
    if n > MAX_STATES:
        raise ModelError(
            f"{n:,} states would unpack to {8e-9 * n**3:,.0f} GB; the limit for arrays is "
            f"{MAX_STATES:,} states"
        )
    if entries["Q"].shape not in tensor_shapes(n):
        allowed = ", ".join(map(str, tensor_shapes(n)[:3]))
        raise ModelError(
            f"{names['Q']} has shape {entries['Q'].shape}, but with {n} states it must be one of "
            f"{allowed}"
        )
    require_memory(16.0 * n**3, f"reading a tensor of {n:,} states")
    return n


def _real(array: Any, name: str, remarks: Remarks) -> np.ndarray:
    if array.dtype.kind == "c":
        raise ModelError(f"{name} is complex: write the real and imaginary parts as states")
    floats = np.asarray(array, dtype=float)
    if array.dtype.kind in "iu" and not fits_doubles(array):
        raise ModelError(f"{name} holds integers too large for double precision")
    if not (np.isfinite(floats.max()) and np.isfinite(floats.min())):
        place = np.argwhere(~np.isfinite(floats))[0].tolist()
        raise ModelError(
            f"{name}{place} is {floats[tuple(place)]} (counting from 0): entries must be finite"
        )
    if not fits_doubles(array):
        remarks.assume(f"The entry {name} is rounded from extended to double precision.")
    return floats
