"""The models on which the default call is timed."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import quadsys as qs
from benchmarks import problems

DATA = Path(__file__).parents[2] / "shared" / "data"


def coupled_ring(n: int) -> qs.System:
    """Lorenz-96 with uneven damping and linear coupling, so that no start is optimal already."""
    equations = problems.lorenz96(n)
    states = list(equations)
    for i, state in enumerate(states):
        equations[state] += (i % 5) * states[i - 1] - (1 + i % 7) * state
    return qs.compile_ode(equations).subs({"F": 8})


def leaky(n: int, defect: float = 1e-6) -> qs.System:
    c, L, Q = problems.dense(n)
    noise = np.random.default_rng(1).standard_normal(Q.shape)
    # A sixth of a random tensor's squared norm lies in its fully symmetric part.
    noise *= defect * 6**0.5 * np.linalg.norm(Q) / np.linalg.norm(noise)
    return qs.System.from_arrays(c, L, Q + noise)


def _arrays(family: Callable[[int], problems.Arrays], n: int) -> Callable[[], qs.System]:
    return lambda: qs.System.from_arrays(*family(n))


def _kuramoto(modes: int) -> Callable[[], qs.System]:
    return lambda: qs.example("kuramoto-sivashinsky", size=modes)


def _file(name: str) -> Callable[[], qs.System]:
    return lambda: qs.load(DATA / name, equation_axis="first" if "ode" not in name else None)


NEAREST = ", nearest model"
BUILT = {
    "Lorenz": lambda: qs.example("lorenz"),
    "Kuramoto-Sivashinsky, 64 modes": _kuramoto(64),
    "Kuramoto-Sivashinsky, 65 modes": _kuramoto(65),
    "Kuramoto-Sivashinsky, 200 modes": _kuramoto(200),
    "dense, 200 states": _arrays(problems.dense, 200),
    "dense, 400 states": _arrays(problems.dense, 400),
    "dense, 200 states, defect 1e-6": lambda: leaky(200),
    "dense, 60 states in uneven units": _arrays(problems.uneven, 60),
    "coupled ring, 1,000 states": lambda: coupled_ring(1000),
}
PUBLISHED = {
    name: _file(name.removesuffix(NEAREST))
    for name in (
        "mfe9.ode",
        "galerkin3.mat",
        "galerkin9.mat",
        "cavityGalerkin.mat",
        "qg20.npz",
        "maooam36.npz",
        f"maooam36_6digits.npz{NEAREST}",
        f"maooam228_6digits.npz{NEAREST}",
    )
}


def default_call(name: str, system: qs.System) -> qs.Certificate:
    return qs.certify(system.nearest_lossless(weight="auto") if NEAREST in name else system)
