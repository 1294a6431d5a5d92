"""The vector field in floating point: what the search and the simulations work with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quadsys.memory import require_memory
from quadsys.system.tensor import Array, DenseTensor, Indices, SparseTensor, Tensor


@dataclass(frozen=True, eq=False)
class Field:
    """F(x) = c + Lx + (x'Q^(i) x)_i."""

    c: Array
    L: Array
    Q: Tensor

    @property
    def n(self) -> int:
        return len(self.c)

    def __call__(self, x: Array) -> Array:
        return self.c + self.L @ x + self.Q.quadratic(x)

    def jacobian(self, x: Array) -> Array:
        return self.L + 2 * self.Q.contract(x)

    def shift(self, center: Array) -> Field:
        """The field of y = x - center."""
        if not center.any():
            return self
        half = self.Q.contract(center)
        return Field(self.c + (self.L + half) @ center, self.L + 2 * half, self.Q)

    def transform(self, forward: Array, backward: Array) -> Field:
        """The field of z = forward x, where `backward` is the inverse of `forward`."""
        old, up = self.Q, np.diag(forward)
        if isinstance(old, SparseTensor) and np.array_equal(forward, np.diag(up)):
            values = old.values * up[old.matrix] / (up[old.row] * up[old.column])
            Q: Tensor = SparseTensor(self.n, self.n, (old.matrix, old.row, old.column), values)
        else:
            require_memory(24 * self.n**3, "a change of coordinates")
            Q = DenseTensor(np.tensordot(forward, backward.T @ old.toarray() @ backward, 1))
        return Field(forward @ self.c, forward @ self.L @ backward, Q)

    def without_leak(self) -> Field:
        """The nearest field with x'f(x) = 0: Q less its fully symmetric part."""
        require_memory(32 * self.n**3, "the nearest lossless model")
        Q = self.Q.toarray()
        lossless = (2 * Q - (Q.transpose(1, 0, 2) + Q.transpose(1, 2, 0))) / 3
        return Field(self.c, self.L, DenseTensor(np.ascontiguousarray(lossless), symmetric=True))

    def restrict(self, states: Indices) -> Field:
        if len(states) == self.n:
            return self
        return Field(self.c[states], self.L[np.ix_(states, states)], self.Q.take(states, states))


def square_root(weight: Array) -> tuple[Array, Array]:
    """R with R'R = weight, and its inverse. Accurate however the states are scaled."""
    scales = np.sqrt(np.abs(np.diag(weight)))
    if not scales.all():
        raise np.linalg.LinAlgError("the weight is not positive definite")
    root = np.linalg.cholesky(weight / np.outer(scales, scales)).T
    return root * scales, np.linalg.inv(root) / scales[:, None]
