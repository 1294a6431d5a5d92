"""A system in units that make its coefficients about 1, and their errors of rounding."""

from functools import cached_property
from typing import Any

import numpy as np

from quadsys.symbolic.precision import SINGLE, precision
from quadsys.system.balance import balancing_exponents
from quadsys.system.base import System
from quadsys.system.field import Field
from quadsys.system.tensor import Array, DenseTensor, SparseTensor, Tensor

# Up to this many states, each gets a unit of its own.
BALANCED_STATES = 100


def typical_rate(field: Field) -> float:
    forced = np.sqrt(np.linalg.norm(field.c) * field.Q.norms.max())
    return float(max(np.linalg.norm(field.L) / np.sqrt(field.n), forced)) or 1.0


def typical_length(field: Field) -> float:
    """Where the quadratic terms grow as large as the others."""
    largest = float(field.Q.norms.max())
    return typical_rate(field) / largest if largest else 1.0


class Scaled:
    """z' = c + Lz + gain Q(z, z), for z = x / units and the time rate * t.

    The gain stands apart so that a large Q is not copied.
    """

    def __init__(self, system: System) -> None:
        field, units = system.field(), np.ones(system.n)
        if system.n <= BALANCED_STATES:
            units = 10.0 ** np.array(balancing_exponents(field))
            field = field.transform(np.diag(1 / units), np.diag(units))
            field = Field(field.c, field.L, DenseTensor(field.Q.toarray(), symmetric=True))
        self.system, self.n, self.Q, self.rate = system, system.n, field.Q, typical_rate(field)
        length = typical_length(field)
        if not field.Q.norms.any():
            length = float(np.linalg.norm(field.c)) / self.rate or 1.0
        self.units, self.gain = units * length, length / self.rate
        self.c, self.L = field.c / (length * self.rate), field.L / self.rate

    def halves(self, points: Array) -> Array:
        """For each row z, the matrix that takes y to gain Q(z, y)."""
        return self.gain * self.Q.times(slice(None), points.T).transpose(2, 0, 1)

    def quadratic_errors(self, entries: Array, i: Any, j: Any, k: Any) -> Array:
        """For the entries of gain Q at these indices. A zero is taken to be meant."""
        share, noise, last_place = self._quadratic_precision
        units = self.units[j] * self.units[k] / (self.units[i] * self.rate)
        return (np.maximum(share * abs(entries), last_place * units) + noise) * (entries != 0)

    def errors_of_matrix(self, matrix: Array, i: int) -> Array:
        """The same for all of equation i."""
        return self.quadratic_errors(matrix, i, np.arange(self.n)[:, None], np.arange(self.n))

    @cached_property
    def _quadratic_precision(self) -> tuple[float, float, float]:
        """A share of each entry, the noise in scaled units, and an error in the model's own."""
        share, largest = precision(self.system), abs(_entries(self.Q)).max(initial=0)
        last_place = 0.0
        if share > SINGLE:  # text, which may have a fixed number of decimals
            doubled = 2 * _entries(self.system.field().Q)
            places = (10.0**-decimals for decimals in range(1, 10))
            fitting = (p for p in places if abs(doubled / p - (doubled / p).round()).max() < 1e-4)
            last_place = next(fitting, 0.0) / 2
        return share, min(share, SINGLE) * self.gain * float(largest), last_place

    @cached_property
    def affine_errors(self) -> tuple[Array, Array]:
        """Of c and L, in which rates of very different sizes are common."""
        share, c, L = precision(self.system, (0, 1)), abs(self.c), abs(self.L)
        noise = min(share, SINGLE) * max(c.max(), L.max())
        return share * c + noise * (c != 0), share * L + noise * (L != 0)


def _entries(Q: Tensor) -> Array:
    return Q.values if isinstance(Q, SparseTensor) else Q.toarray()
