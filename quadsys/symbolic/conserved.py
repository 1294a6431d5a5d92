"""The linear space of symmetric P with x'P f(x) = 0, for systems without parameters."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from flint import fmpq

from quadsys.errors import ModelError
from quadsys.system.balance import balancing_exponents
from quadsys.system.base import System
from quadsys.system.elimination import null_space, rational_parts
from quadsys.system.field import Field
from quadsys.system.floating import FloatSystem, exact_form
from quadsys.system.polynomial import Monomial, Polynomial, accumulate, without_zeros
from quadsys.system.scalars import to_fmpq
from quadsys.system.tensor import Array, DenseTensor

# The exact equations have one entry for each state and quadratic term.
MAX_EXACT_ENTRIES = 2_000_000
# Float arrays with more than this are not tried in exact arithmetic.
MAX_EXACT_FLOAT_ENTRIES = 100_000
MAX_DENSE_STATES = 110
# A weight whose residual is below this, beside the size of Q, is conserved to rounding.
RESIDUAL = 1e-13


class TooLarge(ModelError):
    """The search for weights was not attempted."""


@dataclass(frozen=True, eq=False)
class WeightSpace:
    units: Array
    """Balanced states are x / units."""
    balanced: Array
    """An orthonormal basis of the weights of the balanced states."""
    exact: list[dict[tuple[int, int], fmpq]] | None
    """A rational basis for the states as given, by upper triangles, if the space has one."""

    def __len__(self) -> int:
        return len(self.balanced)

    def in_states(self, balanced: Array) -> Array:
        return balanced / np.outer(self.units, self.units)


def pairs_of(n: int) -> list[tuple[int, int]]:
    """The unknown entries of P. The diagonal comes last, so that it stays free where it can."""
    return sorted(combinations_with_replacement(range(n), 2), key=lambda p: (p[0] - p[1], -p[0]))


def weight_equations(rows: Sequence[Polynomial]) -> dict[Monomial, dict[int, Any]]:
    """For each cubic monomial, its coefficient in x'P f(x) as a linear form in P."""
    n = len(rows)
    if n * sum(len(m) == 2 for row in rows for m in row) > MAX_EXACT_ENTRIES or n > 1000:
        raise TooLarge(
            f"an exact search for weights is limited to {MAX_EXACT_ENTRIES:,} states times "
            "quadratic terms"
        )
    column = {pair: index for index, pair in enumerate(pairs_of(n))}
    equations: dict[Monomial, dict[int, Any]] = defaultdict(dict)
    for i, row in enumerate(rows):
        columns = [column[min(i, other), max(i, other)] for other in range(n)]
        for monomial, a in row.items():
            for other in range(n) if len(monomial) == 2 else ():
                accumulate(equations[tuple(sorted((other, *monomial)))], columns[other], a)
    return {monomial: without_zeros(equation) for monomial, equation in equations.items()}


def rational_weights(system: System) -> list[dict[tuple[int, int], fmpq]]:
    exact, pairs = exact_form(system), pairs_of(system.n)
    if all(a.is_Rational for row in exact.rows for m, a in row.items() if len(m) == 2):
        rows: list[Polynomial] = [
            {m: to_fmpq(a) for m, a in row.items() if len(m) == 2} for row in exact.rows
        ]
        equations = list(weight_equations(rows).values())
    else:
        equations = [p for e in weight_equations(exact.rows).values() for p in rational_parts(e)]
    basis = null_space(equations, len(pairs))
    return [{pairs[column]: a for column, a in vector.items()} for vector in reversed(basis)]


def weight_space(system: System) -> WeightSpace:
    field = system.field()
    if system.n > 1000 or (isinstance(field.Q, DenseTensor) and system.n > MAX_DENSE_STATES):
        raise TooLarge(
            f"the search for weights is limited to {MAX_DENSE_STATES} states for arrays and 1,000 "
            "for equations"
        )
    units = 10.0 ** np.array(balancing_exponents(field))
    is_float = isinstance(system, FloatSystem)
    rounded = None
    if is_float or (exact_form(system).irrationals and system.n <= 40):
        rounded = _float_weights(field.transform(np.diag(1 / units), np.diag(units)))
        few = not isinstance(system, FloatSystem) or system.has_at_most(
            MAX_EXACT_FLOAT_ENTRIES // system.n
        )
        if not few:
            return WeightSpace(units, rounded, None)
    exact = rational_weights(system)
    if rounded is not None and len(rounded) > len(exact):
        return WeightSpace(units, rounded, None)
    if len(exact) * system.n**2 > 5e7:
        raise TooLarge(f"{len(exact):,} weights are conserved, too many to search among")
    return WeightSpace(
        units, orthonormal(dense_basis(exact, system.n) * np.outer(units, units)), exact
    )


def dense_basis(exact: Sequence[dict[tuple[int, int], fmpq]], n: int) -> Array:
    basis = np.zeros((len(exact), n, n))
    for matrix, entries in zip(basis, exact, strict=True):
        for (i, j), value in entries.items():
            matrix[i, j] = matrix[j, i] = float(value)
    return basis


def orthonormal(matrices: Array) -> Array:
    """A basis of the same span, made from the matrices themselves so that their zeros stay."""
    flat = matrices.reshape(len(matrices), np.prod(matrices.shape[1:]))
    for _ in range(2 if len(flat) else 0):
        flat = np.linalg.inv(np.linalg.qr(flat.T, mode="r")).T @ flat
    return flat.reshape(matrices.shape)


def _float_weights(field: Field) -> Array:
    """Null vectors of the map from P to the fully symmetric part of PQ, by its Gram matrix."""
    from scipy.linalg import lapack, solve_triangular

    n, Q = field.n, field.Q.toarray()
    Q = Q / (np.linalg.norm(Q) or 1)
    i, j = np.triu_indices(n)
    gram = _gram(Q, i, j)
    factor, order, rank, _ = lapack.dpstrf(
        gram, tol=1e-10 * gram.diagonal().max(), lower=1, overwrite_a=1
    )
    leading, solved, free = np.tril(factor[:rank, :rank]), order[:rank] - 1, order[rank:] - 1
    if len(free) * n**3 > 3e8:
        raise TooLarge(f"{len(free):,} weights are conserved, too many to search among")
    vectors = np.zeros((len(free), len(i)))
    vectors[np.arange(len(free)), free] = 1
    # The Gram matrix has half the digits; each pass on the true residual wins them back.
    for _ in range(3 if rank and len(free) else 0):
        pulls = np.tensordot(_residuals(_matrices(vectors, i, j), Q), Q, ([2, 3], [1, 2]))
        slopes = (pulls[:, i, j] + pulls[:, j, i]) / (1 + (i == j))
        half = solve_triangular(leading, slopes[:, solved].T, lower=True)
        vectors[:, solved] -= solve_triangular(leading.T, half).T
    candidates = orthonormal(_matrices(vectors, i, j))
    if not len(candidates):
        return candidates
    triangle = np.linalg.qr(_residuals(candidates, Q).reshape(len(candidates), -1).T, mode="r")
    _, sizes, mixes = np.linalg.svd(triangle)
    basis = np.tensordot(mixes[sizes < RESIDUAL], candidates, 1)
    return np.where(np.abs(basis).max(axis=0, initial=0) > 1e-15, basis, 0)


def _matrices(vectors: Array, i: Any, j: Any) -> Array:
    matrices = np.zeros((len(vectors), i[-1] + 1, i[-1] + 1))
    matrices[:, i, j] = matrices[:, j, i] = vectors
    return matrices


def _residuals(weights: Array, Q: Array) -> Array:
    T = np.tensordot(weights, Q, 1)
    return (T + T.transpose(0, 2, 1, 3) + T.transpose(0, 2, 3, 1)) / 3


def _gram(Q: Array, i: Any, j: Any) -> Array:
    """<H(E_ab), H(E_cd)> = (delta_ac <Q_b, Q_d> + 2 (Q_b Q_d)_ca) / 3, summed over both orders."""
    n, flat = len(Q), Q.reshape(len(Q), -1)
    inner, gram = flat @ flat.T, np.zeros((len(i), len(i)))
    row_of = np.zeros((n, n), dtype=np.intp)
    row_of[i, j] = row_of[j, i] = np.arange(len(i))
    for b in range(n):
        entries = 2 * (Q[b] @ Q).transpose(2, 1, 0)  # at [a, c, d]
        entries[np.arange(n), np.arange(n)] += inner[b]
        gram[row_of[b]] += (entries[:, i, j] + entries[:, j, i]) / (3 + 3 * (i == j))
    return gram
