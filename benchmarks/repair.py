"""The least change of published models, and of plain least-squares fits."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import quadsys as qs
from benchmarks import measure
from benchmarks.defaults import DATA

FITS = {
    "wake, 9 modes": ("vonKarman_a.dat", range(1, 10)),
    "plasma, 7 modes": ("plasma_modes.txt", range(1, 8)),
    "plasma, 21 modes": ("plasma_modes.txt", range(1, 22)),
}
CASES = [
    ("cavity", "any", False),
    ("cavity", "damping", False),
    ("cavity", "any", True),
    *((name, "any", with_data) for name in FITS for with_data in (False, True)),
]


def least_squares(file: str, columns: Sequence[int]) -> tuple[qs.System, np.ndarray, float]:
    """The unconstrained fit, its data, and the data's duration."""
    table, modes = np.loadtxt(DATA / file), len(columns)
    t, x, (j, k) = table[:, 0], table.take(columns, axis=1), np.triu_indices(modes)
    features = np.column_stack([np.ones(len(x)), x, x[:, j] * x[:, k]])
    terms = np.linalg.lstsq(features, np.gradient(x, t, axis=0), rcond=None)[0].T
    Q = np.zeros((modes,) * 3)
    Q[:, j, k] = terms[:, modes + 1 :]
    return qs.System.from_arrays(terms[:, 0], terms[:, 1 : modes + 1], Q), x, t[-1] - t[0]


def late_states(system: qs.System, start: np.ndarray, duration: float) -> np.ndarray:
    """The second half of a run. Single precision in the quadratic terms makes it quick."""
    c, L, (j, k) = system.c, system.L, np.triu_indices(system.n)
    terms = (system.Q[:, j, k] * (1 + (j != k))).astype(np.float32, order="C")

    def rate(_: float, x: np.ndarray) -> np.ndarray:
        return c + L @ x + terms @ (x[j] * x[k]).astype(np.float32)

    times = np.linspace(duration / 2, duration, 2000)
    return solve_ivp(rate, (0, duration), start, t_eval=times, rtol=1e-4, atol=1e-6).y.T


def cavity() -> tuple[qs.System, np.ndarray, float]:
    system = qs.load(DATA / "cavityGalerkin.mat", equation_axis="first")
    start = 1e-3 * np.random.default_rng(0).standard_normal(system.n)
    return system, late_states(system, start, 200), 100


def repaired(name: str, by: str, with_data: bool) -> dict[str, Any]:
    system, x, duration = least_squares(*FITS[name]) if name in FITS else cavity()
    start = time.perf_counter()
    result = qs.repair(system, by=by, data=x if with_data else None)
    seconds, late = time.perf_counter() - start, late_states(result.system, x[0], duration)
    before, after = (np.linalg.norm(states, axis=1).mean() for states in (x[len(x) // 2 :], late))
    cells = [result.verdict, result.moved["L"].share, result.moved["Q"].share]
    cells.append("" if result.data_error is None else f"{100 * result.data_error:.2g} %")
    return {"cells": [*cells, f"{before:.3g}", f"{after:.3g}", f"{seconds:.1f} s"]}


def table() -> Iterator[list[str]]:
    yield [
        "model",
        "by",
        "verdict",
        "L moved",
        "Q moved",
        "F on the data",
        "mean norm",
        "after",
        "time",
    ]
    for name, by, with_data in CASES if DATA.exists() else ():
        result = measure.run("benchmarks.repair.repaired", name, by, with_data)
        cells = result.get("cells") or [result["failure"], *[""] * 6]
        yield [name, by + ", with data" * with_data, *cells]
