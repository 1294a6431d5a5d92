"""Every simulation of the package runs here, one at a time.

Before SciPy 1.17, LSODA and `odeint` share one state in the process, so two runs on two threads
spoil each other.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from quadsys.parallel import ignoring_warnings, process_lock
from quadsys.system.tensor import Array

StateFunction = Callable[[Array], Array]


def step_through(
    rate: StateFunction,
    jacobian: StateFunction,
    start: Array,
    duration: float,
    most_steps: int,
    stops_at: Callable[[Array], bool] = lambda _: False,
    **options: float | Array,
) -> tuple[Array, Array]:
    """The times and the states of LSODA's own steps, from the start to the first that stops."""
    from scipy.integrate import LSODA

    times, states = [0.0], [start]
    with _turn():
        solver = LSODA(
            lambda _, y: rate(y), 0.0, start, duration, jac=lambda _, y: jacobian(y), **options
        )
        while solver.status == "running" and len(times) <= most_steps:
            solver.step()
            times.append(solver.t)
            states.append(solver.y.copy())
            if stops_at(solver.y):
                break
    return np.array(times), np.array(states)


def sample_at(
    rate: StateFunction,
    jacobian: StateFunction,
    start: Array,
    times: Array,
    **options: float | Array,
) -> Array | None:
    """The states at these times, unless the solver gives up."""
    from scipy.integrate import odeint

    with _turn():
        states, report = odeint(
            lambda y, _: rate(y),
            start,
            times,
            Dfun=lambda y, _: jacobian(y),
            full_output=True,
            **options,
        )
    return states if report["message"] == "Integration successful." else None


@contextmanager
def _turn() -> Iterator[None]:
    giving_up = ignoring_warnings("lsoda|.*Run with full_output")
    with process_lock("lsoda"), giving_up, np.errstate(all="ignore"):
        yield
