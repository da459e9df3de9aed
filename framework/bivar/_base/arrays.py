"""Array types, and tensor contraction as matrix products."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Operator = Callable[[Array], Array]
"""A linear map that acts along the last axis of an array of orbitals, and returns a new array."""


class _Fold(NamedTuple):
    """How an array becomes a matrix, and back."""

    axes: tuple[int, ...]
    matrix_shape: tuple[int, int]
    shape: tuple[int, ...]
    inverse_axes: tuple[int, ...]

    def matrix(self, array: Array) -> Array:
        return array.transpose(self.axes).reshape(self.matrix_shape)

    def array(self, matrix: Array) -> Array:
        return matrix.reshape(self.shape).transpose(self.inverse_axes)


@functools.lru_cache(maxsize=4096)
def _folds(spec: str, left_shape: tuple[int, ...], right_shape: tuple[int, ...]) -> list[_Fold]:
    left, right, result = spec.replace("->", ",").split(",")
    size = dict(zip(left + right, left_shape + right_shape, strict=True))
    summed = [index for index in left if index in right]
    rows = [index for index in left if index not in right]
    columns = [index for index in right if index not in left]

    def fold(indices: str, first: list[str], second: list[str]) -> _Fold:
        order = first + second
        return _Fold(
            tuple(map(indices.index, order)),
            (math.prod(size[n] for n in first), math.prod(size[n] for n in second)),
            tuple(size[n] for n in order),
            tuple(map(order.index, indices)),
        )

    return [fold(left, rows, summed), fold(right, summed, columns), fold(result, rows, columns)]


def contract(spec: str, left: Array, right: Array) -> Array:
    """`numpy.einsum(spec, left, right)` as one matrix product, with no path search.

    `spec` is explicit, as in "aick,ck->ai", and each index appears in exactly two of the three
    places. The result may be a transposed view.
    """
    first, second, result = _folds(spec, left.shape, right.shape)
    return result.array(first.matrix(left) @ second.matrix(right))


def contract_with_pullback(
    spec: str, left: Array, right: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """`contract`, and a map from a derivative by its result to those by `left` and `right`.

    Each derivative has the shape of the array that it is taken by. Nothing is conjugated.
    """
    first, second, result = _folds(spec, left.shape, right.shape)
    a, b = first.matrix(left), second.matrix(right)

    def pullback(change: Array) -> tuple[Array, Array]:
        c = result.matrix(change)
        if c.shape[1] == 1:  # BLAS is slow at outer products.
            return first.array(c * b.T), second.array(a.T @ c)
        return first.array(c @ b.T), second.array(a.T * c if len(c) == 1 else a.T @ c)

    return result.array(a @ b), pullback


def matrix_times(matrix: Array, columns: Array) -> Array:
    """`matrix @ columns` for complex columns, at half the cost when the matrix is real.

    The shapes are (m, n) and (n, k), and that of the result is (m, k).
    """
    if matrix.dtype.kind == "c":
        return matrix @ columns
    parts = np.ascontiguousarray(columns, dtype=np.complex128).view(np.float64)
    if 500_000 < matrix.size * parts.shape[1] < 6_000_000 and parts.shape[1] < 64:
        result = np.empty((len(matrix), parts.shape[1]))  # Narrow strips spare BLAS a packing pass.
        height = max(1, 900_000 // parts.size)
        for start in range(0, len(matrix), height):
            np.matmul(matrix[start : start + height], parts, out=result[start : start + height])
        return result.view(np.complex128)
    return np.dot(matrix, parts).view(np.complex128)


def along_axis(matrix: Array, tensor: Array, axis: int) -> Array:
    """Σ_m matrix[n, m] tensor[..., m, ...], with n in the place of m."""
    before, length, after = tensor.shape[:axis], tensor.shape[axis], tensor.shape[axis + 1 :]
    if before and 1 < math.prod(after) < 12:  # Here a copy beats many narrow products.
        return np.moveaxis(
            along_axis(matrix, np.moveaxis(tensor, axis, -1), tensor.ndim - 1), -1, axis
        )
    if after:
        result = matrix @ tensor.reshape(math.prod(before), length, math.prod(after))
    else:
        result = tensor.reshape(math.prod(before), length) @ matrix.T
    return result.reshape(*before, len(matrix), *after)


def rows_times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix` for complex rows, at half the cost when the matrix is real."""
    if matrix.dtype.kind == "c" or not rows.size or not matrix.size:
        return rows @ matrix
    parts = np.concatenate([rows.real, rows.imag])
    result = np.empty((len(rows), matrix.shape[1]), complex)
    width = max(256, 1_600_000 // parts.size) if len(matrix) < matrix.shape[1] else matrix.shape[1]
    for start in range(0, matrix.shape[1], width):  # The parts are joined while in the cache.
        product, target = parts @ matrix[:, start : start + width], result[:, start : start + width]
        target.real, target.imag = product[: len(rows)], product[len(rows) :]
    return result


def orthonormalised(rows: Array) -> Array:
    """The orthonormal rows nearest to the given ones (Löwdin)."""
    values, vectors = np.linalg.eigh(rows @ rows.conj().T)
    return ((vectors / np.sqrt(values)) @ vectors.conj().T) @ rows


def hermitian_eigen(matrix: Array, *, resolution: float = math.inf) -> tuple[Array, Array]:
    """Ascending eigenvalues of a matrix's Hermitian part, and its eigenvectors as columns.

    The vectors are real if the matrix is. Blocks that only rounding errors connect are diagonalised
    apart, so that degenerate vectors of different symmetry are not mixed. An element above
    `resolution` is never taken for such an error.
    """
    part = (matrix + matrix.conj().T) / 2
    sizes = np.abs(part)
    rounding = 1e-13 * sizes.max(initial=0)
    if np.abs(part.imag).max(initial=0) <= rounding:
        part = part.real
    negligible = sizes <= min(rounding, resolution)
    if not negligible.any():
        return np.linalg.eigh(part)
    values, vectors = np.empty(len(part)), np.zeros_like(part)
    for members in _connected_blocks(~negligible):
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(part[block])
    order = np.argsort(values, kind="stable")
    return values[order], vectors[:, order]


def _connected_blocks(linked: Array) -> Iterator[Array]:
    """The indices of each connected part of a graph, from its symmetric matrix of links.

    SciPy's version would add its sparse matrices to the start-up of every run.
    """
    unvisited = np.ones(len(linked), bool)
    while unvisited.any():
        layers = [np.flatnonzero(unvisited)[:1]]
        while layers[-1].size:
            unvisited[layers[-1]] = False
            layers.append(np.flatnonzero(linked[layers[-1]].any(axis=0) & unvisited))
        yield np.sort(np.concatenate(layers))
