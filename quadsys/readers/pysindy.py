"""A System from a fitted PySINDy model, through its coefficients and powers."""

from typing import Any

import numpy as np

from quadsys.errors import ModelError
from quadsys.system.base import System


def from_pysindy(model: Any) -> System:
    """The continuous-time model that `model` has fitted, with its coefficients to the last bit."""
    if getattr(model, "discrete_time", False) or _is_a(model, "DiscreteSINDy"):
        raise ModelError(
            "this is a discrete-time model; only differential equations can be certified"
        )
    if not (hasattr(model, "coefficients") and hasattr(model, "feature_library")):
        raise ModelError(f"expected a pysindy.SINDy model, not {type(model).__name__}")
    if not hasattr(getattr(model, "optimizer", None), "coef_"):
        raise ModelError("the PySINDy model has not been fitted")
    coefficients = np.asarray(model.coefficients(), dtype=float)
    n, names, features = len(coefficients), list(model.feature_names), model.get_feature_names()
    if model.n_control_features_:
        inputs = ", ".join(names[n:]) or "u"
        raise ModelError(
            f"the model has control inputs ({inputs}); only autonomous systems can be certified"
        )
    if n != model.n_features_in_:
        raise ModelError("the model is implicit: it does not have one equation for each state")
    arrays = [np.zeros((n,) * axes) for axes in (1, 2, 3)]
    arrays[0] += getattr(model.optimizer, "intercept_", 0.0)
    for column, powers, feature in zip(
        coefficients.T, _powers(model.feature_library), features, strict=True
    ):
        if not column.any():
            continue
        if powers is None or sum(powers) > 2:
            problem = (
                "is not from a polynomial library"
                if powers is None
                else f"has degree {sum(powers)}"
            )
            equation = names[int(np.flatnonzero(column)[0])]
            raise ModelError(
                f"in the equation for {equation}, the term {feature} {problem}; the system must "
                "be quadratic"
            )
        states = np.repeat(np.arange(n), powers)
        arrays[len(states)][:, *states] += column
    return System.from_arrays(*arrays, states=names)


def _powers(library: Any) -> list[Any]:
    """Each feature's powers of the states, or None where the library does not give them."""
    if _is_a(library, "ConcatLibrary"):
        return [powers for part in library.libraries for powers in _powers(part)]
    if _is_a(library, "PolynomialLibrary"):
        return list(np.asarray(library.powers_, dtype=int))
    return [None] * library.n_output_features_


def _is_a(thing: Any, class_name: str) -> bool:
    """By name, so that PySINDy need not be imported."""
    return any(kind.__name__ == class_name for kind in type(thing).__mro__)
