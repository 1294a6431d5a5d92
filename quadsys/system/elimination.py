"""Exact sparse linear algebra over the rationals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat

from quadsys.system.guarded import can_expand
from quadsys.system.polynomial import accumulate, without_zeros
from quadsys.system.scalars import to_fmpq

Row = dict[int, fmpq]

# FLINT's dense elimination wins once rows are this long on average.
DENSE_ROW = 10


def reduced_rows(rows: Iterable[Row], width: int) -> dict[int, Row]:
    """The reduced echelon form, as {pivot column: the rest of its row}. Pivots lie leftmost."""
    rows = sorted(filter(None, rows), key=lambda row: (len(row), max(row)))
    if sum(map(len, rows)) > DENSE_ROW * len(rows) and len(rows) * width < 2e7:
        return _reduced_dense(rows, width)
    reduced: dict[int, Row] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for row in rows:
        rest: Row = {}
        for column, entry in row.items():
            if column not in reduced:
                accumulate(rest, column, entry)
                continue
            for other, value in reduced[column].items():
                accumulate(rest, other, -entry * value)
        if not (rest := without_zeros(rest)):
            continue
        pivot = min(rest)
        leading = rest.pop(pivot)
        reduced[pivot] = rest = {column: entry / leading for column, entry in rest.items()}
        for user in users.pop(pivot, ()):
            if factor := reduced[user].pop(pivot, 0):
                for column, entry in rest.items():
                    accumulate(reduced[user], column, -factor * entry)
                    users[column].add(user)
                reduced[user] = without_zeros(reduced[user])
        for column in rest:
            users[column].add(pivot)
    return reduced


def _reduced_dense(rows: Sequence[Row], width: int) -> dict[int, Row]:
    matrix = fmpq_mat(len(rows), width)
    for i, row in enumerate(rows):
        for column, entry in row.items():
            matrix[i, column] = entry
    # Over the rationals a tall matrix has the row space of its much smaller Gram matrix.
    echelon, rank = (matrix.transpose() * matrix if len(rows) > 2 * width else matrix).rref()
    reduced = {}
    for i in range(rank):
        pivot, *others = (column for column in range(width) if echelon[i, column])
        reduced[pivot] = {column: echelon[i, column] for column in others}
    return reduced


def null_space(rows: Iterable[Row], width: int) -> list[Row]:
    """A basis in which each vector is 1 in its last column and the others are 0 there."""
    reduced = reduced_rows(rows, width)
    basis = {column: {column: fmpq(1)} for column in range(width) if column not in reduced}
    for pivot, rest in reduced.items():
        for column, entry in rest.items():
            basis[column][pivot] = -entry
    return list(basis.values())


def solve(rows: Iterable[Row], width: int) -> Row | None:
    """A solution with few non-zeros, or None. Column `width` holds the right-hand sides."""
    reduced = reduced_rows(rows, width + 1)
    if width in reduced:
        return None
    return {pivot: rest[width] for pivot, rest in reduced.items() if width in rest}


def rational_parts(row: Mapping[Any, sp.Expr]) -> list[dict[Any, fmpq]]:
    """Split a row by irrational factor. A rational vector that meets each part meets the row."""
    parts: dict[Hashable, dict[Any, fmpq]] = defaultdict(dict)
    for column, entry in row.items():
        expanded = entry if entry.is_Atom or not can_expand(entry) else sp.expand(entry)
        for term in sp.Add.make_args(expanded):
            rational, factor = term.as_coeff_Mul(rational=True)
            accumulate(parts[factor], column, to_fmpq(rational))
    return [without_zeros(part) for part in parts.values()]
