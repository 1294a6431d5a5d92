"""`fit` beside PySINDy's TrappingSR3, and how it grows with the modes and the samples."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import LSODA, solve_ivp

import quadsys as qs
from benchmarks import measure
from benchmarks.defaults import DATA

SETS = {
    "wake, 3 modes": ("vonKarman_a.dat", [1, 2, 9]),
    "wake, 5 modes": ("vonKarman_a.dat", [1, 2, 3, 4, 9]),
    "wake, 9 modes": ("vonKarman_a.dat", list(range(1, 10))),
    "plasma, 7 modes": ("plasma_modes.txt", list(range(1, 8))),
    "plasma, 21 modes": ("plasma_modes.txt", list(range(1, 22))),
}
# The tuned options are those of PySINDy's own example for the five-mode wake.
PEERS: dict[str, dict[str, Any]] = {
    "TrappingSR3, default": {"_include_bias": True},
    "TrappingSR3, tuned": {"eta": 100, "alpha_m": 90, "reg_weight_lam": 0, "max_iter": 5000},
}
PEER_MODES = 9
PEER_SECONDS = 120
# Every method is fitted once, to the start of the series, and tried on the rest.
FITTED_SHARE = 0.8
MAX_STEPS = 150_000


def table() -> Iterator[list[str]]:
    yield [
        *("data", "method", "error", "held out", "verdict", "radius / extent"),
        *("late amplitude / data's", "time", "memory"),
    ]
    for name, (file, columns) in SETS.items():
        if not (DATA / file).exists():
            continue
        for method in ("quadsys", *PEERS) if len(columns) <= PEER_MODES else ("quadsys",):
            limit = PEER_SECONDS if method in PEERS else measure.OWN_SECONDS
            yield _row(name, method, measure.run("benchmarks.fit.real", name, method, limit=limit))
    for modes, samples in ((9, 10**4), (9, 10**5), (9, 10**6), (40, 10**4)):
        result = measure.run("benchmarks.fit.simulated", modes, samples)
        yield _row(f"Lorenz-96, {modes} modes, {samples:,} samples", "quadsys", result)


def _row(name: str, method: str, result: dict[str, Any]) -> list[str]:
    if "failure" in result:
        return [name, method, *[""] * 5, result["failure"], ""]
    figures = (result[key] for key in ("error", "held_out", "verdict", "radius", "amplitude"))
    cells = (f"{value:.3g}" if isinstance(value, float) else value or "" for value in figures)
    return [name, method, *cells, f"{result['seconds']:.3g} s", f"{result['peak'] / 1e9:.2f} GB"]


def real(name: str, method: str) -> dict[str, Any]:
    file, columns = SETS[name]
    data = np.loadtxt(DATA / file)
    t, x = data[:, 0], data[:, columns]
    rates, count = np.gradient(x, t, axis=0, edge_order=2), round(FITTED_SHARE * len(t))
    fit = _ours if method == "quadsys" else _peer
    seconds, certificate = fit(x[:count], rates[:count], method)
    return _figures(seconds, certificate, x, rates, count, t[-1] - t[0])


def simulated(modes: int, samples: int) -> dict[str, Any]:
    """The leading modes of a larger ring, so that no model is exact. The samples repeat."""

    def ring(_: float, u: Any) -> Any:
        return (np.roll(u, -1, 0) - np.roll(u, 2, 0)) * np.roll(u, 1, 0) - u + 8

    times = np.linspace(10, 260, 12_500)
    start = np.random.default_rng(0).standard_normal(modes + modes // 5)
    u = solve_ivp(ring, (0, times[-1]), start, t_eval=times).y
    basis = np.linalg.eigh(np.cov(u))[1][:, -modes:]
    count = round(FITTED_SHARE * len(times))
    x, rates = u.T @ basis, ring(0, u).T @ basis
    repeats = (samples // count, 1)
    seconds, certificate = _ours(np.tile(x[:count], repeats), np.tile(rates[:count], repeats), "")
    return _figures(seconds, certificate, x, rates, count, 25.0)


def _ours(x: Any, rates: Any, _method: str) -> tuple[float, Any]:
    """The time includes the proof. Imports are paid for on a few samples first."""
    with warnings.catch_warnings(action="ignore"):
        qs.fit(x[:200, :4], x_dot=rates[:200, :4])
        start = time.perf_counter()
        certificate = qs.fit(x, x_dot=rates).certificate
    return time.perf_counter() - start, certificate


def _peer(x: Any, rates: Any, method: str) -> tuple[float, Any]:
    """The time leaves out our search for a proof."""
    import pysindy

    options = PEERS[method]
    library = pysindy.PolynomialLibrary(2, include_bias=options.get("_include_bias", False))
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        optimizer = pysindy.TrappingSR3(_n_tgts=x.shape[1], **options)
        model = pysindy.SINDy(optimizer=optimizer, feature_library=library).fit(x, 1.0, rates)
        seconds = time.perf_counter() - start
        return seconds, qs.certify(qs.from_pysindy(model), time_limit=3)


def _figures(
    seconds: float, certificate: Any, x: Any, rates: Any, count: int, duration: float
) -> dict[str, Any]:
    rhs, region = certificate.system.rhs(), certificate.region
    misses = np.array([rhs(0, state) for state in x]) - rates
    error, held_out = (
        float(np.linalg.norm(misses[part]) / np.linalg.norm(rates[part]))
        for part in (slice(count), slice(count, None))
    )
    extent = np.linalg.norm(x[:count] - x[:count].mean(axis=0), axis=1).max()
    size = np.linalg.norm(x[count:], axis=1).mean()
    return {
        "seconds": seconds,
        "error": error,
        "held_out": held_out,
        "verdict": certificate.verdict,
        "radius": region and region.semi_axes[0] / extent,
        "amplitude": _late_amplitude(rhs, x[count], 2 * duration, size),
    }


def _late_amplitude(rhs: Any, start: Any, duration: float, size: float) -> float | str:
    """The mean of |x| over the last quarter of a long run from the first held-out sample."""
    solver = LSODA(rhs, 0, start, duration, rtol=1e-5, atol=1e-8 * size, max_step=duration / 400)
    path = []
    while solver.status == "running" and len(path) < MAX_STEPS:
        solver.step()
        path.append((solver.t, np.linalg.norm(solver.y) / size))
        if not path[-1][1] < 1e4:
            return "runs away"
    if solver.status != "finished":
        return "step limit"
    return float(np.interp(np.linspace(0.75, 1, 2000) * duration, *np.transpose(path)).mean())
