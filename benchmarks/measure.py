"""Starting measurements, one at a time."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from statistics import median
from typing import Any

PEER_SECONDS = 150
OWN_SECONDS = 1800

Result = dict[str, Any]


def run(*task: Any, limit: float = OWN_SECONDS) -> Result:
    """The worker's figures, or under "failure" why there are none."""
    command = [sys.executable, "-m", "benchmarks.worker", json.dumps(task)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        result: Result = {"failure": f"over {limit} s"}
    else:
        cause = (done.stderr.strip().splitlines() or ["killed"])[-1][:60]
        cause = "out of memory" if "memory" in done.stderr.lower() else cause
        result = {"failure": cause} if done.returncode else json.loads(done.stdout.splitlines()[-1])
    print(task, result, file=sys.stderr, flush=True)
    return result


@cache
def peer(family: str, n: int, name: str) -> Result:
    return run("peer", family, n, name, limit=PEER_SECONDS)


@cache
def ours(family: str, n: int, center: str, engine: str = "auto") -> Result:
    return run("ours", family, n, {"center": center, "engine": engine})


def whole_process(*arguments: str, text: str = "") -> float:
    """The median of seven runs of Python with these arguments."""
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], input=text.encode(), capture_output=True, check=True
        )
        times.append(time.perf_counter() - start)
    return median(times)


@contextmanager
def another_process_busy() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()
