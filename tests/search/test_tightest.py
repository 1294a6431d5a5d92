from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import quadsys as qs
from benchmarks import problems
from tests import support
from tests.support import checked


@pytest.mark.parametrize("engine", ["picos", "native"])
def test_lorenz(engine):
    found = checked(support.lorenz(), center="tightest", engine=engine)
    assert found.region.radius == approx(38.1636, abs=5e-5)
    assert np.array(found.region.center, dtype=float) == approx([0, 0, 36.118], abs=2e-3)
    assert found.tightness.lower_bound <= 38.16362 and found.tightness.gap <= 1e-4
    assert found.margin.radius == approx(39.2462, abs=1e-4)


def test_two_state_shrinks_to_its_equilibrium():
    region = checked(support.two_state()).region
    assert (region.center, region.level, region.radius) == ((0, Fraction(1, 4)), 0, 0)
    assert region.globally_stable


def test_a_simple_optimum_is_hit_exactly():
    found = checked(qs.example("lorenz96", size=8))
    assert found.region.center == (Fraction(8, 15),) * 8
    assert found.region.radius == approx(
        support.reference_radius(*support.arrays(found.system), [8 / 15] * 8)
    )


def test_a_smaller_gap_is_reached_on_request():
    assert checked(support.lorenz(), gap=1e-6).tightness.gap <= 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_local_search_never_beats_the_lower_bound(seed):
    n = 3 + seed % 3
    c, L, Q = problems.dense(n, seed)
    system = qs.System.from_arrays(c, L, Q)
    found, native = checked(system), checked(system, engine="native")
    generator, best = np.random.default_rng(seed), np.inf
    for start in (found.margin.center, found.region.center) * 2:
        start = np.array(start, dtype=float) + 0.05 * generator.standard_normal(n)
        result = minimize(
            lambda m: min(support.reference_radius(c, L, Q, m), 1e9),
            start,
            method="Nelder-Mead",
            options={"maxfev": 400},
        )
        best = min(best, result.fun)
    assert found.tightness.lower_bound * (1 - 1e-7) <= best < 1e9
    assert found.region.radius <= best * (1 + 1e-4) + 1e-9
    assert found.tightness.gap <= 1e-4 or found.region.radius < 1e-9
    assert native.region.radius == approx(found.region.radius, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_radius_is_within_a_millionth_of_the_optimum_at_its_centre(seed):
    system = support.planted(4, -1, seed)
    for center in ("margin", "tightest", "any"):
        region = checked(system, center=center).region
        optimum = support.reference_radius(*support.arrays(system), region.center)
        assert region.radius == approx(optimum, rel=1e-6, abs=1e-12)


def test_auto_is_margin_on_large_systems():
    found = checked(qs.example("lorenz96", size=65))
    assert found.tightness is None and found.region.level == 65 * 64
