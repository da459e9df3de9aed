"""Density matrices: γ_pq = ⟨c†_p c_q⟩ and Γ_pqrs = ⟨c†_p c†_r c_s c_q⟩.

With these, E = Σ h_pq γ_pq + ½ Σ (pq|rs) Γ_pqrs. Spins that share orbitals are summed over. Γ is a
matrix over pairs, or one of the compact forms below, which a basis can use without expanding it.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bivar._base.arrays import Array, contract
from bivar._model.layout import Layout

Spans = tuple[range, ...]
"""The rows that p, q, r and s run over in a block of (pq|rs)."""


class CompactDensity(ABC):
    """A form of Γ that is expanded only on request."""

    @abstractmethod
    def dense(self) -> Array:
        """Γ as a symmetric matrix over pairs."""


@attrs.frozen
class DeterminantDensity(CompactDensity):
    """Γ of the reference determinant: γ_pq γ_rs − γ_ps γ_rq, the second term within a spin."""

    layout: Layout

    @functools.cached_property
    def spins(self) -> Array:
        """γ at [spin, pair]."""
        p, q = self.layout.pair_rows
        return self.layout.occupations[:, p] * (p == q) + 0j

    @functools.cached_property
    def one_body(self) -> Array:
        return self.spins.sum(axis=0)

    def dense(self) -> Array:
        layout, spins = self.layout, self.spins
        total = np.outer(spins.sum(0), spins.sum(0))
        for one, s in zip(spins, layout.spin_sets, strict=True):
            block = layout.one_body_blocks(one)[s]
            layout.two_body_block(total, s, s)[...] -= np.einsum("ps,rq->pqrs", block, block)
        return total


determinant_density = functools.lru_cache(maxsize=16)(DeterminantDensity)


class Ladder(NamedTuple):
    """The energy term Σ left[p, r, n] (pq|rs) right[q, s, n]."""

    spans: Spans
    left: Array
    right: Array


@attrs.frozen(eq=False)
class BlockDensity(CompactDensity):
    """Γ as the terms of the two-body energy: each Σ block[p, q, r, s] (pq|rs), and ladders."""

    layout: Layout
    blocks: Mapping[Spans, Array]
    ladders: Sequence[Ladder] = ()
    excitations_only: bool = False
    """Whether forces are needed only on virtual bras and on occupied kets. Others may be wrong."""
    rotations_only: bool = False
    """Whether the forces on virtual orbitals are needed only along the occupied ones."""

    def dense(self) -> Array:
        half = np.zeros((self.layout.pair_count,) * 2, complex)
        for spans, block in self.blocks.items():
            self.layout.two_body_view(half, spans)[...] += block
        for spans, left, right in self.ladders:
            self.layout.two_body_view(half, spans)[...] += contract("prn,qsn->pqrs", left, right)
        return half + half.T


def wanted_forces(
    density: BlockDensity, spans: Spans, positions: range
) -> Iterator[tuple[int, range | None]]:
    """The indices of a term that need a force, and the rows it is needed along, if not all."""
    layout = density.layout
    for n in positions if all(spans) else ():
        spin = int(spans[n].start >= layout.sizes[0])
        count = max(layout.electrons) if layout.restricted else layout.electrons[spin]
        occupied = layout.span(spin, 0, count)
        if density.excitations_only and (spans[n][0 if n % 2 else -1] in occupied) != n % 2:
            continue
        virtual = spans[n].start not in occupied
        yield n, occupied if density.rotations_only and virtual else None


def as_dense(density: Array | CompactDensity) -> Array:
    return density if isinstance(density, np.ndarray) else density.dense()
