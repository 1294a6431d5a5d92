"""A System from a fitted PySINDy model, through its coefficients and powers."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from quadsys.errors import ModelError, ModelWarning
from quadsys.system.base import System
from quadsys.system.tensor import Array

# Of the sum of the sizes of an equation's terms.
AGREEMENT = 1e-10
PROBES = 60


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
    n, names = len(coefficients), list(model.feature_names)
    if model.n_control_features_:
        inputs = ", ".join(names[n:]) or "u"
        raise ModelError(
            f"the model has control inputs ({inputs}); only autonomous systems can be certified"
        )
    if n != model.n_features_in_:
        raise ModelError("the model is implicit: it does not have one equation for each state")
    used, intercept = _predicting_coefficients(model.optimizer, coefficients)
    arrays = _arrays(model, used, intercept)
    system = System.from_arrays(*arrays, states=names)
    _require_same_predictions(model, arrays)
    if np.allclose(used, coefficients, rtol=AGREEMENT, atol=0):
        return system
    caveat = (
        "The result is for the PySINDy model that predict and simulate use, whose coefficients "
        "differ from those that it prints."
    )
    warnings.warn(f"{caveat} Fit with unbias=False to make them agree.", ModelWarning, stacklevel=2)
    return replace(system, caveats=(caveat,))


def _predicting_coefficients(optimizer: Any, stated: Array) -> tuple[Array, Any]:
    """A WrappedOptimizer predicts with its inner estimators, which keep the constant."""
    inner = getattr(getattr(optimizer, "optimizer", None), "estimators_", None)
    # With normalised columns the inner coefficients are in other units, and are not the fit.
    if inner is None or getattr(optimizer, "normalize_columns", False):
        return stated, getattr(optimizer, "intercept_", 0.0)
    coefficients = np.array([np.ravel(estimator.coef_) for estimator in inner], dtype=float)
    return coefficients, np.hstack([getattr(estimator, "intercept_", 0.0) for estimator in inner])


def _arrays(model: Any, coefficients: Array, intercept: Any) -> list[Array]:
    n, names, features = len(coefficients), model.feature_names, model.get_feature_names()
    arrays: list[Array] = [np.zeros((n,) * axes) for axes in (1, 2, 3)]
    arrays[0] += intercept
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
    return arrays


def _require_same_predictions(model: Any, arrays: list[Array]) -> None:
    try:
        with np.errstate(all="ignore"):
            states = _probes(model.feature_library, len(arrays[0]))
            predicted = np.asarray(model.predict(states), dtype=float).reshape(states.shape)
    except Exception as error:  # a library or an optimizer may be the user's own code
        raise ModelError(
            f"the model's predict fails ({type(error).__name__}: {error}), so its coefficients "
            "cannot be checked against it"
        ) from None
    rates = _rates(arrays, states)
    sizes = _rates([np.abs(array) for array in arrays], np.abs(states))
    for probe, i in np.argwhere(~(np.abs(rates - predicted) <= AGREEMENT * sizes))[:1]:
        raise ModelError(
            f"the model's coefficients are not what its predict uses: at one state they give "
            f"{model.feature_names[i]}' = {rates[probe, i]:.12g}, and predict gives "
            f"{predicted[probe, i]:.12g}. Pass the coefficients that you mean to System.from_arrays"
        )


def _probes(library: Any, n: int) -> Array:
    """States of many sizes, so that each degree has some at which it is the largest term."""
    generator = np.random.default_rng(0)
    states = generator.normal(size=(PROBES, n)) * np.logspace(-12, 12, PROBES)[:, None]
    states[::3] *= 10 ** generator.uniform(-6, 6, states[::3].shape)
    states = np.vstack([np.zeros(n), states, np.abs(states)])
    # An unused feature such as exp(x) or log(x) is not finite everywhere.
    return states[np.isfinite(np.asarray(library.transform(states))).all(axis=1)]


def _rates(arrays: list[Array], states: Array) -> Array:
    c, L, Q = arrays
    return c + states @ L.T + np.einsum("ijp,pj->pi", Q @ states.T, states)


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
