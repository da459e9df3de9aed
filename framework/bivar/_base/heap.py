"""Keeping work memory between derivatives."""

import functools

import numpy as np

_LARGEST_RECYCLED_BLOCK = 32_000_000


@functools.cache
def recycle_work_arrays() -> None:
    """Let freed arrays be reused, which saves thousands of page faults in each derivative.

    glibc returns freed memory to the system until it has seen one large block freed. From then on
    it keeps up to twice that size. The block is never touched, so elsewhere this does nothing.
    """
    np.empty(_LARGEST_RECYCLED_BLOCK, np.uint8)
