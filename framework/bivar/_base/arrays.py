"""Array types, and tensor contraction as matrix products."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Operator = Callable[[Array], Array]
"""A linear map that acts along the last axis of an array of orbitals, and returns a new array."""


class _Plan(NamedTuple):
    left_axes: tuple[int, ...]
    right_axes: tuple[int, ...]
    rows: int
    inner: int
    columns: int
    shape: tuple[int, ...]
    result_axes: tuple[int, ...]


@functools.lru_cache(maxsize=4096)
def _plan(spec: str, left_shape: tuple[int, ...], right_shape: tuple[int, ...]) -> _Plan:
    left, right, result = spec.replace("->", ",").split(",")
    size = dict(zip(left + right, left_shape + right_shape, strict=True))
    summed = [index for index in left if index in right]
    rows = [index for index in left if index not in right]
    columns = [index for index in right if index not in left]
    return _Plan(
        tuple(left.index(index) for index in rows + summed),
        tuple(right.index(index) for index in summed + columns),
        math.prod(size[index] for index in rows),
        math.prod(size[index] for index in summed),
        math.prod(size[index] for index in columns),
        tuple(size[index] for index in rows + columns),
        tuple((rows + columns).index(index) for index in result),
    )


def contract(spec: str, left: Array, right: Array) -> Array:
    """`numpy.einsum(spec, left, right)` as one matrix product, with no path search.

    Each index appears in exactly two of the three places. The result may be a transposed view.
    """
    plan = _plan(spec, left.shape, right.shape)
    a = left.transpose(plan.left_axes).reshape(plan.rows, plan.inner)
    b = right.transpose(plan.right_axes).reshape(plan.inner, plan.columns)
    return (a @ b).reshape(plan.shape).transpose(plan.result_axes)


def matrix_times(matrix: Array, columns: Array) -> Array:
    """`matrix @ columns` for complex columns, at half the cost when the matrix is real."""
    if matrix.dtype.kind == "c":
        return matrix @ columns
    parts = np.ascontiguousarray(columns, dtype=np.complex128).view(np.float64)
    return np.dot(matrix, parts).view(np.complex128)


def orthonormalised(rows: Array) -> Array:
    """The orthonormal rows nearest to the given ones (Löwdin)."""
    values, vectors = np.linalg.eigh(rows @ rows.conj().T)
    return ((vectors / np.sqrt(values)) @ vectors.conj().T) @ rows


def hermitian_eigen(matrix: Array) -> tuple[Array, Array]:
    """Eigenpairs of the Hermitian part of a matrix, with real vectors if it is real."""
    part = (matrix + matrix.conj().T) / 2
    real = np.abs(part.imag).max(initial=0) <= 1e-13 * np.abs(part).max(initial=0)
    return np.linalg.eigh(part.real if real else part)
