"""Boxes of parameter values on which a system depends affinely."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import product

import sympy as sp

from quadsys.errors import ModelError
from quadsys.system.base import System
from quadsys.system.exact import ExactSystem

Box = Mapping[str, tuple[Fraction, Fraction]]

MAX_UNCERTAIN = 6


def vertices(system: System, box: Box) -> list[System]:
    """The system at each corner. Any system in the box is then a convex combination of these."""
    if {str(symbol) for symbol in system.parameters} != set(box):
        raise ModelError("the box does not give a range for exactly the system's parameters")
    if not box or not isinstance(system, ExactSystem):
        return [system]
    if len(box) > MAX_UNCERTAIN:
        raise ModelError(
            f"{len(box)} parameters have ranges, which makes {2 ** min(len(box), 99)} vertices; "
            f"the limit is {2**MAX_UNCERTAIN} vertices ({MAX_UNCERTAIN} ranges)"
        )
    for name, (low, high) in box.items():
        if not low < high:
            raise ModelError(f"the range of {name} must rise, but it is {low}..{high}")
    for name, row in zip(system.names, system.rows, strict=True):
        for monomial, coefficient in row.items():
            if _degree(coefficient) > (len(monomial) < 2):
                term = system.expression({monomial: coefficient})
                raise ModelError(
                    f"in the equation for {name}, the term {term} does not suit a box: c and L "
                    "must be affine in the parameters that have ranges, and Q must be fixed"
                )
    return [system.subs(dict(zip(box, corner, strict=True))) for corner in product(*box.values())]


def _degree(coefficient: sp.Expr) -> int:
    """0 for a constant, 1 if affine in the parameters, and more otherwise."""
    if coefficient.is_Symbol:
        return 1
    degrees = [_degree(part) for part in coefficient.args]
    if coefficient.is_Add:
        return max(degrees)
    return sum(degrees) * (1 if coefficient.is_Mul else 2)
