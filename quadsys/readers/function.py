"""A System from the function that an integrator takes."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from quadsys.errors import ModelError, ModelWarning
from quadsys.memory import require_memory
from quadsys.readers import probing
from quadsys.readers.object_arrays import with_object_arrays
from quadsys.readers.sums import ROUNDED, is_rounded_data
from quadsys.readers.tracing import (
    TIME_DEPENDENT,
    Branch,
    Traced,
    as_traced,
    sampled,
    traced_states,
)
from quadsys.system.arrays import state_symbols
from quadsys.system.base import System
from quadsys.system.exact import ExactSystem
from quadsys.system.parameters import exact_constant, require_distinct_names
from quadsys.system.tensor import Array

FROM_VALUES = (
    "The coefficients were recovered, with rounding, from values of a function. It agrees with "
    "them at further states and times, which is no proof that it is quadratic and autonomous."
)
_ORDER = "If it takes the state first, as for odeint, pass tfirst=False"


@dataclass(frozen=True)
class _Function:
    rhs: Callable[..., Any]
    args: tuple[Any, ...]
    tfirst: bool
    n: int

    def __call__(self, time: Any, state: np.ndarray) -> np.ndarray:
        """Copies go in and come out, since the function may write to either."""
        leading = (time, state.copy()) if self.tfirst else (state.copy(), time)
        with np.errstate(all="ignore"):
            result = self.rhs(*leading, *self.args)
        if result is None:
            raise ModelError("the function returns nothing: it must return the derivative")
        if isinstance(result, list | tuple):
            result = [np.asarray(part, dtype=object).ravel() for part in result]
            result = np.concatenate(result) if result else result
        rates = np.array(result, dtype=object).ravel()
        if len(rates) != self.n:
            raise ModelError(f"the function returns {len(rates)} values for {self.n} states")
        return rates

    def values(self, states: Array, times: Any = 0.0) -> np.ndarray:
        """As complex numbers, with a number for any symbol among the arguments."""
        rows = []
        for time, state in zip(np.broadcast_to(times, len(states)).tolist(), states, strict=True):
            try:
                rows.append(list(map(sampled, self(time, state))))
            except (ModelError, MemoryError):
                raise
            except Exception as error:  # the user's own code
                raise ModelError(
                    f"the function fails at t = {time:.3g} and a state of size "
                    f"{np.abs(state).max():.3g} ({type(error).__name__}: {error})"
                ) from error
        return np.array(rows)


def from_function(
    rhs: Callable[..., Any],
    n: int,
    *,
    args: Sequence[Any] = (),
    tfirst: bool = True,
    states: Sequence[Any] | None = None,
    title: str = "",
) -> System:
    """x' = rhs(t, x, *args) with n states, as for `solve_ivp`.

    The function is run on symbols, which shows that it is quadratic; SymPy symbols in `args`
    become parameters. If it cannot run on symbols, the coefficients are recovered from its values,
    with a caveat. With `tfirst=False` it is called as rhs(x, t, *args), as by `odeint`.
    """
    if not callable(rhs):
        raise ModelError(f"expected a function rhs(t, x), not {type(rhs).__name__}")
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 1:
        raise ModelError(f"n must be the number of states, not {n!r}")
    if not isinstance(args, tuple | list):
        raise ModelError("args must be a tuple: write args=(value,) for one argument")
    function = _Function(rhs, tuple(args), tfirst, int(n))
    empty = ExactSystem(states=state_symbols(states, n), title=title, rows=())
    points = probing.probes(n, 6, 6)
    try:
        first = function.values(points[3:5])
    except ModelError as error:
        call = "rhs(t, x, *args)" if tfirst else "rhs(x, t, *args)"
        hint = f". It is called as {call}" + f". {_ORDER}" * tfirst
        raise ModelError(f"{error}{hint}") from error.__cause__
    if first.imag.any() and not any(isinstance(arg, sp.Expr) for arg in args):
        raise ModelError("the function is complex: write the real and imaginary parts as states")
    symbols = traced_states(np.abs(points).T)
    for candidate in (function, replace(function, rhs=with_object_arrays(rhs))):
        if (traced := _traced(candidate, symbols, empty.names)) is not None:
            system = _exact_system(traced, empty)
            _require_same_values(function, system, traced, points)
            is_data = not system.irrationals and is_rounded_data(system.rows)
            return _in_doubles(system) if is_data else system
    # The time can still be traced where the states cannot.
    _traced(function, points[3], empty.names)
    arrays = _from_values(function, empty.names)
    warnings.warn(FROM_VALUES, ModelWarning, stacklevel=2)
    recovered = System.from_arrays(*arrays, states=empty.states, title=title)
    return replace(recovered, caveats=(FROM_VALUES,))


def _traced(function: _Function, state: np.ndarray, names: Sequence[str]) -> list[Traced] | None:
    """None if the function cannot run on symbols."""
    try:
        rates = [as_traced(rate) for rate in function(Traced({}, flaw=TIME_DEPENDENT), state)]
    except Branch as branch:
        raise _refusal("the function", str(branch), function) from None
    except MemoryError:
        raise
    except Exception:  # compiled code, or a float array that is asked to hold a symbol
        return None
    for name, rate in zip(names, rates, strict=True):
        if rate is not None and rate.flaw:
            raise _refusal(f"the equation for {name}", rate.flaw, function)
    traced = [rate for rate in rates if rate is not None]
    return traced if len(traced) == len(rates) else None


def _refusal(what: str, flaw: str, function: _Function) -> ModelError:
    if flaw != TIME_DEPENDENT:
        return ModelError(f"{what} {flaw}; the system must be quadratic")
    hint = f". {_ORDER}" * function.tfirst
    return ModelError(f"{what} {flaw}; only autonomous systems can be certified{hint}")


def _exact_system(traced: Sequence[Traced], empty: ExactSystem) -> ExactSystem:
    system = empty.with_rows(
        {m: exact_constant(a, empty, "a coefficient") for m, a in rate.terms.items()}
        for rate in traced
    )
    for name, row in zip(system.names, system.rows, strict=True):
        if len(highest := max(row, key=len, default=())) > 2:
            term = system.expression({highest: 1})
            raise ModelError(
                f"in the equation for {name}, the term {term} has degree {len(highest)}; the "
                "system must be quadratic"
            )
    require_distinct_names(system)
    return system


def _in_doubles(system: ExactSystem) -> System:
    require_memory(16.0 * system.n**3, f"a tensor of {system.n:,} states")
    field = system.field()
    arrays = (field.c, field.L, field.Q.toarray())
    rounded = System.from_arrays(*arrays, states=system.states, title=system.title)
    return replace(rounded, caveats=(ROUNDED,))


def _require_same_values(
    function: _Function, system: ExactSystem, traced: Sequence[Traced], points: Array
) -> None:
    """A function may treat symbols and numbers differently, or draw random numbers."""
    found = function.values(points, np.arange(len(points)) ** 3 / 7)
    expected, scale = np.zeros_like(found), np.zeros(found.shape)
    for i, row in enumerate(system.rows):
        scale[:, i] = traced[i].size
        for monomial, a in row.items():
            value = a.p / a.q if a.is_Rational else sampled(a)
            expected[:, i] += value * points[:, list(monomial)].prod(axis=1)
    if place := probing.first_mismatch(found, expected, probing.AGREEMENT * scale):
        raise ModelError(
            f"the function gives {system.names[place[1]]}' = {found[place].real:.12g} on numbers "
            f"and {expected[place].real:.12g} on symbols at one state: it is random, keeps a "
            "memory, looks at types, or computes in single precision"
        )


def _from_values(function: _Function, names: Sequence[str]) -> list[Array]:
    n = function.n
    require_memory(32.0 * n**3, f"recovering a tensor of {n:,} states")
    states = probing.wide_probes(n)[::4].copy()
    states[::2] = 0  # where a forcing stands out
    if any(getattr(rate, "free_symbols", None) for rate in function(0.0, states[1])):
        raise ModelError("the function cannot run on symbols, so its parameters must be numbers")
    arrays = probing.recovered(
        lambda points: function.values(points).real, n, [f"{name}'" for name in names]
    )
    times = np.geomspace(1e-12, 1e12, len(states))
    allowed = 1e-13 * probing.sizes(arrays, states)
    if place := probing.first_mismatch(
        function.values(states, times), function.values(states), allowed
    ):
        raise _refusal(f"the equation for {names[place[1]]}", TIME_DEPENDENT, function)
    return arrays
