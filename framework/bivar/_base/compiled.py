"""Numba compilation, cached on disk, for loops in which NumPy's call overhead is the cost."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_SETTINGS = {
    # Infinities and NaNs keep their meaning, so that a run that diverges is seen to.
    "fastmath": {"contract", "reassoc", "nsz"},
    # A called kernel would otherwise round differently when fresh and when loaded from the cache.
    "forceinline": True,
    "error_model": "numpy",
    "nogil": True,
}


@functools.cache
def _announce() -> None:
    logging.getLogger("bivar").warning("Compiling kernels; later runs load them from the cache.")


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("bivar"):
            _announce()

    def on_end(self, ended: Any) -> None:
        """Only the start is announced."""


event.register("numba:compile", _Announcer())


def compiled(function: Kernel) -> Kernel:
    """Compile a function of arrays and numbers on first use. It starts no threads."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(**_SETTINGS)(function)
