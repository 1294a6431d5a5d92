import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quadsys as qs
from benchmarks import problems
from tests import gallery, support
from tests.gallery import I1, I2, I3, a, b, c
from tests.support import x, y, z


def test_lorenz_for_all_parameters():
    proof = qs.prove_lossless(qs.compile_ode(support.LORENZ))
    (triad,) = proof.triads
    assert proof.holds is True and proof.residual == 0 and proof.counterexample is None
    assert (triad.indices, triad.terms) == ((0, 1, 2), (0, -sp.S.Half, sp.S.Half))


@given(st.integers(1, 4), st.integers(0, 10**6), st.booleans())
def test_agrees_with_expanding_the_cubic(n, seed, spoiled):
    generator = np.random.default_rng(seed)
    Q = support.random_lossless(n, generator)
    Q[tuple(generator.integers(0, n, 3))] += spoiled
    system = qs.System.from_arrays(None, np.zeros((n, n), dtype=int), Q)
    cubic = sp.expand(sum(state * side for state, side in system.equations().items()))
    proof = qs.prove_lossless(system)
    assert proof.holds is (not spoiled) and proof.residual == cubic
    if spoiled:
        assert len(proof.offending) == 1 and cubic.subs(proof.counterexample) == proof.gain != 0


def test_conditions_under_which_it_holds():
    system = qs.compile_ode({x: a * y * z, y: b * x * z, z: c * x * y})
    proof = qs.prove_lossless(system)
    assert proof.holds is False and proof.conditions == (sp.Eq(a + b + c, 0),)
    assert qs.prove_lossless(system, params={a: 1, b: 2, c: -3}).holds
    assert qs.prove_lossless(support.rossler()).conditions is None


def test_the_rigid_body_conserves_its_inertia_weighted_energy():
    proof = qs.prove_lossless(gallery.rigid_body())
    assert proof.working_weight == sp.diag(I1, I2, I3) and "diag(I1, I2, I3)" in repr(proof)
    assert {condition.lhs for condition in proof.assumes} == {I1, I2, I3}
    assert qs.prove_lossless(proof.system, weight=sp.diag(I1**2, I2**2, I3**2)).holds
    assert qs.prove_lossless(proof.system, weight=[I1, I2, 2 * I3]).holds is False


def test_what_cannot_be_decided_is_not_called_zero():
    proof = qs.prove_lossless(gallery.undecidable())
    assert proof.holds is None and not proof and repr(proof).startswith("undecided")


def test_a_hidden_zero_is_proved():
    assert qs.prove_lossless(
        qs.compile_ode({x: (sp.sin(a) ** 2 + sp.cos(a) ** 2) * y**2, y: -x * y})
    ).holds


def test_rounding_errors_fail_the_proof_and_are_measured():
    proof = qs.prove_lossless(gallery.dense(45))
    assert proof.holds is False and "rounding level" in repr(proof) and proof.gain != 0


@pytest.mark.parametrize("convert", [lambda s: s, support.as_floats], ids=["exact", "float"])
def test_weights_of_a_mixed_system(convert):
    mix = sp.Matrix([[1, 2, 0], [0, 1, 0], [1, 0, 3]])
    system = convert(support.lorenz().transform(mix))
    found = np.array([np.array(P, dtype=float).ravel() for P in qs.find_weights(system)])
    back = np.array(mix.inv(), dtype=float)
    known = np.array([(back.T @ np.diag(d) @ back).ravel() for d in ([1, 0, 0], [0, 1, 1])])
    assert len(found) == 2 == np.linalg.matrix_rank(np.vstack([found, known]), 1e-9)
    suggested = np.array(qs.prove_lossless(system).working_weight, dtype=float)
    assert np.linalg.eigvalsh(suggested)[0] > 0
    assert np.linalg.matrix_rank(np.vstack([known, suggested.ravel()]), 1e-9) == 2


def test_symbolic_weights_are_conserved():
    system = gallery.rigid_body()
    weights = qs.find_weights(system)
    assert len(weights) == 2 and all(qs.prove_lossless(system, weight=P).holds for P in weights)


def test_weights_of_a_hundred_states():
    assert qs.find_weights(qs.compile_ode(problems.lorenz96(100))) == [sp.eye(100)]


@pytest.mark.parametrize(("name", "count"), [("qg20.npz", 4), ("maooam36.npz", 8)])
def test_weights_of_climate_models(name, count):
    system = qs.load(support.data_file(name), equation_axis="first")
    weights, state = qs.find_weights(system), np.random.default_rng(0).standard_normal(system.n)
    rates = system.Q @ state @ state
    assert len(weights) == count
    for P in weights:
        assert state @ P @ rates == approx(
            0, abs=1e-11 * (np.abs(state) @ np.abs(P) @ np.abs(rates))
        )
