"""A start from which a simulation runs away. It illustrates an escape, and proves nothing."""

from collections.abc import Iterator

import numpy as np

from quadsys.certificate.escape import BlowUp, Escape, Growth
from quadsys.check.growth import flow_on
from quadsys.search.escape.scaled import Scaled
from quadsys.system.stepping import step_through
from quadsys.system.tensor import Array

Start = tuple[float, ...]

# A simulation has run away once it is this many times as far out as its start and the system's
# scale. On a set where growth is proved, it cannot be a passing burst, and less will do.
FAR, FAR_ON_THE_SET = 1e5, 1e3
MAX_STEPS, LEAST_STEPS = 1500, 300
FEW_STATES = 40
# The multiplications that one simulation may take.
WORK = 3e9
# A start on a balance is moved inward, or else outward, so many times.
INWARD, OUTWARD = 8, 3


def runaway_starts(scaled: Scaled, escape: Escape) -> Iterator[Start]:
    """Each is nearer to the origin than the last. The model's own start is best of all."""
    own = scaled.system.initial
    if own is not None and run_away(scaled, own):
        yield tuple(map(float, own))
    elif isinstance(escape, BlowUp):
        yield from _on_the_balance(scaled, escape)
    else:
        starts = (s for s in _on_the_set(scaled, escape) if run_away(scaled, s, FAR_ON_THE_SET))
        yield from filter(None, [next(starts, None)])


def run_away(
    scaled: Scaled, start: Start, far: float = FAR, longest_step: float = np.inf
) -> tuple[Array, Array] | None:
    """The times and the states of a simulation, if it runs away within a bounded effort."""
    steps = int(min(MAX_STEPS, WORK / (2 * scaled.Q.pass_cost + scaled.n**3 / 10)))
    z = np.array(start) / scaled.units
    limit = far * max(float(np.linalg.norm(z)), 1)
    if steps < LEAST_STEPS or not limit < 1e100:
        return None
    c, L, Q, gain = scaled.c, scaled.L, scaled.Q, scaled.gain
    # A small dense tensor is quickest without the threads that serve a large one.
    half = Q.toarray().__matmul__ if scaled.n <= FEW_STATES else Q.contract
    times, states, is_far = step_through(
        lambda y: c + (L + gain * half(y)) @ y,
        lambda y: L + 2 * gain * half(y),
        z,
        1e30,
        steps,
        lambda y: bool(limit**2 < y @ y < np.inf),
        first_step=1 / limit,
        max_step=longest_step * scaled.rate,
        rtol=1e-6,
        atol=1e-9,
    )
    return (times / scaled.rate, states * scaled.units) if is_far else None


def _on_the_balance(scaled: Scaled, escape: BlowUp) -> Iterator[Start]:
    p, a = np.array(escape.exponents, dtype=float), np.array(escape.coefficients, dtype=float)

    def before(time_left: float) -> Start:
        return _short(a * (time_left / scaled.rate) ** -p)

    times = (8.0**-k for k in range(OUTWARD + 1))
    if (time_left := next((t for t in times if run_away(scaled, before(t))), None)) is None:
        return
    yield (best := before(time_left))
    for k in range(1, INWARD + 1 if time_left == 1 and scaled.n <= FEW_STATES else 3):
        start = before(time_left * 2**k)
        if np.linalg.norm(start) >= np.linalg.norm(best) or not run_away(scaled, start):
            return
        yield (best := start)


def _on_the_set(scaled: Scaled, escape: Growth) -> Iterator[Start]:
    point, V = np.array(escape.point, dtype=float), np.array(escape.directions, dtype=float)
    b, B = flow_on(scaled.system, escape.point, escape.directions)
    if any(b):
        yield tuple(point.tolist())
    values, vectors = np.linalg.eig(np.array(B, dtype=float))
    fastest = vectors[:, np.argmax(values.real)]
    s = (fastest / fastest[np.argmax(abs(fastest))]).real
    s *= 10 ** np.floor(-np.log10(np.linalg.norm(s @ V / scaled.units)))
    yield tuple((point + np.array(_short(s)) @ V).tolist())


def _short(entries: Array) -> Start:
    """In three digits, so that the start which is printed is the one that was simulated."""
    return tuple(float(f"{entry:.3g}") + 0.0 for entry in entries.tolist())
