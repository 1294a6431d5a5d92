"""The floating-point figures beside the proof: how they follow from the data, and their check."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from quadsys.certificate.check import Rejected, require
from quadsys.certificate.data import Margin, Tightness
from quadsys.certificate.model import Model
from quadsys.certificate.rationals import finite
from quadsys.certificate.region import Region, Vector
from quadsys.system.cuts import cut_from, lowest_point
from quadsys.system.defect import NOISE
from quadsys.system.energy import least_level
from quadsys.system.field import Field
from quadsys.system.tensor import Array

# How far <Q^(k), Z> may be from 0, relative to |Q^(k)| trace(Z).
DUAL_TOLERANCE = 1e-6
# How far a recomputed figure may differ, relative to its size, before conditioning is allowed for.
AGREEMENT = 1e-9


def printed(values: Iterable[float]) -> Vector:
    return tuple(Fraction(repr(finite(value))) for value in values)


def margin_at(model: Model, center: Sequence[float], dual: Array | None) -> Margin:
    """The figures that follow from a centre and a dual factor, which is dropped if infeasible."""
    (balance,) = model.balances(printed(center), nearest=True)
    radius = multiplier = coarse = lower = None
    if balance.is_clearly_damped:
        multiplier, level = least_level([balance])
        radius, coarse = math.sqrt(level), balance.coarse_radius
        if not math.isfinite(radius + coarse + multiplier):
            radius = multiplier = coarse = None
    if dual is not None and _is_feasible(model, dual):
        shares = np.sum((balance.modes.T @ dual) ** 2, axis=1)
        lower = float(-balance.damping @ shares / shares.sum()) + 0.0
    return Margin(
        value=balance.top_eigenvalue,
        center=tuple(map(float, center)),
        radius=radius,
        multiplier=multiplier,
        coarse_radius=coarse,
        lower_bound=lower,
        dual=None if lower is None else dual,
    )


def _is_feasible(model: Model, dual: Array) -> bool:
    Q = model.lossless_field().Q
    allowed = DUAL_TOLERANCE * Q.norms + NOISE * Q.norms.max()
    trace = np.vdot(dual, dual)
    return bool(trace > 0 and (np.abs(Q.inner(dual @ dual.T)) <= allowed * trace).all())


def tightness_of(model: Model, region: Region, margin: Margin, duals: Sequence[Array]) -> Tightness:
    floor = 0.0
    if duals and margin.lower_bound is not None and margin.lower_bound < 0:
        field: Field = model.shifted(region.center)[0]
        cuts = [cut_from(field, dual) for dual in duals]
        floor = math.sqrt(max(lowest_point(cuts, -1 / margin.lower_bound)[1], 0))
    floor = min(floor, region.radius) if math.isfinite(floor) else 0.0
    return Tightness(floor, 1 - floor / region.radius if region.radius else 0.0, tuple(duals))


def check_margin(model: Model, margin: Margin) -> None:
    require(not model.box, "a box has no single margin")
    found = margin_at(model, margin.center, margin.dual)
    require(margin.dual is None or found.dual is not None, "margin.dual is not feasible")
    (balance,) = model.balances(printed(margin.center), nearest=True)
    damping, noise = balance.damping, 10 * balance.noise
    for name in ("value", "lower_bound"):
        agree(f"margin.{name}", getattr(margin, name), getattr(found, name), absolute=noise)
    if margin.radius is margin.multiplier is margin.coarse_radius is None and damping[0] < noise:
        return
    relative = AGREEMENT + noise / max(damping[0], noise / 10, math.ulp(0))
    for name in ("radius", "coarse_radius"):
        agree(f"margin.{name}", getattr(margin, name), getattr(found, name), relative=relative)
    agree("margin.multiplier", margin.multiplier, found.multiplier, relative=relative**0.5)


def check_tightness(model: Model, region: Region, margin: Margin, tightness: Tightness) -> None:
    require(region.weight is None and model.conserves_to_rounding, "tightness is for plain balls")
    found = tightness_of(model, region, margin, tightness.duals)
    agree("tightness.lower_bound", tightness.lower_bound, found.lower_bound, relative=1e-7)
    agree("tightness.gap", tightness.gap, found.gap, absolute=1e-7)


def agree(
    name: str,
    stated: float | None,
    found: float | None,
    *,
    relative: float = AGREEMENT,
    absolute: float = 0,
) -> None:
    if stated is None or found is None:
        same = stated is found
    else:
        same = math.isclose(stated, found, rel_tol=relative, abs_tol=absolute)
    if not same:
        raise Rejected(f"{name} is stated as {stated}, but the data give {found}")
