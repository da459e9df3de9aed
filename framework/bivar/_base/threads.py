"""One thread budget for BLAS, FFTs and bivar's own loops, so that their pools do not compete."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

import threadpoolctl

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_budget: ContextVar[int | None] = ContextVar("bivar_threads", default=None)


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  The controller sees only the libraries that are loaded.

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """How many threads a large kernel may use. The default follows OMP_NUM_THREADS."""
    return _budget.get() or max((pool["num_threads"] for pool in _blas().info()), default=1)


@contextlib.contextmanager
def threads(count: int) -> Iterator[None]:
    """Set the budget within a block."""
    token = _budget.set(count)
    try:
        with _blas().limit(limits=count):
            yield
    finally:
        _budget.reset(token)


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Kept for each process, as a forked one does not inherit the threads."""
    return ThreadPoolExecutor(size)


def map_in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`function` on each item, sharing out the budget: BLAS has one thread meanwhile."""
    budget = thread_count() if len(items) > 1 else 1
    if budget == 1:
        return [function(item) for item in items]

    def alone(item: Item) -> Outcome:
        _budget.set(1)
        return function(item)

    with threads(1):
        return list(_pool(budget, os.getpid()).map(alone, items))
