"""States: orbitals, amplitudes and a phase."""

from collections.abc import Sequence

import attrs
import numpy as np

from bivar._base.arrays import Array, Operator
from bivar._base.long_rows import overlaps
from bivar._model.layout import Layout


class Orbitals:
    """Orbitals as rows of coefficients in an orthonormal basis, so ⟨φ̃_p|φ_q⟩ = bra[p] · ket[q].

    `stack` has shape (1, rows, basis size) for orthonormal orbitals, whose bra is the conjugate
    ket, or (2, rows, basis size) for a ket and an independent bra. Do not write to it.
    """

    __slots__ = ("bra", "ket", "layout", "stack")

    def __init__(self, layout: Layout, stack: Array) -> None:
        self.layout = layout
        self.stack = stack
        self.ket: Array = stack[0]
        self.bra: Array = stack[1] if len(stack) == 2 else self.ket.conj()

    @classmethod
    def of_sets(cls, layout: Layout, stacks: Sequence[Array]) -> "Orbitals":
        """Join one stack for each set."""
        return cls(layout, np.ascontiguousarray(np.concatenate(stacks, axis=1), dtype=complex))

    @property
    def independent_bra(self) -> bool:
        return len(self.stack) == 2

    def with_independent_bra(self) -> "Orbitals":
        return Orbitals(self.layout, np.array([self.ket, self.bra]))

    def unrestricted(self) -> "Orbitals":
        """The same orbitals with a set for each spin."""
        layout = self.layout
        stacks = [self.stack[:, layout.rows[s]] for s in layout.spin_sets]
        return Orbitals.of_sets(layout.unrestricted(), stacks)

    def mixed(self, matrices: Sequence[Array], *, unitary: bool = False) -> "Orbitals":
        """The orbitals ΦG and G⁻¹Φ̃, for one matrix G[old, new] per set."""
        stacks = []
        for rows, mixing in zip(self.layout.rows, matrices, strict=True):
            sides = [mixing.T @ self.ket[rows]]
            if self.independent_bra or not unitary:
                sides.append(np.linalg.inv(mixing) @ self.bra[rows])
            stacks.append(np.array(sides))
        return Orbitals.of_sets(self.layout, stacks)

    def acted_on(self, operator: Operator) -> Array:
        """The stack of A|φ⟩ and, for an independent bra, ⟨φ̃|A†."""
        if not self.independent_bra:
            return operator(self.stack)
        return np.array([operator(self.ket), operator(self.bra.conj()).conj()])

    def elements(self, images: Array) -> Array:
        """⟨φ̃_p|A|φ_q⟩ over pairs, from the rows A|φ_q⟩."""
        matrix = overlaps(self.bra, images)
        if self.layout.labels:
            matrix *= self.layout.same_label
        return matrix.take(self.layout.pair_positions)

    def overlaps(self, other: "Orbitals") -> Array:
        """⟨φ̃_p|χ_q⟩ at [p, q] over all rows, for the kets χ of `other`. Spin is ignored."""
        matrix = overlaps(self.bra, other.ket)
        if self.layout.labels:
            matrix *= np.equal.outer(self.layout.labels, other.layout.labels)
        return matrix

    @property
    def absorbed(self) -> bool:
        """Whether the orbitals have lost more norm than time stepping would explain."""
        return self.overlap_error() > 1e-3

    def overlap_error(self) -> float:
        """The largest departure of ⟨φ̃_p|φ_q⟩ from δ_pq."""
        p, q = self.layout.pair_rows
        return float(np.abs(self.elements(self.ket) - (p == q)).max())


@attrs.frozen(eq=False)
class State:
    """|Ψ⟩ = exp(phase) |ψ(amplitudes, orbitals)⟩, and ⟨Ψ̃| = exp(−phase) ⟨ψ̃|.

    `amplitudes` is a flat complex vector whose meaning belongs to the ansatz. For coupled cluster,
    `phase` is τ₀.
    """

    orbitals: Orbitals
    amplitudes: Array
    phase: complex = 0j

    @property
    def layout(self) -> Layout:
        return self.orbitals.layout


@attrs.frozen(eq=False)
class Expansion:
    """A state in determinants: the form in which ansätze hand states to each other.

    `ket` and `bra` are indexed [up string, down string] and include the phase. A string is a set of
    occupied orbitals beyond the first `inactive`, which every determinant fills. Strings come in
    the order of `itertools.combinations`, and up creators stand left of down creators.
    """

    orbitals: Orbitals
    ket: Array
    bra: Array
    inactive: int = 0
