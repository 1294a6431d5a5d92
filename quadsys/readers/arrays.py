"""A System from the arrays c, L and Q in a file."""

import warnings
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from quadsys.errors import ModelError, ModelWarning
from quadsys.memory import require_memory
from quadsys.readers.containers import Entry, entries_of
from quadsys.readers.layout import as_tensor, tensor_shapes
from quadsys.system.base import System

MAX_STATES = 2000


def read_arrays(file: BinaryIO, kind: str, source: str, axis: str | None) -> tuple[System, str]:
    """The system, and a line that says how it was read."""
    try:
        entries = entries_of(file, kind)
        names = _chosen_names(entries)
        n = _checked_size({role: entries[name] for role, name in names.items()}, names)
        arrays = {role: _real(entries[name].read(), name) for role, name in names.items()}
        Q, layout = as_tensor(arrays["Q"], n, axis, source)
        system = System.from_arrays(arrays.get("c"), arrays["L"].reshape(n, n), Q)
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None
    except (MemoryError, ModelWarning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise ModelError(
            f"{source} is damaged or cut short ({type(error).__name__}: {error})"
        ) from None
    ignored = [name for name in entries if name not in names.values() and name[:1] not in "#_"]
    if "c" not in names and (vectors := [name for name in ignored if entries[name].size == n > 1]):
        remark = f"there is no c, so it is zero; {vectors[0]} has {n} entries but is ignored"
        warnings.warn(f"{source}: {remark}", ModelWarning, stacklevel=2)
    remarks = [layout, *(["no c, so it is zero"] * ("c" not in names))]
    return system, "; ".join(remarks + [f"ignored {', '.join(ignored[:6])}"] * bool(ignored))


def _chosen_names(entries: Mapping[str, Entry]) -> dict[str, str]:
    """The entry for each of c, L and Q, in any case. Operator Inference calls them c, A and H."""
    lower = {name.lower() for name in entries}
    linear, quadratic = ("a", "h") if "h" in lower and not {"l", "q"} & lower else ("l", "q")
    names = {}
    for role, wanted in (("c", "c"), ("L", linear), ("Q", quadratic)):
        found = [name for name in entries if name.lower() == wanted]
        if len(found) > 1:
            raise ModelError(f"both {found[0]} and {found[1]} could be {role}: keep one")
        if not found and role != "c":
            listed = ", ".join(
                f"{name}: {e.problem}" if e.problem else name
                for name, e in list(entries.items())[:10]
            )
            raise ModelError(
                f"there is no array named {role}; the file holds {listed or 'nothing'}"
            )
        if found and entries[found[0]].problem:
            raise ModelError(
                f"{found[0]} must be an array of real numbers, but it holds "
                f"{entries[found[0]].problem}"
            )
        if found and (entries[found[0]].size or role != "c"):
            names[role] = found[0]
    return names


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
    if "c" in entries and entries["c"].size != n:
        raise ModelError(
            f"{names['c']} must have {n} entries to match L, not shape {entries['c'].shape}"
        )
    if entries["Q"].shape not in tensor_shapes(n):
        allowed = ", ".join(map(str, tensor_shapes(n)[:3]))
        raise ModelError(
            f"{names['Q']} has shape {entries['Q'].shape}, but with {n} states it must be one of "
            f"{allowed}"
        )
    require_memory(16.0 * n**3, f"reading a tensor of {n:,} states")
    return n


def _real(array: Any, name: str) -> np.ndarray:
    if array.dtype.kind == "c":
        raise ModelError(f"{name} is complex: write the real and imaginary parts as states")
    floats = np.asarray(array, dtype=float)
    if array.dtype.kind in "iu" and np.abs(floats).max(initial=0) > 2**53:
        raise ModelError(f"{name} holds integers too large for double precision")
    if not (np.isfinite(floats.max()) and np.isfinite(floats.min())):
        place = np.argwhere(~np.isfinite(floats))[0].tolist()
        raise ModelError(
            f"{name}{place} is {floats[tuple(place)]} (counting from 0): entries must be finite"
        )
    return floats
