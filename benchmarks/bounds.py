"""Polynomial bounds: their time, and how near they come to known values."""

import time
from collections.abc import Iterator
from typing import Any

import quadsys as qs
from benchmarks import measure
from benchmarks.defaults import DATA

# Of Lorenz at (10, 28, 8/3): the quantity, whether it is a mean, the greatest value known on the
# attractor, and by degree the bound that floating point gives without the region's term.
LORENZ = (
    ("x", False, 19.82554, {4: 19.8370, 6: 19.8255}),
    ("z", False, 48.36162, {4: 48.4466, 6: 48.3618}),
    ("y^2/72", True, 1.1621685, {4: 1.25844, 6: 1.16938, 8: 1.16259}),
    ("z^4", True, 592_827.34, {4: 635_908.6, 6: 595_152.2, 8: 592_935.8}),
)
TOLERANCE = 1e-3


def timed(model: str, quantity: str | None, mean: bool, degree: int) -> dict[str, Any]:
    system = qs.load(DATA / model) if model.endswith(".ode") else qs.example(model)
    work = qs.bound  # imported before the clock starts
    start = time.perf_counter()
    result = work(system, quantity, mean=mean, degree=degree)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "upper": result.upper, "lower": result.lower} | {
        "proof": result.proof if qs.verify(result) else "REJECTED"
    }


def table() -> Iterator[list[str]]:
    yield [
        "bound on",
        "degree",
        "seconds",
        "lower",
        "upper",
        "proof",
        "in floats",
        "attained",
        "met",
    ]
    for quantity, mean, attained, references in LORENZ:
        for degree, reference in references.items():
            yield _row("lorenz", quantity, mean, degree, attained, reference)
    yield _row("lorenz", "z", False, 8, LORENZ[1][2])
    if (DATA / "mfe9.ode").exists():
        yield _row("mfe9.ode", None, True, 4, 1.0)  # the laminar state


def _row(
    model: str,
    quantity: str | None,
    mean: bool,
    degree: int,
    attained: float,
    reference: float | None = None,
) -> list[str]:
    """Without a reference, the bound is held to the attained value."""
    found = measure.run("benchmarks.bounds.timed", model, quantity, mean, degree)
    case = [f"{model}, {'mean' if mean else 'peak'} of {quantity or 'the energy'}", str(degree)]
    if "failure" in found:
        return [*case, found["failure"], *[""] * 5, "no"]
    is_met = attained <= found["upper"] <= (reference or attained) * (1 + TOLERANCE)
    figures = [f"{found['seconds']:.1f}", f"{found['lower']:.6g}", f"{found['upper']:.8g}"]
    known = [f"{reference:.8g}" if reference else "", f"{attained:.8g}"]
    return [*case, *figures, found["proof"], *known, "yes" if is_met else "no"]
