"""Arithmetic on long vectors, with no temporary array and no thread of BLAS."""

from bivar._base.arrays import Array
from bivar._base.compiled import compiled


@compiled
def add_multiple(target: Array, weight: complex, vector: Array) -> None:
    """target += weight × vector."""
    for n in range(len(target)):
        target[n] += weight * vector[n]
