"""For nearly lossless data: the centre with the widest basin for its radius.

With |y'f(y)| <= eps |y|^3, the growth rate of log r on the sphere |y| = r is at most

    phi(m, r) = max over unit u of (d(m)'u / r + u'A_s(m) u) + eps r,

so the task is to maximise outer / inner subject to phi <= 0 at both radii. The maximum over u has
kinks where eigenvalues meet; a barrier that shrinks in stages smooths them for SLSQP.
"""

import numpy as np
from scipy.optimize import brentq, minimize

from quadsys import progress
from quadsys.certificate.region import Vector
from quadsys.search.centre import Frame
from quadsys.search.simple_centres import first_accepted
from quadsys.system.energy import EnergyBalance, local_radii
from quadsys.system.field import Field
from quadsys.system.simplest import printed
from quadsys.system.tensor import Array

BARRIERS = (1e-2, 1e-3, 1e-4, 1e-6)


def widest_center(frame: Frame, start: Vector, bound: float, is_hopeful: bool) -> Vector:
    energy, origin = frame.energy, np.array(start, dtype=float)
    field = energy.shifted(start)[0]
    if frame.forward is not None and frame.backward is not None:
        field = field.transform(frame.forward, frame.backward)
    balance = energy.balances(start)[0]
    rate = abs(balance.top_eigenvalue) or float(np.abs(balance.damping).max()) or 1.0
    length = rate / (field.Q.norms.max() or 1)
    middle = np.log(
        max(float(np.linalg.norm(balance.forcing)) / bound, 1e-6 * length**2) ** 0.5 / length
    )
    x, best, widest = np.append(np.zeros(field.n), [middle - 0.1, middle + 0.1]), origin, 0.0

    def ratio_at(center: Vector) -> float:
        radii = local_radii(energy.balances(center)[0], bound)
        return 0.0 if radii is None else radii[1] / max(radii[0], 1e-16 * radii[1])

    for barrier in BARRIERS:
        x = _optimised(x, field, bound, rate, length, barrier)
        center = origin + frame.to_states(length * x[:-2])
        if np.isfinite(center).all() and (ratio := ratio_at(printed(center))) > widest:
            best, widest = center, ratio
        progress.step(f"local region: basin / radius {widest:.4g}")
        if not (widest or is_hopeful):
            break
    tolerances = tuple(10.0**-k for k in range(1, 13))
    return first_accepted(
        best, length * frame.state_scales, tolerances, lambda m: ratio_at(m) >= widest * (1 - 1e-4)
    )


def _optimised(
    x: Array, field: Field, bound: float, rate: float, length: float, barrier: float
) -> Array:
    """x holds the centre and the logarithms of the two radii, in units of `length`."""
    n = field.n
    cache: dict[bytes, tuple[Array, Array]] = {}

    def constraints(x: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in cache:
            cache.clear()
            shifted = field.shift(length * x[:n])
            balance = EnergyBalance.of(shifted, x[:n])
            values, slopes = np.zeros(3), np.zeros((3, n + 2))
            for k in range(2):
                radius = length * np.exp(x[n + k])
                value, by_center, by_radius = _smooth_growth(
                    shifted, balance, radius, barrier * rate / n, rate
                )
                values[k] = -(value + bound * radius) / rate
                slopes[k, :n] = -length * by_center / rate
                slopes[k, n + k] = -(by_radius + bound * radius) / rate
            values[2], slopes[2, n:] = x[-1] - x[-2], (-1, 1)
            cache[key] = values, slopes
        return cache[key]

    cost = np.append(np.zeros(n), [1.0, -1.0])
    widest = np.log(rate / bound / length)
    result = minimize(
        lambda x: cost @ x,
        x,
        jac=lambda _: cost,
        method="SLSQP",
        bounds=[(-1e6, 1e6)] * n + [(-20, max(widest, 0) + 20)] * 2,
        constraints={
            "type": "ineq",
            "fun": lambda x: constraints(x)[0],
            "jac": lambda x: constraints(x)[1],
        },
        options={"maxiter": 200, "ftol": 1e-7},
    )
    return np.asarray(result.x)


def _smooth_growth(
    shifted: Field, balance: EnergyBalance, radius: float, barrier: float, rate: float
) -> tuple[float, Array, float]:
    """The smoothed maximum over u, with its slopes in the centre and in log(radius)."""
    spread, pull = balance.damping - balance.damping[0], balance.forcing / (2 * radius)
    reach = np.linalg.norm(pull) + len(pull) * barrier

    def surplus(log_lift: float) -> float:
        gaps = spread + np.exp(log_lift)
        return float(np.sum((pull / gaps) ** 2 + barrier / gaps) - 1)

    lift = np.exp(brentq(surplus, np.log(barrier / 2), np.log(2 * reach), xtol=1e-13))
    gaps = spread + lift
    value = balance.top_eigenvalue + lift + np.sum(pull**2 / gaps - barrier * np.log(gaps / rate))
    u = balance.modes @ (pull / gaps)
    moments = np.outer(u, u) + (balance.modes * (barrier / gaps)) @ balance.modes.T
    by_center = u @ shifted.L / radius + 2 * shifted.Q.pair_equations(moments)
    return float(value), by_center, float(-shifted.c @ u / radius)
