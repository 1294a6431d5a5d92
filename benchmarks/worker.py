"""One measurement, in a process of its own so that its peak memory is its own."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import quadsys as qs
from benchmarks import problems
from benchmarks.peers import PEERS

FAMILIES = {"dense": problems.dense, "rotated Lorenz": problems.rotated_lorenz}
# Imports and thread pools are paid for on a problem of this size, before the clock starts.
WARM_UP = 30
# A measurement is repeated, up to five times, while the total stays below this many seconds.
REPEAT_SECONDS = 6
PEER_BYTES = 20 * 10**9


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median time, and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < REPEAT_SECONDS:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def peer(family: str, n: int, name: str) -> dict[str, Any]:
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    PEERS[name](*problems.dense(6)[1:])
    _, L, Q = FAMILIES[family](n)
    seconds, center = timed(lambda: PEERS[name](L, Q))
    return {"seconds": seconds, "a_star": _top_eigenvalue(L, Q, center)}


def ours(family: str, n: int, options: dict[str, Any]) -> dict[str, Any]:
    qs.certify(qs.System.from_arrays(*problems.dense(WARM_UP)), **options)
    c, L, Q = FAMILIES[family](n)
    seconds, found = timed(lambda: qs.certify(qs.System.from_arrays(c, L, Q), **options))
    margin = found.margin
    return {
        "seconds": seconds,
        "verdict": f"{found.verdict} ({found.proof})",
        "a_star": margin and _top_eigenvalue(L, Q, np.array(margin.center)),
        "lower_bound": margin and margin.lower_bound,
    }


def sparse(n: int) -> dict[str, Any]:
    system = qs.compile_ode(problems.lorenz96(n))
    seconds, found = timed(lambda: qs.certify(system, params={"F": 8}, center="margin"))
    return {"seconds": seconds, "verdict": f"{found.verdict} ({found.proof})"}


def symbolic(n: int) -> dict[str, Any]:
    qs.prove_lossless(qs.compile_ode(problems.lorenz96(5)))
    start = time.perf_counter()
    equations = problems.lorenz96(n)
    built = time.perf_counter()
    holds = qs.prove_lossless(qs.compile_ode(equations)).holds
    return {"seconds": time.perf_counter() - built, "build": built - start, "holds": holds}


def _top_eigenvalue(L: Any, Q: Any, center: Any) -> float:
    return float(np.linalg.eigvalsh((L + L.T) / 2 - np.tensordot(center, Q, 1))[-1])


if __name__ == "__main__":
    task, *arguments = json.loads(sys.argv[1])
    result = {"peer": peer, "ours": ours, "sparse": sparse, "symbolic": symbolic}[task](*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps(result | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit}))
