"""The floating-point figures beside the proof: how they follow from the data, and their check."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from quadsys.certificate.check import Rejected, require
from quadsys.certificate.data import SETTLED, Margin, Tightness
from quadsys.certificate.model import Model
from quadsys.certificate.rationals import finite
from quadsys.certificate.region import Region, Vector
from quadsys.system.cuts import cut_from, lowest_point
from quadsys.system.duals import drift, feasible_dual
from quadsys.system.energy import EIGENVALUE_NOISE, least_level
from quadsys.system.tensor import Array

# Where a* is not attained, the top eigenvalue is still above it by up to this many times r'm.
SLOWEST_APPROACH = 100
# How far a stored dual's own bound may lie from that of the feasible one beside it (relative).
DUAL_AGREEMENT = 1e-5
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
    if dual is not None and (dual := feasible_dual(model.lossless_field.Q, dual)) is not None:
        lower = _lower_bound(model, center, dual)
    # Far out the eigenvalue is blurred, and then only the top of its blur is an upper bound.
    value = balance.top_eigenvalue
    if lower is not None and value < lower:
        value = lower if balance.noise < SETTLED * abs(lower) else max(lower, value + balance.noise)
    return Margin(
        value=value,
        center=tuple(map(float, center)),
        radius=radius,
        multiplier=multiplier,
        coarse_radius=coarse,
        lower_bound=lower,
        dual=None if lower is None else dual,
    )


def _lower_bound(model: Model, center: Sequence[float], dual: Array) -> float:
    """<A_s, Z>, less what the rounding errors in <Q^(k), Z> could be worth."""
    field = model.lossless_field
    doubt = SLOWEST_APPROACH * drift(field.Q, dual) @ np.abs(center)
    return float(np.vdot(dual, field.L @ dual) - doubt) + 0.0


def tightness_of(model: Model, region: Region, margin: Margin, duals: Sequence[Array]) -> Tightness:
    floor = 0.0
    if duals and margin.lower_bound is not None and margin.lower_bound < 0:
        field, least = model.shifted(region.center)[0], -1 / margin.lower_bound
        cuts = [cut_from(field, dual, least) for dual in duals]
        floor = math.sqrt(max(lowest_point(cuts, least)[1], 0))
    floor = min(floor, region.radius) if math.isfinite(floor) else 0.0
    return Tightness(floor, 1 - floor / region.radius if region.radius else 0.0, tuple(duals))


def check_margin(model: Model, margin: Margin) -> None:
    require(not model.box, "a box has no single margin")
    found = margin_at(model, margin.center, margin.dual)
    require(margin.dual is None or found.dual is not None, "margin.dual is not feasible")
    (balance,) = model.balances(printed(margin.center), nearest=True)
    damping, noise = balance.damping, 10 * balance.noise
    agree("margin.value", margin.value, found.value, absolute=noise)
    if found.dual is None:
        agree("margin.lower_bound", margin.lower_bound, None)
    else:
        lower, sizes = _lower_bound(model, margin.center, found.dual), abs(model.lossless_field.L)
        slack = DUAL_AGREEMENT * (np.linalg.norm(found.dual, axis=1) @ (sizes + sizes.T)).max()
        slack += EIGENVALUE_NOISE * sizes.max()
        agree("margin.lower_bound", margin.lower_bound, lower, absolute=slack)
    if margin.radius is margin.multiplier is margin.coarse_radius is None and damping[0] < noise:
        return
    relative = AGREEMENT + noise / max(damping[0], noise / 10, math.ulp(0))
    for name in ("radius", "coarse_radius"):
        agree(f"margin.{name}", getattr(margin, name), getattr(found, name), relative=relative)
    agree("margin.multiplier", margin.multiplier, found.multiplier, relative=relative**0.5)


def is_beaten(model: Model, margin: Margin, region: Region) -> bool:
    """Whether a ball's own centre has a clearly lower top eigenvalue than the one stated as a*."""
    if region.weight is not None:
        return False
    (balance,) = model.balances(region.center, nearest=True)
    return margin.value > balance.top_eigenvalue + DUAL_AGREEMENT * np.abs(balance.damping).max()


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
