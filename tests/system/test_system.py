from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp

import quadsys as qs
from benchmarks import problems
from tests import support
from tests.support import LORENZ, beta, rho, sigma, w, x, y, z

BOTH = pytest.mark.parametrize("convert", [lambda s: s, support.as_floats], ids=["exact", "float"])


def test_shift_agrees_with_sympy():
    system, m = qs.compile_ode(LORENZ), sp.symbols("m1:4")
    F, at = sp.Matrix(list(LORENZ.values())), dict(zip((x, y, z), m, strict=True))
    jacobian = F.jacobian([x, y, z]).subs(at)
    assert (system.d(m) - F.subs(at)).expand().is_zero_matrix
    assert (system.A(m) - jacobian).expand().is_zero_matrix
    assert system.A_s([0, 0, sigma + rho]) == sp.diag(-sigma, -1, -beta)


@BOTH
def test_shift_and_transform_move_the_field(convert):
    system = convert(support.planted(3, -1, seed=1))
    T, state, m = np.array([[2, 1, 0], [0, 1, 3], [1, 0, 1]]), np.array([0.3, -1, 2]), [1, -2, 0.5]
    F = system.rhs()
    assert system.shift(m).rhs()(0, state) == approx(F(0, state + m))
    assert system.transform(T, time=4).rhs()(0, T @ state) == approx(T @ F(0, state) / 4)
    assert system.truncate(2).rhs()(0, state[:2]) == approx(F(0, [*state[:2], 0])[:2])


@BOTH
@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda s: s.transform(np.zeros((3, 3))), "invertible"),
        (lambda s: s.transform(np.eye(3), time=-1), "positive"),
        (lambda s: s.transform(np.eye(2)), "shape"),
        (lambda s: s.shift([1]), "1 entries"),
        (lambda s: s.truncate(4), "from 1 to 3"),
        (lambda s: s.subs({"a": 1}), "it has none"),
    ],
)
def test_misuse(convert, misuse, message):
    with pytest.raises(qs.ModelError, match=message):
        misuse(convert(support.lorenz()))


@pytest.mark.parametrize("most", [2, 7, 99])
def test_the_first_terms_of_arrays_are_those_of_the_whole_polynomial(most):
    system = qs.System.from_arrays(np.ones(3), np.eye(3), np.arange(27.0).reshape(3, 3, 3))
    assert system.first_terms(1, most) == qs.System.first_terms(system, 1, most)


def test_equations_compile_back():
    system = qs.compile_ode(LORENZ)
    assert qs.compile_ode(system.equations()) == system


def test_right_hand_side_suits_solve_ivp():
    rhs = qs.compile_ode({x: -beta * x**2}).rhs(params={beta: 2})
    assert solve_ivp(rhs, (0, 1), [1.0], rtol=1e-9, atol=1e-12).y[0, -1] == approx(1 / 3)


def test_values_are_exact_and_keep_assumptions():
    positive = sp.Symbol("p", positive=True)
    system = qs.compile_ode({x: x / positive})
    assert system.subs({"p": 0.1}).L[0] == 10
    with pytest.raises(qs.ModelError, match="positive=True"):
        system.subs({positive: -1})
    with pytest.raises(qs.ModelError, match="division by zero"):
        qs.compile_ode({x: x / beta}).subs({beta: 0})


def test_arrays_are_symmetrised_and_not_aliased():
    Q = np.arange(8.0).reshape(2, 2, 2)
    system = qs.System.from_arrays(None, np.eye(2), Q, states=["a", "b"])
    Q[:] = 0
    assert system.Q[0].tolist() == [[0, 1.5], [1.5, 3]] and system.names == ("a", "b")


def test_integer_and_fraction_arrays_stay_exact():
    assert qs.System.from_arrays([Fraction(1, 3)], [[-1]], [[[0]]]).c[0] == sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("c", "L", "Q", "message"),
    [
        (None, np.ones((2, 3)), np.ones((2, 2, 2)), "square"),
        ([1.0], np.eye(2), np.ones((2, 2, 2)), "c must have 2"),
        (None, np.eye(2), np.ones((2, 2)), "Q must have shape"),
        (None, [[1, np.nan], [0, 1]], np.ones((2, 2, 2)), r"L\[0, 1\] is nan"),
        (None, np.eye(1), [[[np.inf]]], r"Q\[0, 0, 0\] is inf"),
        ([1j], np.eye(1), [[[0]]], "complex"),
        (None, [["a"]], [[[0]]], "real numbers"),
        (None, [[1, 2], [3]], [[[0]]], "differ in length"),
    ],
)
def test_bad_arrays(c, L, Q, message):
    with pytest.raises(qs.ModelError, match=message):
        qs.System.from_arrays(c, L, Q)


def test_coupling_graph():
    graph = qs.compile_ode({**LORENZ, w: -w}).coupling_graph()
    assert [node for node, kind in graph.nodes(data="kind") if kind == "triad"] == [("x", "y", "z")]
    assert graph.edges["x", "y"]["kind"] == "linear" and not graph.has_edge("x", "z")
    assert sorted(map(len, nx.connected_components(graph))) == [1, 4]


def test_large_exact_systems_stay_sparse():
    import tracemalloc

    equations = problems.lorenz96(2000)
    tracemalloc.start()
    try:
        system = qs.compile_ode(equations)
        proof = qs.prove_lossless(system)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert proof.holds and proof.triad_count == 2000
    assert peak < 8 * 2000**2  # less than one dense matrix
    assert system.Q[5][6, 4] == sp.S.Half
