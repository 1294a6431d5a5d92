from types import SimpleNamespace

import numpy as np
import pysindy as ps
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from sklearn.linear_model import Lasso

import quadsys as qs
from tests import support

STATES = np.random.default_rng(0).uniform(-20, 20, (300, 3))
RATES = np.array([support.lorenz().rhs()(0, state) for state in STATES])


def fitted(library, rates=RATES, **options):
    model = ps.SINDy(feature_library=library, optimizer=ps.STLSQ(threshold=0.05, alpha=0))
    return model.fit(
        STATES, t=1, x_dot=rates, feature_names=["x", "y", "z", *options.keys()], **options
    )


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 2},
        {"degree": 3},
        {"degree": 2, "include_bias": False},
        {"degree": 2, "interaction_only": True},
    ],
)
def test_the_fit_is_read_to_the_last_bit(options):
    model = fitted(ps.PolynomialLibrary(**options))
    system = qs.from_pysindy(model)
    assert system.names == ("x", "y", "z") and system.L[2, 2] in model.coefficients()
    assert np.array([system.rhs()(0, s) for s in STATES]) == approx(
        np.asarray(model.predict(STATES)), abs=1e-11
    )
    assert qs.certify(system).region.radius == approx(38.1636, abs=1e-3)


def test_unused_features_of_other_libraries_are_fine():
    assert qs.from_pysindy(fitted(ps.PolynomialLibrary(2) + ps.FourierLibrary())).L[1, 0] == approx(
        28
    )


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (
            lambda: fitted(ps.PolynomialLibrary(3), RATES + STATES**3),
            r"equation for x, the term x\^3 has degree 3",
        ),
        (
            lambda: fitted(ps.PolynomialLibrary(2) + ps.FourierLibrary(), RATES + np.sin(STATES)),
            r"sin\(1 x\)",
        ),
        (lambda: fitted(ps.PolynomialLibrary(2), u=STATES[:, :1] ** 3), r"control inputs \(u\)"),
        (lambda: ps.DiscreteSINDy().fit(STATES, t=1), "discrete-time"),
        (ps.SINDy, "not been fitted"),
        (object, "expected a pysindy.SINDy"),
    ],
)
def test_refusals(model, cause):
    with pytest.raises(qs.ModelError, match=cause):
        qs.from_pysindy(model())


def wrapped(**options):
    """A fit of x' = 5 - x."""
    optimizer = ps.WrappedOptimizer(Lasso(alpha=1e-6), **options)
    model = ps.SINDy(feature_library=ps.PolynomialLibrary(1), optimizer=optimizer)
    return model.fit(STATES[:, :1], t=1, x_dot=5 - STATES[:, :1])


def test_the_constant_of_a_wrapped_optimizer():
    plain = qs.from_pysindy(wrapped(unbias=False))
    with pytest.warns(qs.ModelWarning, match="differ from those that it prints"):
        unbiased = qs.from_pysindy(wrapped(unbias=True))
    assert (len(plain.caveats), len(unbiased.caveats)) == (0, 1)
    for system in (plain, unbiased):
        assert (system.c[0], system.L[0, 0]) == approx((5, -1))
    with pytest.raises(qs.ModelError, match="not what its predict uses"):
        qs.from_pysindy(wrapped(normalize_columns=True))


@pytest.mark.parametrize("power", [0, 1, 3])
def test_a_small_term_that_only_predict_has(power):
    model = fitted(ps.PolynomialLibrary(2))
    predict = model.predict
    model.predict = lambda states: predict(states) + 1e-7 * states**power
    with pytest.raises(qs.ModelError, match="not what its predict uses"):
        qs.from_pysindy(model)


def test_an_unused_feature_that_overflows():
    library = ps.PolynomialLibrary(2) + ps.CustomLibrary([lambda x: np.exp(x / 10)])
    assert qs.from_pysindy(fitted(library)).L[1, 0] == approx(28)


def linear():
    return ps.PolynomialLibrary(1, include_bias=False)


def assert_is_lorenz(system, tolerance=1e-8):
    for found, expected in zip(*map(support.arrays, (system, support.lorenz())), strict=True):
        assert found == approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    "library",
    [
        lambda: ps.GeneralizedLibrary([ps.PolynomialLibrary(2)]),
        lambda: ps.GeneralizedLibrary(
            [linear(), linear(), linear()],
            tensor_array=[[1, 1, 0]],
            inputs_per_library=[[0], [2, 1], [0, 1, 2]],
            exclude_libraries=[0, 1],
        ),
        lambda: ps.PolynomialLibrary(1) * linear(),
        lambda: ps.IdentityLibrary() + ps.CustomLibrary([lambda x, y: x * y]),
        lambda: ps.CustomLibrary([lambda x: x / 3, lambda x, y: (x + 1) * y, lambda x: np.sin(x)]),
    ],
)
def test_any_library_whose_used_terms_are_quadratic(library):
    system = qs.from_pysindy(fitted(library()))
    assert_is_lorenz(system)
    assert all("rounded to double" in caveat for caveat in system.caveats)


def test_a_weak_library():
    times = np.linspace(0, 2, 400)
    path = solve_ivp(support.lorenz().rhs(), (0, 2), [-8, 8, 27], t_eval=times, rtol=1e-8).y.T
    np.random.seed(0)
    library = ps.WeakPDELibrary(
        ps.PolynomialLibrary(2, include_bias=False), 0, times, include_bias=True, K=30
    )
    model = ps.SINDy(feature_library=library, optimizer=ps.STLSQ(threshold=0.5, alpha=0))
    assert_is_lorenz(qs.from_pysindy(model.fit(path, t=times)), 0.05)
    predict = model.predict
    model.predict = lambda states: 1.001 * predict(states)
    with pytest.raises(qs.ModelError, match="not what its predict uses"):
        qs.from_pysindy(model)


def test_a_feature_that_needs_floats_is_recovered_with_a_caveat():
    library = linear() + ps.CustomLibrary([lambda x, y: np.float64(x) * y])
    with pytest.warns(qs.ModelWarning, match="no proof"):
        system = qs.from_pysindy(fitted(library))
    assert_is_lorenz(system)
    assert "no proof" in system.caveats[0]


@pytest.mark.parametrize(
    ("feature", "cause"),
    [
        (lambda x: np.clip(x, -1e30, 1e30), "compares a state"),
        (lambda x: x * np.abs(x), "absolute value"),
        (lambda x: x + 1e-40 * x**3, "degree 3"),
        (lambda x: np.clip(np.float64(x), -1e30, 1e30), "not quadratic"),
    ],
)
def test_a_custom_feature_that_only_looks_quadratic(feature, cause):
    with pytest.raises(qs.ModelError, match=cause):
        qs.from_pysindy(fitted(ps.CustomLibrary([feature])))


def named(kind, **attributes):
    return type(kind, (SimpleNamespace,), {})(**attributes)


def test_the_layout_of_version_1_7():
    """Its fit is in a pipeline, its lists end in _, and IdentityLibrary is a class."""
    modern = fitted(ps.IdentityLibrary() + ps.CustomLibrary([lambda x, y: x * y]))
    parts = [named("IdentityLibrary", n_output_features_=3), modern.feature_library.libraries[1]]
    old = SimpleNamespace(
        feature_library=named(
            "ConcatLibrary",
            libraries_=parts,
            n_output_features_=6,
            transform=modern.feature_library.transform,
        ),
        optimizer=Lasso(),
        coefficients=modern.coefficients,
        predict=modern.predict,
        feature_names=["x", "y", "z"],
        discrete_time=False,
    )
    with pytest.raises(qs.ModelError, match="not been fitted"):
        qs.from_pysindy(old)
    old.model = SimpleNamespace(steps=[("model", modern.optimizer)])
    old.n_control_features_, old.n_features_in_ = 0, 3
    system = qs.from_pysindy(old)
    assert_is_lorenz(system)
    assert system.caveats == ()
    del parts[0].n_output_features_
    with pytest.raises(qs.ModelError, match="not laid out as"):
        qs.from_pysindy(old)
