"""The exact flow exp(−iKτ) of the solvable part of h, on a stack of orbitals."""

import functools
from collections.abc import Callable

import numpy as np

from bivar._base.arrays import Array, Operator
from bivar._model.basis import Basis

_MOST_FOR_A_MATRIX = 80  # Up to here one product beats two transforms.


def rounded(duration: float) -> float:
    """Equal steps differ by rounding. With this they share work, and a resumed run is identical."""
    return float(f"{duration:.10e}")


def drifts(basis: Basis, sides: int) -> Callable[[float], Operator]:
    """τ ↦ the flow of stacks with so many sides. A bra moves as its conjugate would."""

    @functools.lru_cache(4)
    def flow(duration: float) -> Operator:
        split = basis.split
        assert split is not None, "declare needs = {'split'}"
        factors = np.exp((-1j * duration) * split.spectrum)
        if basis.size <= _MOST_FOR_A_MATRIX:
            matrix = split.apply_function(factors, np.eye(basis.size, dtype=complex))
            # For so few rows, BLAS is twice as fast on real and imaginary parts side by side.
            both = [np.stack([each, 1j * each], axis=1) for each in (matrix, matrix.conj())[:sides]]
            matrices = np.array(both).view(float).reshape(sides, 2 * basis.size, -1)
            return lambda stack: (np.ascontiguousarray(stack, complex).view(float) @ matrices).view(
                complex
            )

        def by_spectrum(stack: Array) -> Array:
            kets = stack if sides == 1 else np.array([stack[0], stack[1].conj()])
            moved = split.apply_function(factors, kets)
            np.conjugate(moved[1:], out=moved[1:])
            return moved

        return by_spectrum

    return flow
