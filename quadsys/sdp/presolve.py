"""The independent directions among the Q^(k). Most real models have fewer than n."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quadsys.parallel import SMALL_MATRIX
from quadsys.sdp.schur import cosines
from quadsys.system.defect import NOISE
from quadsys.system.tensor import Array, DenseTensor, Indices, Tensor, symmetric_part

# A matrix is dependent if less than this share of its squared norm lies outside the others' span.
DEPENDENT = 1e-12


@dataclass(frozen=True, eq=False)
class Directions:
    """m = basis v, where the matrices sum_k basis[k, j] Q^(k) are orthonormal."""

    tensor: Tensor
    basis: Array
    null: Array
    """An orthonormal basis of the m with sum_k m_k Q^(k) = 0; `basis` is orthogonal to it."""
    kept: Indices
    mixing: Array | None
    """The same matrices as `basis` gives, made from the `kept` Q^(k) alone; None for themselves."""

    @staticmethod
    def as_given(tensor: Tensor) -> Directions:
        """Without any presolve, for a problem whose quadratic cost keeps it well posed."""
        count = tensor.count
        return Directions(tensor, np.eye(count), np.zeros((count, 0)), np.arange(count), None)

    @staticmethod
    def of(tensor: Tensor) -> Directions:
        norms = tensor.norms
        floor = NOISE * norms.max(initial=0) if isinstance(tensor, DenseTensor) else 0
        (present,) = np.nonzero(norms > floor)
        order, factor = _pivoted_cholesky(cosines(tensor, present))
        rank, ordered = factor.shape[1], present[order]
        kept, dependent = ordered[:rank], ordered[rank:]
        inverse = np.linalg.inv(factor[:rank]).T
        mixing = inverse / norms[kept, None]
        null = np.zeros((tensor.count, tensor.count - rank))
        dropped = np.concatenate([dependent, np.flatnonzero(norms <= floor)])
        null[dropped, np.arange(len(dropped))] = 1
        null[kept, : len(dependent)] = -mixing @ factor[rank:].T * norms[dependent]
        null = np.linalg.qr(null)[0]
        basis = np.zeros((tensor.count, rank))
        basis[kept] = mixing
        basis -= null @ (null.T @ basis)
        return Directions(tensor, basis, null, kept, mixing)

    @property
    def rank(self) -> int:
        return len(self.kept)

    def combine(self, v: Array) -> Array:
        return self.tensor.combine(self.basis @ v)

    def inner(self, symmetric: Array) -> Array:
        return self.tensor.inner(symmetric) @ self.basis

    def matrices(self) -> Array:
        return symmetric_part(np.tensordot(self.basis.T, self.tensor.toarray(), 1))


def _pivoted_cholesky(gram: Array) -> tuple[Indices, Array]:
    """An order, and F with gram[order][:, order] = FF' and a triangular top."""
    count = len(gram)
    # Importing SciPy would take a third of the time of a small model's whole run.
    if count > SMALL_MATRIX:
        from scipy.linalg.lapack import dpstrf

        factor, order, rank, _ = dpstrf(gram, tol=DEPENDENT, lower=1)
        return order.astype(np.intp) - 1, np.tril(factor[:, :rank])
    columns, remaining = np.zeros((count, count)), np.diag(gram).copy()
    chosen: list[int] = []
    while len(chosen) < count and remaining.max() > DEPENDENT:
        pivot, done = int(remaining.argmax()), columns[: len(chosen)]
        column = (gram[pivot] - done[:, pivot] @ done) / np.sqrt(remaining[pivot])
        column[chosen] = 0
        columns[len(chosen)] = column
        remaining -= column**2
        remaining[pivot] = 0
        chosen.append(pivot)
    order = np.array([*chosen, *sorted(set(range(count)) - set(chosen))], dtype=np.intp)
    return order, columns[: len(chosen), order].T
