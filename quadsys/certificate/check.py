"""The proofs. This module, with the arithmetic under it, is all that a verdict rests on."""

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from quadsys.certificate.data import Moments, Witness
from quadsys.certificate.inequality import Inequality
from quadsys.certificate.model import Model
from quadsys.certificate.rationals import root_above
from quadsys.certificate.region import Leak, Region, Vector, Weight
from quadsys.certificate.semidefinite import is_definite, is_semidefinite, sparse_rows
from quadsys.system import polynomial as poly
from quadsys.system.base import System
from quadsys.system.floating import exact_form, exact_terms
from quadsys.system.scalars import enclose, to_sympy
from quadsys.system.zero import is_zero

# A basin this many radii wide is what a defect at rounding level must leave.
HUGE_BASIN = 1000


class Rejected(Exception):
    """A claim is not proved. The message says which."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


def check_weight(weight: Weight | None) -> None:
    if weight is not None:
        require(weight == tuple(zip(*weight, strict=True)), "the weight is not symmetric")
        require(is_definite(sparse_rows(weight)), "the weight is not positive definite")


def check_global(model: Model, region: Region) -> None:
    """dV/dt <= 2 (level - V) / multiplier everywhere; for rounded data, in the nearest model."""
    _check_signs(region)
    require(model.conserves_to_rounding, "the nonlinearity does not conserve the region's energy")
    if not model.conserves:
        check_local(model, region)
        require(is_huge(region), "the basin of the data as given is too small to call it trapped")
    inequality = Inequality(region.center, region.multiplier, region.level, nearest=True)
    require(model.holds(inequality), "the matrix inequality fails for this centre and level")


def is_huge(region: Region) -> bool:
    return region.leak is not None and region.leak.outer_radius**2 >= HUGE_BASIN**2 * region.level


def check_local(model: Model, region: Region) -> None:
    """V falls between the two radii.

    The worst d(log r)/dt on the sphere r = sqrt(V), with the cubic term at its bound, is convex
    in r. So it is negative in between if it is not positive at the inner radius and is negative
    at the outer one.
    """
    _check_signs(region)
    leak = region.leak
    if leak is None:
        raise Rejected("there is no bound on the cubic term, which does not cancel")
    require(leak.cubic_bound > 0 and leak.outer_multiplier > 0, "the leak's terms must be positive")
    require(leak.outer_radius > root_above(region.level), "the basin lies inside the region")
    require(model.nonlinearity.bounds_cubic(leak.cubic_bound), "the cubic term exceeds its bound")
    inner = inner_inequality(region.center, region.multiplier, region.level, leak.cubic_bound)
    require(model.holds(inner), "the matrix inequality fails at the inner radius")
    outer = outer_inequality(region.center, leak)
    require(model.holds(outer), "the matrix inequality fails at the basin's radius")


def inner_inequality(
    center: Vector, multiplier: Fraction, level: Fraction, cubic_bound: Fraction
) -> Inequality:
    return Inequality(center, multiplier, level, cubic_bound * root_above(level))


def outer_inequality(center: Vector, leak: Leak) -> Inequality:
    """Its level lies just below the basin's, which makes the fall strict on the boundary."""
    level = leak.outer_radius**2 * (1 - Fraction(1, 10**9))
    return Inequality(center, leak.outer_multiplier, level, leak.cubic_bound * leak.outer_radius)


def _check_signs(region: Region) -> None:
    require(region.multiplier > 0, "the multiplier is not positive")
    require(region.level >= 0, "the level is negative")


def check_witness(model: Model, witness: Witness) -> None:
    """A region would have sym(PL) - sum_k w_k Q^(k) negative definite, with w = Pm.

    Pairing that with Z gives <P, sym(LZ)> < 0 unless Z = 0. For a fixed P the witness shows the
    opposite directly; for all P at once, by <P, sym(LZ)> = <P, Y> with Y semidefinite.
    """
    if witness.state is not None:
        require(witness.shape == "ball", "one state cannot rule out every ellipsoid")
        require(not witness.second_moments and not witness.third_moments, "two witnesses are mixed")
        gain = cubic_at(model.vertices[0], witness.weight, witness.state)
        require(enclose(gain) > 0, "the nonlinearity adds no energy at the witness's state")
        return
    systems, n = [exact_form(vertex) for vertex in model.vertices], model.system.n
    require(len(witness.second_moments) == len(systems), "the witness needs one Z for each vertex")
    for Z in witness.second_moments:
        require(is_semidefinite(_rows(Z, n)), "the witness Z is not positive semidefinite")
    total = poly.add(witness.second_moments)
    for name, row in zip(model.system.names, systems[0].rows, strict=True):
        mean = sp.Add(*(a * to_sympy(total[m]) for m, a in row.items() if m in total))
        require(is_zero(mean), f"<Q, Z> is not zero in the equation for {name}")
    Y = implied_matrix(systems, witness)
    if witness.shape == "ellipsoid":
        require(witness.weight is None, "a witness for every weight names one")
        require(is_semidefinite(_rows(Y, n)), "the witness Y is not positive semidefinite")
        require(total or any(enclose(y) > 0 for y in Y.values()), "the witness is zero")
        return
    require(total and not witness.third_moments, "a ball's witness is a non-zero Z alone")
    growth = weighted_trace(Y, witness.weight)
    require(is_zero(growth) or enclose(growth) > 0, "<L_s, Z> is negative")


def implied_matrix(systems: Sequence[System], witness: Witness) -> dict[tuple[int, ...], sp.Expr]:
    """Y = sym(LZ + Q:S), summed over the vertices. <P, Q:S> = 0 if P is conserved."""
    Y: dict[tuple[int, ...], sp.Expr] = {}
    sources = [
        *zip(systems, witness.second_moments, strict=True),
        (systems[0], witness.third_moments),
    ]
    for system, moments in sources:
        columns: dict[tuple[int, ...], list[tuple[int, sp.Expr]]] = {}
        for indices, value in moments.items():
            for place in {indices.index(index) for index in indices}:
                rest = indices[:place] + indices[place + 1 :]
                columns.setdefault(rest, []).append((indices[place], to_sympy(value)))
        for i in range(system.n):
            for monomial, a in system.polynomial(i).items():
                for j, value in columns.get(monomial, ()):
                    poly.accumulate(Y, (min(i, j), max(i, j)), a * value / (1 if i == j else 2))
    return {place: y for place, y in Y.items() if not is_zero(y)}


def weighted_trace(matrix: dict[tuple[int, ...], sp.Expr], weight: Weight | None) -> sp.Expr:
    if weight is None:
        return sp.Add(*(entry for (i, j), entry in matrix.items() if i == j))
    terms = (entry * to_sympy(weight[i][j]) * (1 + (i != j)) for (i, j), entry in matrix.items())
    return sp.Add(*terms)


def cubic_at(system: System, weight: Weight | None, state: Vector) -> sp.Expr:
    """x'P f(x), exactly."""
    x = {j: to_sympy(value) for j, value in enumerate(state) if value}
    if weight is None:
        Px = x
    else:
        Px = poly.add(poly.scale(x[j], dict(enumerate(map(to_sympy, weight[j])))) for j in x)
    terms = ((Px[i], m, a) for i in Px for m, a in exact_terms(system, i, list(x)).items())
    return sp.Add(*(p * a * x[j] * x[k] for p, (j, k), a in terms))


def _rows(entries: Moments | dict[tuple[int, ...], sp.Expr], n: int) -> list[dict[int, object]]:
    rows: list[dict[int, object]] = [{} for _ in range(n)]
    for (i, j), value in entries.items():
        rows[i][j] = rows[j][i] = enclose(to_sympy(value) if isinstance(value, Fraction) else value)
    return rows
