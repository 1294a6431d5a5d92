"""The figures of Liao et al., and their closed forms."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import quadsys as qs
from benchmarks import problems
from tests import support
from tests.support import checked, x, y, z

ENGINES = pytest.mark.parametrize("engine", ["picos", "native"])
LORENZ_RADIUS = (23104 / 15) ** 0.5


@ENGINES
def test_two_state_about_the_origin(engine):
    found = checked(support.two_state(), center=[0, 0], engine=engine)
    assert (found.region.level, found.region.multiplier) == (Fraction(1, 12), 1)
    assert found.coarse_radius() == approx(1)
    assert (found.margin.value, found.margin.center) == (approx(-4), approx((0, 3)))
    points = found.critical_points()
    assert points.kind == "pair"
    assert np.array(sorted(points.sample().tolist())) == approx(
        np.array([[-0.2357, 0.1667], [0.2357, 0.1667]]), abs=1e-4
    )


@ENGINES
def test_lorenz_at_the_margin_centre(engine):
    found = checked(support.lorenz(), center="margin", engine=engine)
    margin, region = found.margin, found.region
    assert (found.verdict, found.proof, found.lossless, found.notes) == (
        "trapped",
        "exact",
        True,
        (),
    )
    assert (region.center, region.multiplier, region.level) == ((0, 0, 38), 1, Fraction(23104, 15))
    assert (margin.value, margin.lower_bound, margin.multiplier) == approx((-1, -1, 1))
    assert (margin.radius, margin.coarse_radius) == approx((39.2462, 101.333), abs=5e-4)
    points = np.array(sorted(found.critical_points().sample().tolist(), key=lambda p: p[1]))
    assert points - [0, 0, 38] == approx(
        np.array([[0, -24.82, -30.4], [0, 24.82, -30.4]]), abs=5e-3
    )


@ENGINES
@pytest.mark.parametrize("copies", [1, 2, 5])
def test_rotated_lorenz_copies(copies, engine):
    system = qs.System.from_arrays(*problems.rotated_lorenz(3 * copies))
    found = checked(system, center="margin", engine=engine)
    assert found.verdict == "trapped"
    assert found.margin.value == approx(-1, abs=1e-7)
    assert np.linalg.norm(found.margin.center) == approx(38 * copies**0.5, rel=1e-6)
    assert found.region.radius == approx(LORENZ_RADIUS * copies**0.5, rel=2e-6)


def test_exact_rotated_copies_have_an_exact_level_and_a_sphere_of_critical_points():
    found = checked(qs.example("rotated-lorenz", size=3), center="margin")
    assert (found.proof, found.region.level) == ("exact", Fraction(3 * 23104, 15))
    points, center = found.critical_points(), np.array(found.region.center, dtype=float)
    assert (points.kind, points.directions.shape[1]) == ("sphere", 3)
    for state in points.sample(20):
        assert np.linalg.norm(state - center) == approx(found.region.radius)
        assert (state - center) @ found.system.rhs()(0, state) == approx(0, abs=1e-6)


def test_a_single_critical_point():
    found = checked(qs.compile_ode({x: 3 - x, y: -2 * y}), center=[0, 0])
    assert (found.region.level, found.critical_points().kind) == (9, "point")
    assert found.critical_points().sample() == approx(np.array([[3, 0]]))


def test_energy_is_stationary_on_the_growth_ellipsoid():
    found = qs.certify(support.lorenz())
    ellipsoid, center = found.growth_ellipsoid(), np.array(found.region.center, dtype=float)
    for direction in np.random.default_rng(0).standard_normal((20, 3)):
        state = ellipsoid.center + ellipsoid.axes @ direction / np.linalg.norm(direction)
        assert (state - center) @ found.system.rhs()(0, state) == approx(0, abs=1e-8)
        assert found.contains(state)


def test_no_forcing_gives_a_stable_centre():
    found = checked(qs.example("lorenz"), params={"rho": sp.Rational(-10)}, center="margin")
    assert (found.region.center, found.region.level, found.margin.radius) == ((0, 0, 0), 0, 0)
    assert found.region.globally_stable


@ENGINES
def test_margin_that_is_approached_but_not_attained(engine):
    # A_s = [[-1, 1], [1, -m_z]] in x and y: its top eigenvalue falls to -1 only as m_z grows.
    system = qs.compile_ode({x: -x + y, y: x - y * z, z: y**2 - 5 * z + 1})
    found = checked(system, center="margin", engine=engine)
    assert found.verdict == "trapped"
    assert -1 <= found.margin.value <= -1 + 1e-5
    assert checked(system, engine=engine).region.radius < 10


@pytest.mark.parametrize(
    ("equations", "verdict", "a_star"),
    [
        ({x: 2 - x}, "trapped", -1),
        ({x: x}, "no_region", 1),
        ({x: 0}, "no_region", 0),
        ({x: 1}, "no_region", 0),
        ({x: y * z, y: -2 * x * z, z: x * y}, "no_region", 0),
        ({x: y - x, y: -x - 3 * y + 1}, "trapped", -1),
    ],
)
@ENGINES
def test_one_state_and_missing_parts(equations, verdict, a_star, engine):
    for system in (exact := qs.compile_ode(equations), support.as_floats(exact)):
        found = checked(system, engine=engine)
        assert (found.verdict, found.margin.value) == (verdict, approx(a_star, abs=1e-9))
