"""The vector field in floating point: what the search and the simulations work with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quadsys.system.tensor import Array, DenseTensor, Indices, Tensor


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
        Q = np.tensordot(forward, backward.T @ self.Q.toarray() @ backward, 1)
        return Field(forward @ self.c, forward @ self.L @ backward, DenseTensor(Q))

    def restrict(self, states: Indices) -> Field:
        if len(states) == self.n:
            return self
        return Field(self.c[states], self.L[np.ix_(states, states)], self.Q.take(states, states))
