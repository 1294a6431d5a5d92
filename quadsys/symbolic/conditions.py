"""Conditions on parameters, in their simplest form that is safe to state."""

from collections.abc import Iterable

import sympy as sp

from quadsys.deadline import within
from quadsys.system.guarded import can_expand

FACTOR_SECONDS = 5


def factors(value: sp.Expr) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    """A constant and factors with their powers, which are negative in the denominator."""
    try:
        factored = within(FACTOR_SECONDS, lambda: sp.factor(value)) if can_expand(value) else value
    except TimeoutError:
        factored = value
    constant, found = sp.S.One, []
    for factor in sp.Mul.make_args(factored):
        base, power = factor.as_base_exp()
        if not factor.free_symbols:
            constant *= factor
        else:
            found.append((base, int(power)) if power.is_Integer else (factor, 1))
    return constant, found


def denominators(values: Iterable[sp.Expr]) -> tuple[sp.Ne, ...]:
    """Each factor that the values divide by, unless its symbols' assumptions keep it from 0."""
    bases = {p.base for value in values for p in value.atoms(sp.Pow) if not p.exp.is_nonnegative}
    found = {factor for base in bases for factor, power in factors(base)[1] if power > 0}
    kept = sorted((f for f in found if f.is_zero is not False), key=sp.default_sort_key)
    return tuple(sp.Ne(factor, 0, evaluate=False) for factor in kept)


def vanishing_conditions(values: Iterable[sp.Expr]) -> tuple[sp.Eq, ...] | None:
    """Equations that hold just where all these non-zero values vanish; None if that is nowhere."""
    sides = set()
    for value in set(values):
        roots = [f for f, power in factors(value)[1] if power > 0 and f.is_zero is not False]
        if not roots:
            return None
        sides.add(sp.Mul(*roots))
    ordered = sorted(sides, key=sp.default_sort_key)
    if len(ordered) > 1:
        ordered = _without_redundancy(ordered)
    if ordered == [1]:
        return None
    return tuple(sp.Eq(side, 0, evaluate=False) for side in ordered)


def _without_redundancy(sides: list[sp.Expr]) -> list[sp.Expr]:
    symbols = sorted(set().union(*(side.free_symbols for side in sides)), key=str)
    if not all(can_expand(side) and side.is_polynomial(*symbols) for side in sides):
        return sides
    try:
        basis = list(within(FACTOR_SECONDS, lambda: sp.groebner(sides, *symbols, order="grevlex")))
    except (TimeoutError, sp.PolynomialError):
        return sides
    return basis if len(basis) < len(sides) else sides
