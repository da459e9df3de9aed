"""Preconditioned iterative solvers.

SciPy's counterparts take no preconditioner that depends on the iterate, and stall well above the
residuals that a stationary state needs.
"""

from collections.abc import Callable

import numpy as np

from bivar._base.arrays import Array, Operator, hermitian_eigen
from bivar._base.errors import CalculationError


class Extrapolation:
    """Pulay's DIIS: the mix of the last `depth` + 1 iterates whose steps cancel best.

    It holds the differences between successive iterates, each new one in the place of the oldest.
    """

    def __init__(self, depth: int) -> None:
        self._count = 0
        self._last: tuple[Array, Array] | None = None
        self._target_changes = self._step_changes = np.empty((depth, 0))
        self._gram = np.zeros((depth, depth))

    def next(self, point: Array, step: Array) -> Array:
        """The next point, given the plain step from this one. Both may have any shape."""
        target, parts = (point + step).ravel(), step.flatten().view(np.float64)
        last, self._last, depth = self._last, (target, parts), len(self._gram)
        if last is None:
            self._target_changes = np.empty((depth, len(target)), target.dtype)
            self._step_changes = np.empty((depth, len(parts)))
            return point + step
        (last_target, last_parts), slot = last, self._count % depth
        self._count += 1
        used = slice(min(self._count, depth))
        self._target_changes[slot], self._step_changes[slot] = (
            target - last_target,
            parts - last_parts,
        )
        changes, gram = self._step_changes[used], self._gram[used, used]
        gram[slot] = gram[:, slot] = changes @ changes[slot]
        scale = np.sqrt(gram.diagonal()) + 1e-300
        system = gram / np.outer(scale, scale) + 1e-13 * np.eye(len(gram))
        weights = np.linalg.solve(system, changes @ parts / scale) / scale
        return (target - weights @ self._target_changes[used]).reshape(point.shape)


def fixed_point(
    step: Callable[[Array], Array], start: Array, tolerance: float, what: str, limit: int = 300
) -> Array:
    """The point at which `step`, an approximate Newton step, is shorter than `tolerance`.

    `step` maps a complex array shaped like `start` to its correction. After `limit` steps a
    CalculationError is raised, which names the unknowns as `what`.
    """
    point, extrapolation, length = start.astype(complex), Extrapolation(12), np.inf
    for _ in range(limit):
        with np.errstate(all="ignore"):
            change = step(point)
            length = float(np.linalg.norm(change))
        if length < tolerance:
            return point
        if not length < 1e8:
            break
        largest = np.abs(change).max()
        if largest > 0.3:  # Far from the root: walk, as extrapolation may jump to another root.
            point, extrapolation = point + change * (0.3 / largest), Extrapolation(12)
        else:
            point = extrapolation.next(point, change)
    raise CalculationError(
        f"{what} did not converge (last step {length:.1e}). The state may be far from a single "
        "determinant: try mctdhf, or ansatz.restricted = false."
    )


def lowest_eigenpairs(
    apply: Operator,
    start: Array,
    precondition: Callable[[Array, Array], Array],
    tolerance: float,
    what: str,
    limit: int = 600,
) -> tuple[Array, Array]:
    """Davidson's method: as many lowest eigenpairs of a Hermitian operator as `start` has rows.

    `start` has shape (count, size), and `apply` acts on such rows.
    `precondition(residuals, values)` approximates (A − value)⁻¹ row by row. The result is the
    ascending values, and the vectors as rows with residuals below `tolerance`. After `limit` steps
    a CalculationError names `what`.
    """
    count, size = start.shape
    capacity = min(size, max(16, 5 * count))
    space = np.empty((capacity, size), start.dtype)
    images = np.empty_like(space)
    used, fresh, error = 0, start, np.inf
    previous = np.zeros((0, count))
    for _ in range(limit):
        before = used
        used = _extend(space, used, fresh)
        if used == before:
            break
        images[before:used] = apply(space[before:used])
        # A new vector is coupled to the old ones by the residual itself, however small.
        projected = space[:used].conj() @ images[:used].T
        values, mixing = hermitian_eigen(projected, resolution=1e-3 * tolerance)
        values, mixing = values[:count], mixing[:, :count]
        vectors = mixing.T @ space[:used]
        residuals = mixing.T @ images[:used] - values[:, None] * vectors
        norms = np.linalg.norm(residuals, axis=1)
        error = norms.max()
        if error < tolerance or used == size:
            return values, vectors
        if used + count > capacity < size:  # Restart from the last two iterates.
            padded = np.pad(previous, ((0, used - len(previous)), (0, 0)))
            kept = np.linalg.qr(np.hstack([mixing, padded]))[0]
            for array in (space, images):
                array[: 2 * count] = kept.T @ array[:used]
            used, mixing = 2 * count, kept.conj().T @ mixing
        previous = mixing
        fresh = precondition(residuals[norms >= tolerance], values[norms >= tolerance])
    raise CalculationError(
        f"{what} did not converge (residual {error:.1e}). Check the system for levels that are "
        "nearly degenerate, or for a grid that is too coarse."
    )


def _extend(space: Array, used: int, rows: Array) -> int:
    """Append what is new in `rows` to the orthonormal `space[:used]`; return the new count."""
    for row in rows:
        vector = row / (np.linalg.norm(row) + 1e-300)
        for _ in range(2):
            vector = vector - (space[:used] @ vector.conj()).conj() @ space[:used]
        length = np.linalg.norm(vector)
        if length > 1e-9 and used < len(space):
            space[used] = vector / length
            used += 1
    return used
