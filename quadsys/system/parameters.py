"""Matching users' parameter values to a system's symbols."""

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.assumptions import failing_assumptions

from quadsys.errors import ModelError
from quadsys.system.base import Params, System, state_name
from quadsys.system.names import near_match, spelling_key
from quadsys.system.scalars import exact_scalar


def match_parameters(system: System, params: Params | None) -> dict[sp.Symbol, Any]:
    """`params` keyed by the system's own symbols. Symbols and strings match by name."""
    if params is not None and not isinstance(params, Mapping):
        raise ModelError("params must be a dict of parameters and their values")
    symbols = {name: sp.Symbol(name) for name in system.defaults}
    symbols |= {state_name(symbol): symbol for symbol in system.parameters}
    matched = {}
    for key, value in (params or {}).items():
        name = state_name(key)
        if name not in symbols:
            alike = [known for known in symbols if spelling_key(known) == spelling_key(name)]
            name = alike[0] if len(alike) == 1 else name
        if name not in symbols:
            known = f"its parameters are {', '.join(sorted(symbols))}" if symbols else "it has none"
            raise ModelError(
                f"{name} is not a parameter of the system{near_match(name, symbols)}; {known}"
            )
        if symbols[name] in matched:
            raise ModelError(f"the parameter {name} is given twice")
        matched[symbols[name]] = value
    return matched


def exact_values(system: System, params: Params | None) -> dict[sp.Symbol, sp.Expr]:
    return {
        symbol: exact_scalar(value, f"the value of {symbol}")
        for symbol, value in match_parameters(system, params).items()
    }


def with_defaults(system: System, params: Params | None) -> dict[sp.Symbol, Any]:
    """A value for every parameter, from `params` or else from the system's defaults."""
    values = match_parameters(system, system.defaults) | match_parameters(system, params)
    missing = [state_name(symbol) for symbol in system.parameters if symbol not in values]
    if missing:
        unused = [state_name(symbol) for symbol in values if symbol not in system.parameters]
        listed = ", ".join(name + near_match(name, unused) for name in missing[:20])
        raise ModelError(
            f"no value for {listed}{', ...' * (len(missing) > 20)}: give each parameter one "
            f"(params=, or --set {missing[0]}=...), and each state an equation"
        )
    return values


def bind(system: System, params: Params | None) -> System:
    """The system with a number in place of every parameter."""
    bound = system.subs(with_defaults(system, params))
    if bound.parameters:
        raise ModelError(f"parameter values must be numbers, but one holds {bound.parameters[0]}")
    return bound


def require_values(values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """SymPy has already simplified under a symbol's assumptions, so a value must keep them."""
    for symbol, value in values.items():
        declared = declared_assumptions(symbol)
        for name, fact in failing_assumptions(value, **declared).items():
            if fact is not None:
                raise ModelError(
                    f"{symbol} was declared with {name}={declared[name]}, so it cannot be {value}"
                )


def declared_assumptions(symbol: sp.Symbol) -> dict[str, bool]:
    """As the user gave them if SymPy still knows; else with all that they imply."""
    return dict(getattr(symbol, "_assumptions_orig", None) or symbol.assumptions0)
