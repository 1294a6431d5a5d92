"""A weight or a centre as the user gives it, which may be written in the parameters."""

from collections.abc import Mapping
from typing import Any

from quadsys.certificate.region import Weight, exact_vector
from quadsys.check.regions import check_weight
from quadsys.check.rejection import Rejected
from quadsys.errors import ModelError
from quadsys.symbolic.lossless import exact_weight


def at_values(entry: Any, values: Mapping[str, Any]) -> Any:
    symbols = getattr(entry, "free_symbols", ())
    return (
        entry.xreplace({s: values[s.name] for s in symbols if s.name in values})
        if symbols
        else entry
    )


def checked_weight(weight: Any, n: int, values: Mapping[str, Any] | None = None) -> Weight:
    matrix = at_values(exact_weight(weight, n), values or {})
    P = tuple(exact_vector(row, n, "the weight") for row in matrix.tolist())
    try:
        check_weight(P)
    except Rejected as rejection:
        raise ModelError(str(rejection)) from None
    return P
