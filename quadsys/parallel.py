"""Work on all cores without BLAS threads, which spin and collapse on a busy machine."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# BLAS libraries do not start threads for matrices this small.
SMALL_MATRIX = 24


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def slices(length: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` items that cover `length` items."""
    size = max(1, size)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def thread_map(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `work`, which should release the GIL, to each item. Free threads take the next.

    The caller works too, so that short tasks never wait for a sleeping core to wake.
    """
    waiting, results = deque(enumerate(items)), {}

    def drain() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = work(item)

    count = min(core_count(), len(waiting)) - 1
    helpers = [_pool(os.getpid()).submit(drain) for _ in range(count)]
    try:
        drain()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [results[index] for index in range(len(results))]


@contextmanager
def single_blas_thread(matrix_size: int) -> Iterator[None]:
    if matrix_size <= SMALL_MATRIX:
        yield
        return
    with _blas_controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix=f"quadsys-{process}")


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
