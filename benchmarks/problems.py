"""Test problems of any size, built without a second copy of the tensor."""

import numpy as np
import sympy as sp
from numpy.typing import NDArray

Arrays = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]


def rotation(n: int, generator: np.random.Generator) -> NDArray[np.float64]:
    return np.linalg.qr(generator.standard_normal((n, n)))[0]


def dense(n: int, seed: int = 0) -> Arrays:
    """A random lossless tensor with no hidden blocks, and a planted centre with margin 0.1."""
    generator = np.random.default_rng(seed)
    Q = generator.standard_normal((n, n, n))
    for i in range(n):
        Q[i, i:] -= Q[i:, i].copy()
        Q[i:, i] = -Q[i, i:]
    for matrix in Q:
        matrix[:] = (matrix + matrix.T) / (2 * n**0.5)
    U, skew = rotation(n, generator), generator.standard_normal((n, n)) / n**0.5
    center, c = generator.standard_normal((2, n))
    L = -U * np.geomspace(0.1, 10, n) @ U.T + np.tensordot(center, Q, 1) + skew - skew.T
    return c, L, Q


def uneven(n: int, seed: int = 0) -> Arrays:
    """`dense` with the states in units that span four decades, so that it needs an ellipsoid."""
    c, L, Q = dense(n, seed)
    units = np.random.default_rng(seed).permutation(np.geomspace(0.01, 100, n))
    Q *= units[:, None, None]
    Q /= np.outer(units, units)
    return units * c, units[:, None] * L / units, Q


def rotated_lorenz(n: int, seed: int = 0) -> Arrays:
    """n / 3 Lorenz systems at the classic values, mixed by a random rotation."""
    W = rotation(n, np.random.default_rng(seed))
    x, y, z = W[:, 0::3], W[:, 1::3], W[:, 2::3]
    block = [[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]]
    Q = np.empty((n, n, n))
    for i in range(n):
        half = x @ (z[i] * y - y[i] * z).T
        Q[i] = (half + half.T) / 2
    return np.zeros(n), W @ np.kron(np.eye(n // 3), block) @ W.T, Q


def lorenz96(n: int) -> dict[sp.Symbol, sp.Expr]:
    x, forcing = sp.symbols(f"x:{n}"), sp.Symbol("F")
    return {x[i]: (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + forcing for i in range(n)}
