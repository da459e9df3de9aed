"""Eigenstates of H among all the determinants of a space, by root, spin and label."""

import math

import attrs
import numpy as np

from bivar.plugin import Array, InputError, Layout, lowest_eigenpairs
from bivar_plugins.ansatz.determinants import rotation, sectors, spin
from bivar_plugins.ansatz.determinants.action import act
from bivar_plugins.ansatz.determinants.space import Space


def with_real_leader(coefficients: Array) -> Array:
    """The flat state with the phase that makes its largest coefficient positive."""
    largest = coefficients[np.abs(coefficients).round(8).argmax()]
    return coefficients * (abs(largest) / largest)


@attrs.frozen(eq=False)
class Eigenproblem:
    """H on a space, with h over pairs and u as a matrix over pairs.

    Where the spins share orbitals, only states of `total_spin` count; by default, of the lowest.
    `labels` is a diagonal operator over pairs: only determinants with the reference's sum count.
    """

    space: Space
    h: Array
    u: Array
    labels: Array
    total_spin: float | None

    def _allowed(self, rows: Array) -> Array:
        space = self.space
        if self.labels.any():
            totals = space.orbital_sums(self.labels).ravel()
            rows = rows * (totals == totals[0])
        if not space.layout.restricted:
            return rows
        wanted = spin.allowed_spins(space)[0] if self.total_spin is None else self.total_spin
        return np.array(
            [spin.projected(space, c.reshape(space.shape), wanted).ravel() for c in rows]
        )

    def _apply(self, rows: Array) -> Array:
        kets = rows.reshape(len(rows), *self.space.shape)
        return np.array([act(self.space, self.h, self.u, None, c).image.ravel() for c in kets])

    def _starts(self, guess: Array, gaps: Array, count: int, *, cold: bool) -> Array:
        """The guess and random low states, as a root's symmetry may not be the guess's."""
        if count == 1 and not cold:
            return self._allowed(guess[None])
        noise = np.random.default_rng(0).standard_normal((count, len(guess)))
        noise /= np.maximum(gaps, np.partition(gaps, count - 1)[count - 1]) ** 2
        starts = 0.5 * noise / np.linalg.norm(noise, axis=1, keepdims=True) + 0j
        starts[0] = guess + cold * starts[0]
        starts = self._allowed(starts)
        found = int(np.linalg.matrix_rank(starts, 1e-11))
        if found < count:
            raise InputError(
                f"these orbitals hold only {found} state(s) of that spin and symmetry, so there is "
                f"no root {count - 1}. Raise ansatz.orbitals, or choose another root or spin."
            )
        return starts

    def solve(self, guess: Array, root: int, tolerance: float, *, cold: bool) -> Array:
        """The flat coefficients of a root, counted from 0. A `cold` guess says nothing of it."""
        space = self.space
        diagonal = space.diagonal(self.h, self.u).ravel()
        lowest, scale = diagonal.min(), max(1, 0.01 * np.abs(diagonal).max())
        diagonal = diagonal - lowest
        width = 0.01 * np.ptp(diagonal) / math.sqrt(len(diagonal)) + 1e-3

        def precondition(residuals: Array, values: Array) -> Array:
            return self._allowed(residuals / np.maximum(np.abs(diagonal - values[:, None]), width))

        state = lowest_eigenpairs(
            lambda rows: self._apply(rows) - lowest * rows,
            self._starts(guess, diagonal + 10 * width, root + 1, cold=cold),
            precondition,
            tolerance * scale,
            "the MCTDHF coefficients",
        )[1][root]
        if cold or root:  # Random starts blend degenerate states.
            labels = sectors.conserved_labels(space.layout, self.h, self.u)
            state = sectors.heaviest_sector(space.orbital_sums(labels).ravel(), state)
        return with_real_leader(state)

    def solve_as_shared(
        self, overlap: Array, guess: Array, root: int, tolerance: float, *, cold: bool
    ) -> Array:
        """`solve` for two sets that span one space, so that the total spin can be kept.

        `overlap` is the unitary matrix ⟨φ_p up|φ_q down⟩.
        """
        space, unit = self.space, np.eye(len(overlap))
        up = space.layout.pairs[0]
        shared = Space(Layout(space.layout.electrons, space.layout.sizes[:1]))
        problem = Eigenproblem(shared, self.h[up], self.u[up, up], self.labels[up], self.total_spin)
        guess = rotation.transformed(space, [unit, overlap], guess.reshape(space.shape)).ravel()
        state = problem.solve(guess, root, tolerance, cold=cold).reshape(space.shape)
        return with_real_leader(
            rotation.transformed(space, [unit, overlap.conj().T], state).ravel()
        )
