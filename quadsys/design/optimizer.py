"""`fit` as an optimiser for PySINDy, which hands it only the library's columns and derivatives."""

from typing import Any, Self

import numpy as np

from quadsys.design.fit import fitted
from quadsys.design.fitting.monomials import Monomials
from quadsys.design.fitting.series import checked_series
from quadsys.errors import ModelError
from quadsys.system.tensor import Array

_OPTIONS = ("radius", "threshold", "weight")
_LIBRARY = (
    "TrappingOptimizer needs the states and all their products of two, with or without a constant, "
    "as in PolynomialLibrary(degree=2), and no control inputs"
)


class TrappingOptimizer:
    """For `pysindy.SINDy(optimizer=...)`. The options are those of `fit`, and `result_` its result.

    It has no base class, so that `from quadsys import *` needs no PySINDy.
    """

    def __init__(
        self, *, radius: float | None = None, threshold: float = 0.0, weight: Any = None
    ) -> None:
        self.radius, self.threshold, self.weight = radius, threshold, weight

    def fit(self, features: Any, x_dot: Any) -> Self:
        (table,) = checked_series(features, None, features)
        columns, rates = table.states, np.asarray(x_dot).reshape(len(table.states), -1)
        monomials = Monomials(rates.shape[1])
        x, order = _layout(columns, monomials)
        if np.mean((rates[:-1] == x[1:]).all(axis=1)) > 0.5:
            raise ModelError("the targets are the next states: only continuous time can be fitted")
        series = checked_series(x, None, rates)
        options = (self.radius, self.threshold, self.weight)
        self.result_ = fitted(series, *options, None, has_constant=0 in order)
        system = self.result_.system
        j, k = np.triu_indices(system.n)
        quadratic = system.Q[:, j, k] * (1 + (j != k))
        self.coef_ = np.column_stack([system.c, system.L, quadratic])[:, order]
        self.ind_, self.intercept_ = self.coef_ != 0, 0.0
        return self

    def predict(self, features: Any) -> Array:
        return np.asarray(features) @ self.coef_.T

    @property
    def complexity(self) -> int:
        return int(np.count_nonzero(self.coef_))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def set_params(self, **options: Any) -> Self:
        for name in options.keys() - set(_OPTIONS):
            raise ModelError(f"there is no option {name}: choose {', '.join(_OPTIONS)}")
        vars(self).update(options)
        return self

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self.get_params().items())
        return f"TrappingOptimizer({', '.join(options)})"


def _layout(columns: Array, monomials: Monomials) -> tuple[Array, list[int]]:
    """The states, which come first after any constant, and the monomial that each column holds."""
    n, first = monomials.n, monomials.count - columns.shape[1]
    if first not in (0, 1):
        raise ModelError(f"{_LIBRARY}; this library has {columns.shape[1]} columns for {n} states")
    x = columns[:, 1 - first : 1 - first + n]
    terms, order = monomials.at(x) / monomials.factors, list(range(first, monomials.count))
    if _agree(terms[:, order], columns).all():
        return x, order
    probes = np.linspace(0, len(x) - 1, 50).astype(int)
    matches = _agree(terms[probes, None, :], columns[probes, :, None]).all(axis=0)
    found = matches.argmax(axis=1).tolist()
    if sorted(found) != order or not _agree(terms[:, found], columns).all():
        raise ModelError(f"{_LIBRARY}; this library's columns are not recognised as those")
    return x, found


def _agree(terms: Array, columns: Array) -> Any:
    """To the rounding of single precision, in which the library may have multiplied."""
    return np.abs(terms - columns) <= 1e-6 * np.abs(terms)
