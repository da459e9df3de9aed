"""One thread budget for BLAS, FFTs and bivar's own loops, so that their pools do not compete.

The threads of BLAS and OpenMP wait for each other by spinning. If one of them has to share its
core, every call lasts a time slice, and a run is ten or more times slower than with one thread. So
within `giving_way` they get only the cores that are free. The budget itself stays, and with it the
way in which bivar's own loops split their sums.
"""

import contextlib
import functools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import threadpoolctl

from bivar._base.helpers import helpers
from bivar._base.load import WINDOW_SECONDS, Governor, Usage, fitting_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_budget: ContextVar[int | None] = ContextVar("bivar_threads", default=None)
_pace: ContextVar["_Pace | None"] = ContextVar("bivar_pace", default=None)
_blas_serial: ContextVar[bool] = ContextVar("bivar_blas_serial", default=False)
_STALE_SECONDS = 5.0


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  The controller sees only the libraries that are loaded.

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@functools.cache
def usable_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    import loky

    return int(loky.cpu_count())


def _default_count() -> int:
    pools = [pool for pool in _blas().info() if pool.get("threading_layer") != "disabled"]
    if pools:
        return int(max(pool["num_threads"] for pool in pools))
    # Apple's Accelerate cannot be asked.
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0].strip()).isdecimal() and int(text):
            return int(text)
    return usable_cores()


def thread_count() -> int:
    """How many threads a large kernel may use. The default follows OMP_NUM_THREADS."""
    return _budget.get() or _default_count()


@contextlib.contextmanager
def threads(count: int, *, serial_blas: bool = False) -> Iterator[None]:
    """Set the budget within a block. With `serial_blas`, only bivar's own loops and FFTs use it.

    That suits a run whose large products are all in such loops. After a small one, the workers of
    BLAS would spin for many milliseconds on the cores that the next loop needs.
    """
    budget, pace = _budget.set(count), _pace.set(None)
    settled = _blas_serial.get()
    serial = _blas_serial.set(serial_blas or settled)
    try:
        limit = 1 if serial_blas else count
        with contextlib.nullcontext() if settled else _blas().limit(limits=limit):
            yield
    finally:
        _blas_serial.reset(serial)
        _budget.reset(budget)
        _pace.reset(pace)


class _Pace:
    """Keeps the spinning pools to the governor's count."""

    last_usage = Usage.now()
    """First taken on import, so that a command knows the load without waiting for it."""

    def __init__(self, most: int, pools: Any) -> None:
        self._pools = pools
        if not 0 < time.monotonic() - _Pace.last_usage.wall < _STALE_SECONDS:
            _Pace.last_usage = Usage.now()
        time.sleep(max(0.0, _Pace.last_usage.wall + WINDOW_SECONDS / 2 - time.monotonic()))
        self.governor = Governor(most, fitting_threads(self._free_cores(), most))
        pools.limit(limits=self.governor.count)

    @staticmethod
    def _free_cores() -> float:
        earlier, _Pace.last_usage = _Pace.last_usage, Usage.now()
        return _Pace.last_usage.free_cores(earlier)

    def keep(self) -> None:
        if (now := time.monotonic()) >= _Pace.last_usage.wall + WINDOW_SECONDS:
            before = self.governor.count
            self.governor.observe(self._free_cores(), now)
            if self.governor.count != before:
                self._pools.limit(limits=self.governor.count)


@contextlib.contextmanager
def giving_way() -> Iterator[None]:
    """Within a block, use only as much of the budget as other programs leave free.

    BLAS rounds differently with another number of threads. OMP_DYNAMIC=false keeps the number.
    """
    most = thread_count()
    if most == 1 or os.environ.get("OMP_DYNAMIC", "").strip().lower() == "false":
        yield
        return
    with threads(most):
        loaded = threadpoolctl.ThreadpoolController()  # A new one, to see PySCF's OpenMP as well.
        wide = [pool["filepath"] for pool in loaded.info() if pool["num_threads"] >= most]
        pools = loaded.select(filepath=wide)
        with pools.limit(limits=most):
            _pace.set(_Pace(most, pools))
            yield


def keep_pace() -> None:
    """Adapt to the load, if that is due. Call it between kernels, where no BLAS call is running."""
    if (pace := _pace.get()) is not None:
        pace.keep()


def map_in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`function` on each item, sharing out the budget: BLAS has one thread meanwhile."""
    budget = thread_count() if len(items) > 1 else 1
    if budget == 1:
        return [function(item) for item in items]

    keep_pace()
    pace = _pace.get()
    size = pace.governor.count if pace else budget

    with threads(1):
        if size == 1:
            return [function(item) for item in items]
        return helpers(size - 1, os.getpid()).map(function, items, lambda: _budget.set(1))
