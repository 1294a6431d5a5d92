"""Which axis of a stored Q is the equation's. Losslessness cannot tell: x'f(x) is the same."""

import warnings

import numpy as np

from quadsys.errors import ModelError, ModelWarning
from quadsys.system.defect import symmetric_norm
from quadsys.system.tensor import Array, DenseTensor

_LAYOUTS = {"first": "Q[i, j, k] x_j x_k in equation i", "last": "Q(j, k, i) x_j x_k in equation i"}
_AXES = {"first": "first", "0": "first", "last": "last", "2": "last", "-1": "last"}


def equation_axis_of(value: str | int | None) -> str | None:
    if value is not None and str(value) not in _AXES:
        raise ModelError(
            f"the equation axis must be first (or 0) or last (or 2, -1), not {value!r}"
        )
    return None if value is None else _AXES[str(value)]


def tensor_shapes(n: int) -> list[tuple[int, ...]]:
    pairs = n * (n + 1) // 2
    return [(n, n, n), (n, n * n), (n, pairs), (n * n, n), (pairs, n), *([(1,), ()] * (n == 1))]


def as_tensor(stored: Array, n: int, axis: str | None, source: str) -> tuple[Array, str]:
    """Q with the equation first, and the layout that was read."""
    if n == 1:
        return stored.reshape(1, 1, 1), "one state"
    if stored.ndim == 3:
        return _from_cube(stored, axis, source)
    implied = "first" if len(stored) == n else "last"
    if axis not in (None, implied):
        raise ModelError(
            f"Q has shape {stored.shape}, so its equation axis is the {implied}, not the {axis}"
        )
    rows = stored if implied == "first" else stored.T
    if rows.shape[1] == n * n:
        return rows.reshape(
            n, n, n
        ), f"equation axis {implied}, times the Kronecker product of x with x"
    return (
        _from_compressed(rows, n),
        f"equation axis {implied}, in Operator Inference's compressed order (x1^2, x1 x2, x2^2, "
        "x1 x3, ...)",
    )


def _from_cube(stored: Array, axis: str | None, source: str) -> tuple[Array, str]:
    views = {"first": stored, "last": stored.transpose(2, 0, 1)}
    symmetric = [name for name, view in views.items() if _has_symmetric_slices(view)]
    if axis is None and symmetric == ["last"]:
        raise ModelError(
            "Q is symmetric in its first two axes and not in its last two, which suggests MATLAB's "
            "Q(:,:,i) with the equation last: say which with --equation-axis last or first "
            "(equation_axis= in Python)"
        )
    chosen = axis or "first"
    if axis is None and not symmetric:
        remark = (
            f"Q has no symmetry that shows its layout; it is read as {_LAYOUTS[chosen]}. For "
            "Q(:,:,i), use --equation-axis last"
        )
        warnings.warn(f"{source}: {remark}", ModelWarning, stacklevel=2)
    elif symmetric and chosen not in symmetric:
        remark = (
            f"Q is read with the equation axis {chosen}, as asked, but its symmetry suggests the "
            f"{symmetric[0]}"
        )
        warnings.warn(f"{source}: {remark}", ModelWarning, stacklevel=2)
    return views[chosen], f"equation axis {chosen}: {_LAYOUTS[chosen]}"


def _has_symmetric_slices(tensor: Array) -> bool:
    tolerance = 1e-6 * max(float(tensor.max()), -float(tensor.min()))
    return all(np.abs(matrix - matrix.T).max() <= tolerance for matrix in tensor)


def _from_compressed(rows: Array, n: int) -> Array:
    """Some codes list x1 x2, ..., x1 xn first. Here losslessness can tell the two orders apart."""
    tensor, other = np.zeros((2, n, n, n))
    tensor[:, *np.tril_indices(n)] = other[:, *np.triu_indices(n)] = rows
    if symmetric_norm(DenseTensor(other)) < symmetric_norm(DenseTensor(tensor)) / 30:
        raise ModelError(
            "Q is compressed, and is far closer to lossless in the order x1^2, x1 x2, x1 x3, ... "
            "than "
            "in Operator Inference's x1^2, x1 x2, x2^2, ...: save it as n x n^2 to remove the doubt"
        )
    return tensor
