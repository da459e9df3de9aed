"""The variational orbital equations, for every orbital-adaptive ansatz.

With G and G̃ the forces of the interaction, X_pq = i⟨φ̃_p|φ̇_q⟩ and Q = 1 − Σ|φ_p⟩⟨φ̃_p|:

     i |φ̇_q⟩ = Q (h|φ_q⟩ + Σ_p γ⁻¹_qp |G_p⟩) + Σ_p |φ_p⟩ X_pq          (Q-space)
    −i ⟨φ̃̇_p| = (⟨φ̃_p|h + Σ_q ⟨G̃_q| γ⁻¹_qp) Q + Σ_q X_pq ⟨φ̃_q|

X vanishes within a group of orbitals. Between groups A and B, Y = (X − h)ᵀ solves

    γ_A Y_AB − Y_AB γ_B = C_AB − i γ̇_AB,    C_pq = ⟨[c†_p c_q, u]⟩ = G_p·φ̃_q − G̃_q·φ_p    (P-space)
"""

from itertools import permutations

import numpy as np

from bivar._base.arrays import Array
from bivar._model.integrals import Integrals
from bivar._model.motion import Variational
from bivar._model.state import Orbitals

SAFE_MARGIN = 40.0
"""Occupations and gaps this many times the regularisation are treated exactly: e⁻⁴⁰ < 1e-17."""


def regularised_inverse(gamma: Array, epsilon: float, *, hermitian: bool) -> Array:
    """The inverse of γ, with each singular value σ replaced by σ + ε exp(−σ/ε)."""
    if hermitian:
        values, left = np.linalg.eigh(gamma)
        values, right = np.abs(values), left.conj().T
    else:
        left, values, right = np.linalg.svd(gamma)
    smooth = values + epsilon * np.exp(-np.minimum(values / epsilon, 700))
    return (right.conj().T / smooth) @ left.conj().T


def solve_sylvester(first: Array, second: Array, source: Array, epsilon: float) -> Array:
    """Y with first Y − Y second = source. Gaps between eigenvalues below ε are smoothed."""
    (a, left), (b, right) = np.linalg.eig(first), np.linalg.eig(second)
    gaps = a[:, None] - b
    squares = np.abs(gaps) ** 2
    inverse = gaps.conj() / (squares + epsilon**2 * np.exp(-np.minimum(squares / epsilon**2, 700)))
    back_left, back_right = np.linalg.inv(left), np.linalg.inv(right)

    def solve(matrix: Array) -> Array:
        return left @ ((back_left @ matrix @ right) * inverse) @ back_right

    solution = solve(source)
    if squares.min() < (SAFE_MARGIN * epsilon) ** 2:
        return solution
    # Nearly equal occupations within a group make the eigenvectors inexact; one refinement mends it.
    return solution + solve(source - first @ solution + solution @ second)


class OrbitalEquations:
    """The equations for one layout. With `absorbing`, the orbitals may have lost norm."""

    def __init__(
        self, motion: Variational, orbitals: Orbitals, epsilon: float, *, absorbing: bool
    ) -> None:
        self.layout = layout = orbitals.layout
        self.groups = motion.groups(layout)
        self.epsilon = epsilon
        self.absorbing = absorbing
        self.q_space = [size < orbitals.ket.shape[1] for size in layout.sizes]
        self.p_space = any(len(groups) > 1 for groups in self.groups)

    def rotations(
        self, integrals: Integrals, one_body: Array, forces: Array, change: Array | None = None
    ) -> Array:
        """X over pairs, from the P-space equations. `change` is dγ/dt over pairs."""
        layout = self.layout
        generator = np.zeros(layout.pair_count, complex)
        if not self.p_space:
            return generator
        commutators = integrals.commutators(one_body, forces)
        changes = layout.one_body_blocks(generator.copy() if change is None else change)
        blocks = map(layout.one_body_blocks, (generator, integrals.h, one_body))
        for groups, commutator, rate, x, h, gamma in zip(
            self.groups, commutators, changes, *blocks, strict=True
        ):
            for a, b in permutations(groups, 2):
                x[a, b] = h[a, b]
            source = commutator - (gamma @ x.T - x.T @ gamma) - 1j * rate
            for a, b in permutations(groups, 2):
                x[b, a] += solve_sylvester(gamma[a, a], gamma[b, b], source[a, b], self.epsilon).T
        return generator

    def rates(
        self, integrals: Integrals, one_body: Array, forces: Array, generator: Array
    ) -> Array:
        """The time derivative of the stack of orbitals, given X."""
        layout, orbitals = self.layout, integrals.orbitals
        result = integrals.h_applied.copy()
        blocks = map(layout.one_body_blocks, (generator - integrals.h, one_body))
        moving = slice(layout.frozen, None)
        for rows, q_space, mixing, gamma in zip(layout.rows, self.q_space, *blocks, strict=True):
            own, dual = orbitals.ket[rows], orbitals.bra[rows]
            inverse = np.zeros_like(gamma)
            if q_space:
                inverse[moving, moving] = regularised_inverse(
                    gamma[moving, moving], self.epsilon, hermitian=not orbitals.independent_bra
                )
                # Dividing by the overlap keeps rounding errors in it from growing. Under an
                # absorber the missing norm belongs to electrons that have left, and must stay.
                dual_scale = np.eye(len(own)) if self.absorbing else np.linalg.inv(own @ dual.T)
            for side, target in enumerate(result[:, rows]):
                if q_space:
                    pull = inverse @ forces[side, rows]
                    target += pull + (mixing.T - (pull @ dual.T) @ dual_scale) @ own
                    inverse, dual_scale = inverse.T, dual_scale.T
                else:
                    target += mixing.T @ own
                target *= 1j if side else -1j
                target[: layout.frozen] = 0
                own, dual, mixing = dual, own, mixing.T
        return result
