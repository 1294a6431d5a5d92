"""The models on which the default call is timed."""

import numpy as np

import quadsys as qs
from benchmarks import problems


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
