"""Σ_y u(|x − y|) f(y) on a uniform grid, with no periodic images.

Each function here makes an operator from complex columns f[y, n] to columns [x, n]. `kernel` holds
u at every offset that is not negative, in the shape of the grid.
"""

import math

import numpy as np

from bivar.plugin import Array, InputError, Operator, map_in_threads, matrix_times

_BATCH = 65_536  # Padded points transformed at a time: about what the cache holds.


def kernel_matrix(kernel: Array) -> Array:
    """u(x, y) for every two points."""
    indices = np.indices(kernel.shape).reshape(kernel.ndim, -1)
    return kernel[tuple(np.abs(index[:, None] - index) for index in indices)]


def by_matrix(kernel: Array) -> Operator:
    matrix = kernel_matrix(kernel)
    return lambda columns: matrix_times(matrix, columns)


def by_fft(kernel: Array) -> Operator:
    """By zero-padded FFTs, one axis at a time, so that lines of zeros are not transformed."""
    from scipy import fft

    shape = kernel.shape
    padded = [fft.next_fast_len(2 * n - 1) for n in shape]
    offsets = [
        np.minimum(np.minimum(np.arange(m), m - np.arange(m)), n)
        for m, n in zip(padded, shape, strict=True)
    ]
    spectrum = fft.fftn(np.pad(kernel, [(0, 1)] * len(shape))[np.ix_(*offsets)]).real.copy()
    step = max(1, _BATCH // math.prod(padded))

    def convolve(columns: Array) -> Array:
        rows = columns.T.reshape(-1, *shape)
        result = np.empty(rows.shape, complex)

        def batch(start: int) -> None:
            work = rows[start : start + step]
            for axis, length in enumerate(padded, start=1):
                work = fft.fft(work, length, axis)
            work *= spectrum
            for axis in range(len(shape), 0, -1):
                work = fft.ifft(work, axis=axis, overwrite_x=True)
                work = work[(slice(None),) * axis + (slice(shape[axis - 1]),)]
            result[start : start + step] = work

        map_in_threads(batch, range(0, len(rows), step))
        return result.reshape(len(rows), kernel.size).T

    return convolve


def low_rank_factors(kernel: Array, tolerance: float) -> tuple[Array, Array]:
    """The eigenvalues of u(x, y) above `tolerance` times the largest, and their eigenvectors."""
    if kernel.size <= 1024:
        values, vectors = np.linalg.eigh(kernel_matrix(kernel))
    else:
        values, vectors = _leading_eigenpairs(kernel, tolerance)
    kept = np.abs(values) > tolerance * np.abs(values).max()
    return values[kept], np.ascontiguousarray(vectors[:, kept])


def _leading_eigenpairs(kernel: Array, tolerance: float) -> tuple[Array, Array]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    convolve, size = by_fft(kernel), kernel.size
    operator = LinearOperator((size, size), lambda f: convolve(f.reshape(-1, 1)).real, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    for count in (32, 64, 128, 256, 512):
        values, vectors = eigsh(operator, count, v0=start)
        if np.abs(values).min() <= tolerance * np.abs(values).max():
            return values, vectors
    raise InputError(
        "basis.low_rank: more than 512 terms are needed, so FFTs are cheaper. Raise or remove it."
    )


def by_factors(values: Array, vectors: Array) -> Operator:
    return lambda columns: matrix_times(vectors, values[:, None] * matrix_times(vectors.T, columns))
