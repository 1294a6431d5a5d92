"""Formulas as plain text, in the syntax of model files."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import sympy as sp

from quadsys.typeset import numbers
from quadsys.typeset.text import shorten


def text(value: Any) -> str:
    if isinstance(value, sp.Rational):
        return numbers.exact(Fraction(value.p, value.q))
    if isinstance(value, sp.Float):
        return numbers.about(float(value))
    if isinstance(value, sp.Rel):
        return f"{text(value.lhs)} {value.rel_op.replace('==', '=')} {text(value.rhs)}"
    return str(sp.sstr(value)).replace("**", "^")


def polynomial(terms: Mapping[tuple[int, ...], Any], names: Sequence[str], width: int) -> str:
    """As many terms as fit in `width` characters, and a count of the rest."""
    line = ""
    for count, monomial in enumerate(sorted(terms, key=lambda m: (len(m), m))):
        coefficient = terms[monomial]
        negative = coefficient.could_extract_minus_sign()
        size = -coefficient if negative else coefficient
        factors = [f"({text(size)})" if size.is_Add else text(size)]
        if monomial and factors == ["1"]:
            factors = []
        for j, repeats in groupby(monomial):
            power = len(list(repeats))
            factors.append(names[j] + f"^{power}" * (power > 1))
        term = (" - " if negative else " + ") + "*".join(factors)
        rest = f" + ... ({len(terms) - count:,} more)"
        if len(line + term) > width - (len(rest) if count + 1 < len(terms) else 0):
            line += rest if count else shorten(term + " ...", max(width, 20))
            break
        line += term
    return ("-" + line[3:] if line.startswith(" - ") else line[3:]) or "0"
