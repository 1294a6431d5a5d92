"""When is a symbolic symmetric matrix positive definite, and how small can its eigenvalues be?"""

from collections.abc import Iterable

import networkx as nx
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from quadsys.symbolic.conditions import factors

Entries = dict[tuple[int, int], sp.Expr]
"""A symmetric matrix by the non-zero entries of its upper triangle."""


def diagonal_blocks(entries: Entries, n: int) -> list[sp.ImmutableMatrix]:
    """The different blocks into which the matrix falls."""
    graph = nx.empty_graph(n)
    graph.add_edges_from(entries)
    blocks = (
        sp.ImmutableMatrix(
            [[entries.get((min(i, j), max(i, j)), 0) for j in states] for i in states]
        )
        for states in sorted(map(sorted, nx.connected_components(graph)))
    )
    return list(dict.fromkeys(blocks))


def leading_minors(block: sp.ImmutableMatrix) -> Iterable[sp.Expr]:
    yield block[0, 0]
    for size in range(2, block.rows + 1):
        corner = DomainMatrix.from_Matrix(block[:size, :size]).to_dense()
        yield corner.domain.to_sympy(corner.det())


def least_eigenvalue(block: sp.ImmutableMatrix) -> sp.Expr:
    """Exactly for up to two rows; beyond, a lower bound by the inequality of the means."""
    size, trace = block.rows, block.trace()
    if size == 1:
        return trace
    if size == 2:
        return (
            trace - sp.sqrt(sp.factor((block[0, 0] - block[1, 1]) ** 2 + 4 * block[0, 1] ** 2))
        ) / 2
    *_, determinant = leading_minors(block)
    return sp.factor(determinant) / (trace / (size - 1)) ** (size - 1)


class Conditions:
    """Requirements that expressions be positive, each simplified by those before it."""

    def __init__(self) -> None:
        self.relations: list[sp.Rel] = []
        self._signs: dict[sp.Expr, int] = {}
        self._signed_symbols: dict[sp.Expr, sp.Expr] = {}

    def require_positive(self, value: sp.Expr) -> bool:
        """False if that cannot hold."""
        constant, found = factors(value)
        sign, unknown = self._sign(constant), []
        if sign is None:
            return False
        for factor, power in found:
            if (known := self._sign(factor)) is not None:
                sign *= known ** abs(power)
            elif power % 2:
                unknown.append(factor)
            elif power > 0 and factor.is_zero is not False:
                self._add(sp.Ne(factor, 0, evaluate=False))
        if not unknown:
            return sign > 0
        if len(unknown) == 1:
            self._signs[unknown[0]] = sign
            if unknown[0].is_Symbol:
                self._signed_symbols[unknown[0]] = sign * sp.Dummy(positive=True)
        product = sp.Mul(*unknown)
        if sign < 0 and product.is_Add:
            sign, product = 1, -product
        self._add((sp.Gt if sign > 0 else sp.Lt)(product, 0, evaluate=False))
        return True

    def _add(self, relation: sp.Rel) -> None:
        if relation not in self.relations:
            self.relations.append(relation)

    def _sign(self, value: sp.Expr) -> int | None:
        if value in self._signs:
            return self._signs[value]
        value = value.xreplace(self._signed_symbols)
        return 1 if value.is_positive else -1 if value.is_negative else None
