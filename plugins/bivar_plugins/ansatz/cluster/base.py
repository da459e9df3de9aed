"""What the ansätze of polynomial cost have in common: all but their orbitals."""

from typing import ClassVar

import attrs
import numpy as np

from bivar.plugin import (
    Ansatz,
    Array,
    Evaluation,
    Expansion,
    Fixed,
    Integrals,
    Layout,
    Orbitals,
    State,
)
from bivar_plugins.ansatz.cluster import conversion
from bivar_plugins.ansatz.cluster.blocked import Derivatives, blocked_derivatives
from bivar_plugins.ansatz.cluster.family import ClusterAnsatz
from bivar_plugins.ansatz.cluster.packing import (
    Operators,
    Packing,
    packing_of,
    single_shapes,
    spin_pairs,
)
from bivar_plugins.ansatz.cluster.singles import singles_mixings, with_singles
from bivar_plugins.ansatz.cluster.unrolled import tape_of, unrolled_derivatives
from bivar_plugins.ansatz.determinants import brueckner, rotation


@attrs.frozen(kw_only=True)
class DoublesAnsatz(ClusterAnsatz):
    """Coupled cluster with doubles, and perhaps singles, at O(L⁶) cost."""

    singles: ClassVar[bool]

    def amplitude_layout(self, layout: Layout) -> Layout:
        """The layout as the amplitudes see it. To them, a core is as good as frozen."""
        if layout.frozen >= self.inactive:
            return layout
        return attrs.evolve(layout, frozen=self.inactive)

    def packing(self, layout: Layout) -> Packing:
        return packing_of(self.amplitude_layout(layout), self.singles)

    def reference(self, layout: Layout) -> Array:
        return np.zeros(2 * self.packing(layout).size, complex)

    def amplitude_count(self, layout: Layout) -> float:
        shapes = single_shapes(self.amplitude_layout(layout))
        return sum(v * o for v, o in shapes) ** 2 / (4 if layout.restricted else 2)

    def memory(self, layout: Layout) -> float:
        sizes = [v * o for v, o in single_shapes(self.amplitude_layout(layout))]
        stored = [(0, 1)] if layout.restricted else spin_pairs(layout)
        return 16.0 * (90 * sum(sizes[s] * sizes[t] for s, t in stored) + 3 * layout.pair_count**2)

    def denominators(self, integrals: Integrals) -> Array:
        return self.packing(integrals.layout).denominators(integrals.fock())

    def evaluate(self, integrals: Integrals, amplitudes: Array) -> Evaluation:
        packing = self.packing(integrals.layout)
        tape = tape_of(packing)

        def derivatives(integrals: Integrals) -> Derivatives:
            if tape is None:
                return blocked_derivatives(packing, integrals, amplitudes)
            return unrolled_derivatives(tape, integrals, amplitudes)

        if self.singles:
            found, density = with_singles(packing, integrals, amplitudes, derivatives)
            return Evaluation(
                found.energy, found.rates, -1j * found.projected_energy, found.one_body, density
            )
        energy, projected, rates, one_body, two_body = derivatives(integrals)
        return Evaluation(energy, rates, -1j * projected, one_body, two_body)

    def operators(self, state: State) -> tuple[Operators, Operators]:
        """T and Λ."""
        return self.packing(state.layout).unpack(state.amplitudes)

    def embed(self, amplitudes: Array, old: Layout, new: Layout) -> Array:
        old, new = self.amplitude_layout(old), self.amplitude_layout(new)
        halves = self.packing(old).unpack(amplitudes)
        return self.packing(new).pack(*(conversion.padded(half, old, new) for half in halves))

    def expansion(self, state: State) -> Expansion:
        return conversion.expanded(
            state, self.amplitude_layout(state.layout).frozen, *self.operators(state)
        )

    def without_singles(self, state: State) -> Orbitals:
        """The orbitals that take up exp(T₁) exactly, and Λ₁ to first order."""
        if not self.singles:
            return state.orbitals
        right, left = (singles_mixings(state.layout, x.singles) for x in self.operators(state))
        return state.orbitals.mixed(
            [t @ np.linalg.inv(m.T) for t, m in zip(right, left, strict=True)]
        )

    def adopt(self, source: Ansatz, state: State) -> State:
        if isinstance(source, DoublesAnsatz) and source.inactive >= self.inactive:
            tau, lam = source.operators(state)
            orbitals = state.orbitals if self.singles else source.without_singles(state)
            old, phase = source.amplitude_layout(state.layout), state.phase
        else:
            expansion = brueckner.expansion_for(self, source, state)
            expansion = brueckner.without_singles(
                rotation.with_inactive(expansion, max(self.inactive, expansion.inactive))
            )
            tau, lam = conversion.extracted(expansion)
            orbitals, phase = expansion.orbitals, complex(np.log(expansion.ket[0, 0]))
            old = attrs.evolve(orbitals.layout, frozen=expansion.inactive)
        new = attrs.evolve(old, frozen=self.inactive)
        amplitudes = self.packing(new).pack(*(conversion.padded(x, old, new) for x in (tau, lam)))
        return State(
            Orbitals(attrs.evolve(new, frozen=self.frozen), orbitals.stack), amplitudes, phase
        )

    def _overlap_in_fixed_orbitals(self, bra: State, ket: Array) -> complex:
        """⟨φ̃|(1 + Λ) exp(T′ − T)|φ⟩, for the amplitudes `ket` of T′."""
        change, packing = ket - bra.amplitudes, self.packing(bra.layout)
        total = 1 + bra.amplitudes[packing.size :] @ change[: packing.size]
        if self.singles:
            singles = packing.unpack(change)[0].singles
            for (s, t), block in self.operators(bra)[1].doubles.items():
                pairs = np.einsum("aibj,ai,bj->", block, singles[s], singles[t])
                total += pairs / 2 if s == t else pairs
        return complex(total)

    def overlap(self, bra: State, ket: State) -> complex:
        fixed = isinstance(self.motion(ket.layout), Fixed)
        if fixed and np.array_equal(bra.orbitals.stack, ket.orbitals.stack):
            return np.exp(ket.phase - bra.phase) * self._overlap_in_fixed_orbitals(
                bra, ket.amplitudes
            )
        return rotation.overlap(self.expansion(bra), self.expansion(ket))

    def reference_weight(self, state: State) -> complex:
        return self._overlap_in_fixed_orbitals(state, np.zeros_like(state.amplitudes))
