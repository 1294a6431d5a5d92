"""Taking a polynomial apart for printing, in any notation."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any


def term_parts(
    polynomial: Mapping[tuple[int, ...], Any],
) -> Iterator[tuple[str, Any, Counter[int]]]:
    """By rising degree: the sign, the size (None for an unwritten 1), and the states' powers."""
    for monomial in sorted(polynomial, key=lambda m: (len(m), m)):
        coefficient = polynomial[monomial]
        sign, size = (
            ("-", -coefficient) if coefficient.could_extract_minus_sign() else ("+", coefficient)
        )
        is_one = size.is_Number and size - 1 == 0
        yield sign, None if monomial and is_one else size, Counter(monomial)
