"""A trapping region for all parameter values that meet stated conditions."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from quadsys.errors import ModelError
from quadsys.symbolic.lossless import LosslessProof
from quadsys.system.base import Params, System
from quadsys.system.guarded import substitute
from quadsys.system.parameters import match_parameters
from quadsys.system.scalars import exact_scalar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Theorem:
    """If `conditions` and `assumes` hold, every solution tends to a ball that none leaves.

    The conditions are sufficient, and need not be necessary. If nothing was found, `holds` is
    False and `reason` says why.
    """

    lossless: LosslessProof
    holds: bool = False
    reason: str = ""
    center: tuple[sp.Expr, ...] = ()
    conditions: tuple[sp.Rel, ...] = ()
    assumes: tuple[sp.Ne, ...] = ()
    """The denominators that must not vanish."""
    radius: sp.Expr | None = None
    tight: bool = False
    """Whether `radius` is the least about this centre."""
    coarse_radius: sp.Expr | None = None
    A_s: sp.ImmutableMatrix | None = None
    d: sp.ImmutableMatrix | None = None

    @property
    def system(self) -> System:
        return self.lossless.system

    @property
    def condition(self) -> sp.Basic:
        """All that must hold, as one SymPy condition."""
        return sp.And(*self.conditions, *self.assumes) if self.holds else sp.false

    def radius_at(self, params: Params | None = None) -> float | None:
        """For these values, over the system's defaults; None where the theorem does not apply."""
        if self.radius is None:
            return None
        symbols = {s.name: s for s in (*self.condition.free_symbols, *self.radius.free_symbols)}
        given = {str(key): value for key, value in (params or {}).items()}
        own = match_parameters(self.system, {k: v for k, v in given.items() if k not in symbols})
        given = {**self.system.defaults, **given, **{s.name: v for s, v in own.items()}}
        if missing := sorted(symbols.keys() - given.keys()):
            raise ModelError(f"no value for {', '.join(missing)}")
        values = {
            s: exact_scalar(given[name], f"the value of {name}") for name, s in symbols.items()
        }
        return float(self.radius.xreplace(values)) if applies(self, values) else None

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        from quadsys.symbolic.wording import theorem_text

        return theorem_text(self)

    def _repr_latex_(self) -> str:
        from quadsys.symbolic.wording import theorem_mathematics

        return theorem_mathematics(self)


def applies(theorem: Theorem, values: dict[sp.Symbol, sp.Expr]) -> bool:
    with suppress(ModelError, TypeError):
        relations = (*theorem.assumes, *theorem.conditions)
        return all(r.func(substitute(r.lhs, values), 0) is sp.true for r in relations)
    return False
