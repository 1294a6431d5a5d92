"""Models, and references that share no code with the package."""

import copy
import json
import os
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import quadsys as qs
from quadsys import standalone

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
x, y, z, w, t = sp.symbols("x y z w t")
sigma, rho, beta = sp.symbols("sigma rho beta")
CLASSIC = {sigma: 10, rho: 28, beta: sp.Rational(8, 3)}
LORENZ = {x: sigma * (y - x), y: rho * x - y - x * z, z: x * y - beta * z}


def lorenz():
    return qs.compile_ode(LORENZ).subs(CLASSIC)


def two_state():
    return qs.compile_ode({x: -x - x * y, y: 1 - 4 * y + x**2})


def sprott_a():
    return qs.compile_ode({x: y, y: -x + y * z, z: 1 - y**2})


def rossler():
    return qs.compile_ode({x: -y - z, y: x + y / 5, z: sp.Rational(1, 5) + z * (x - 5.7)})


def leaky_lorenz(leak=sp.Rational(1, 100000)):  # noqa: B008
    equations = lorenz().equations()
    return qs.compile_ode(
        {k: v + leak * (x**2 + y**2 + z**2 + x * y) for k, v in equations.items()}
    )


def data_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in ../shared/data")
    return DATA / name


def flows():
    """As pytest parameters; one that skips if the data is absent."""
    if not (DATA / "flows.json").exists():
        return [pytest.param(None, marks=pytest.mark.skip("flows.json is not in ../shared/data"))]
    return [pytest.param(f, id=f["name"]) for f in json.loads((DATA / "flows.json").read_text())]


def flow_system(flow):
    return qs.compile_ode([sp.sympify(side) for side in flow["rhs"]], sp.symbols(flow["states"]))


def arrays(system):
    """c, L and Q in floats, from the public attributes."""
    c, L = np.array(system.c, dtype=float).ravel(), np.array(system.L, dtype=float)
    return c, L, np.array([np.array(q, dtype=float) for q in system.Q])


def as_floats(system):
    return qs.System.from_arrays(*arrays(system))


def field(c, L, Q, state):
    return c + L @ state + Q @ state @ state


def reference_radius(c, L, Q, center):
    """R* by a plain scalar minimisation, or infinity."""
    center = np.asarray(center, dtype=float)
    jacobian, d = L + 2 * Q @ center, field(c, L, Q, center)
    A_s = (jacobian + jacobian.T) / 2
    top = np.linalg.eigvalsh(A_s)[-1]
    if top >= 0:
        return np.inf

    def level(log_excess):
        multiplier = (1 + np.exp(log_excess)) / -top
        return multiplier**2 / 4 * d @ np.linalg.solve(-np.eye(len(d)) - multiplier * A_s, d)

    return (
        minimize_scalar(level, bounds=(-22, 1), method="bounded", options={"xatol": 1e-7}).fun
        ** 0.5
    )


def random_lossless(n, generator):
    """An integer tensor with x'f(x) = 0."""
    T = generator.integers(-2, 3, (n, n, n))
    T = T - T.transpose(1, 0, 2)
    return T + T.transpose(0, 2, 1)


def planted(n, a_star, seed):
    """An exact system with this a*: the eigenvector that attains it is not moved by any centre."""
    generator = np.random.default_rng(seed)
    Q = random_lossless(n, generator)
    Q[:, 0, 0] = Q[0, 0, :] = Q[0, :, 0] = 0
    center, skew = generator.integers(-3, 4, n), generator.integers(-2, 3, (n, n))
    L = (np.tensordot(center, Q, 1) + skew - skew.T).astype(object)
    L += np.diag([a_star, *(a_star - Fraction(int(k)) for k in generator.integers(1, 6, n - 1))])
    mix = np.triu(generator.integers(-1, 2, (n, n)), 1)
    system = qs.System.from_arrays(generator.integers(-3, 4, n), L, Q)
    return system.transform(cayley(sp.Matrix(mix - mix.T)))


def cayley(skew):
    """A rotation with rational entries."""
    return (sp.eye(skew.rows) - skew) * (sp.eye(skew.rows) + skew).inv()


def assert_simulation_agrees(certificate, system=None, starts=2):
    """From outside, a solution is inside by the certified time; from the edge, it never leaves."""
    region, (c, L, Q) = certificate.region, arrays(system or certificate.system)
    center = np.array(region.center, dtype=float)
    P = np.eye(len(c)) if region.weight is None else np.array(region.weight, dtype=float)
    scales = np.sqrt(np.diag(P))
    root = np.linalg.cholesky(P / np.outer(scales, scales)).T * scales
    radius = max(region.radius, 1e-4)
    outside = min(2 * radius, (radius + (region.basin or np.inf)) / 2)
    for seed, distance in enumerate([radius] + [outside] * starts):
        direction = np.random.default_rng(seed).standard_normal(len(c))
        start = center + np.linalg.solve(root, direction * distance / np.linalg.norm(direction))
        entry = region.entry_time(start, radius=1.05 * radius)
        end = min(
            entry + 3 * float(region.multiplier),
            2000 / np.linalg.norm(root @ (L + 2 * Q @ start) @ np.linalg.inv(root), 2),
        )
        path = solve_ivp(
            lambda _, s: field(c, L, Q, s),
            (0, end),
            start,
            "LSODA",
            rtol=1e-8,
            atol=1e-10 * radius / scales,
        )
        distances = np.linalg.norm((path.y.T - center) @ root.T, axis=1)
        assert path.success and np.isfinite(entry)
        assert distances.max() <= distance * (1 + 1e-5)
        assert (distances[path.t >= entry] <= 1.05 * radius * (1 + 1e-5)).all()
        assert distance == radius or distances[-1] < distance


def checked(system, **options):
    """Certify, and verify both the object and its file's text; if exact, by both checkers."""
    certificate = qs.certify(system, **options)
    assert (result := qs.verify(certificate)), result
    document = json.loads(certificate.to_json())
    assert (result := qs.verify(document, model=system)), result
    is_beside = certificate.verdict == "undecided" and (certificate.escape or certificate.local)
    # The standalone checker takes half a minute for an enclosed escape in 64 dense states.
    is_beside = is_beside and system.n <= 30 and not getattr(certificate.system, "irrationals", 0)
    if (certificate.proof == "exact" or is_beside) and document["system"]["terms"] is not None:
        assert "PROVED" in second_opinion(document)
    return certificate


def second_opinion(document):
    """What the standalone checker prints. It raises an AssertionError for a false claim."""
    return "\n".join(standalone.check(document))


def changed(original, path, value):
    place = whole = copy.deepcopy(original)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return whole


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))
    else:
        yield path, value


def read(text, folder, **options):
    """Load a model's text, where any warning is an error unless the caller expects it."""
    path = folder / "model.ode"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return qs.load(path, **options)


def quietly(work):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qs.ModelWarning)
        return work()


def require_program(name):
    """Skip without it, except where CI demands that nothing is skipped."""
    from shutil import which

    if which(name) is None:
        (pytest.fail if os.environ.get("QUADSYS_REQUIRE_TEX") else pytest.skip)(f"no {name}")
