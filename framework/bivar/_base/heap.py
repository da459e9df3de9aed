"""Keeping work memory between derivatives."""

import contextlib
import ctypes
import functools

import numpy as np

_LARGEST_RECYCLED_BLOCK = 32_000_000
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def recycle_work_arrays(working_bytes: float) -> None:
    """Let freed arrays be reused, which saves thousands of page faults in each derivative."""
    _keep_small_blocks()
    if working_bytes > 2 * _LARGEST_RECYCLED_BLOCK:
        _keep_all_blocks()


@functools.cache
def _keep_all_blocks() -> None:
    """From now on the process keeps up to 2 GB that it has freed. It needs glibc.

    Fresh pages would take a fifth of a large molecule's derivative.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


@functools.cache
def _keep_small_blocks() -> None:
    """Blocks up to the largest size that glibc recycles by itself.

    glibc returns freed memory to the system until it has seen one large block freed. From then on
    it keeps up to twice that size. The block is never touched, so elsewhere this does nothing.
    """
    np.empty(_LARGEST_RECYCLED_BLOCK, np.uint8)
