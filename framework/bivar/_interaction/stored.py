"""What mean fields share when their integrals are stored in a fixed basis.

Small letters p, q, r, s are orbitals, and Greek ones are functions of the fixed basis. In the names
of axes, a capital letter is an index that is still in the fixed basis.

Only the blocks that an ansatz asks for are transformed. Ladders are contracted in the fixed basis,
so that coupled cluster costs O(o² n⁴) real operations where the whole tensor would cost O(n⁵)
complex ones.
"""

import functools
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from bivar._base.arrays import Array, along_axis, contract
from bivar._interaction.matrix_stack import MatrixStack
from bivar._model.densities import (
    BRAS,
    BlockDensity,
    CompactDensity,
    Ladder,
    Spans,
    WantedForce,
    as_dense,
    wanted_forces,
)
from bivar._model.mean_fields import HeldField, MeanFields
from bivar._model.state import Orbitals

KET, BRA = 0, 1
"""The sides of a stack of orbitals."""
PARTNER = dict(zip("pqrs", "qpsr", strict=True))
"""The other index of the same particle."""


class Index(NamedTuple):
    """Some of the kets, or some of the bras."""

    side: int
    span: range


@functools.lru_cache(maxsize=1024)
def indices_of(spans: Spans) -> dict[str, Index]:
    """What p, q, r and s run over in a block of (pq|rs)."""
    return {x: Index(BRA if x in BRAS else KET, s) for x, s in zip("pqrs", spans, strict=True)}


class StoredMeanFields(MeanFields):
    """`frame[μ, basis function]` is a real rotation into the basis in which `stack` is stored."""

    any_statistics = True

    def __init__(self, orbitals: Orbitals, stack: MatrixStack, frame: Array | None = None) -> None:
        super().__init__(orbitals)
        self._stack, self._frame = stack, frame
        sides = np.array([orbitals.ket, orbitals.bra], complex)
        self._sides = sides if frame is None else sides @ frame.T
        self._images: dict[Index, Array] = {}
        self._blocks: dict[Spans, Array] = {}
        self._ladders: dict[tuple[Spans, bool], tuple[Array, Array]] = {}
        self._duals: dict[Index, Array] = {}
        self._tensor: Array | None = None

    @abstractmethod
    def _block(self, spans: Spans) -> Array:
        """(pq|rs) at [p, q, r, s]."""

    @abstractmethod
    def _block_forces(self, spans: Spans, block: Array, wanted: list[WantedForce]) -> list[Array]:
        """The derivatives of Σ block[p, q, r, s] (pq|rs), each at [orbital, μ]."""

    @abstractmethod
    def _scatter(self, pairs: Array) -> Array:
        """Σ_νσ (μν|λσ) pairs[ν, σ, n] at [μ, λ, n]."""

    @abstractmethod
    def _coulomb_and_exchange(self, kets: Array, bras: Array) -> tuple[Array, Array]:
        """J_μν = Σ_i (μν|ii) and K_μν = Σ_i (μi|iν), for the orbitals at [i, μ] of one spin."""

    def _rows(self, index: Index) -> Array:
        return self._sides[index.side, index.span.start : index.span.stop]

    def _image(self, index: Index) -> Array:
        """S_K|φ_p⟩ or ⟨φ̃_p|S_K at [K, p, μ]: the first quarter of the transformation."""
        if index not in self._images:
            ket, bra = Index(KET, index.span), Index(BRA, index.span)
            if not self._stack.pairs.unordered:
                rows = self._rows(index)[None]
                self._images[index] = self._stack.images(rows, from_left=index == bra)[0]
            elif self.orbitals.independent_bra:  # One pass over symmetric matrices serves both.
                both = np.array([self._rows(ket), self._rows(bra)])
                self._images[ket], self._images[bra] = self._stack.images(both)
            elif index == ket:
                self._images[ket] = self._stack.images(self._rows(ket)[None])[0]
            else:
                self._images[bra] = self._image(ket).conj()
        return self._images[index]

    def _dual_rows(self, index: Index) -> Array:
        """Rows exactly dual to some orbitals, even where bra and ket are not biorthogonal."""
        if index not in self._duals:
            other = self._rows(Index(KET if index.side == BRA else BRA, index.span))
            self._duals[index] = np.linalg.solve(other @ self._rows(index).T, other)
        return self._duals[index]

    def block(self, spans: Spans) -> Array:
        if spans not in self._blocks:
            shape = tuple(map(len, spans))
            self._blocks[spans] = self._block(spans) if all(shape) else np.zeros(shape, complex)
        return self._blocks[spans]

    def _pairs_of_sets(self) -> dict[tuple[int, int], Spans]:
        spans = [range(rows.start, rows.stop) for rows in self.orbitals.layout.rows]
        return {(s, t): (a, a, b, b) for s, a in enumerate(spans) for t, b in enumerate(spans)}

    def tensor(self) -> Array:
        if self._tensor is None:
            layout = self.orbitals.layout
            self._tensor = tensor = np.empty((layout.pair_count,) * 2, complex)
            for (s, t), spans in self._pairs_of_sets().items():
                if s <= t and all(spans):
                    layout.two_body_block(tensor, s, t)[...] = self._block(spans)
                else:  # The particles are alike.
                    here = layout.pairs[s], layout.pairs[t]
                    tensor[here] = tensor.T[here]
        return self._tensor

    def _scattered(self, spans: Spans, pairs: Array, from_left: bool) -> Array:
        """A ladder whose open indices are still in the fixed basis, at [μ, λ, n]."""
        source, known = self._ladders.get((spans, from_left), (None, pairs))
        if source is pairs:
            return known
        indices, spread = indices_of(spans), pairs
        for axis, x in enumerate("pr" if from_left else "qs"):
            spread = along_axis(self._rows(indices[x]).T, spread, axis)
        conjugate = from_left and self._stack.values.dtype.kind == "c"  # u is Hermitian.
        result = self._scatter(spread.conj()).conj() if conjugate else self._scatter(spread)
        self._ladders[spans, from_left] = pairs, result
        return result

    def ladder(self, spans: Spans, pairs: Array, *, from_left: bool = False) -> Array:
        indices, result = indices_of(spans), self._scattered(spans, pairs, from_left)
        for axis, x in enumerate("qs" if from_left else "pr"):
            result = along_axis(self._rows(indices[x]), result, axis)
        return result

    def _ladder_force(self, ladder: Ladder, wanted: WantedForce) -> Array:
        """The derivative of Σ left[p, r, n] (pq|rs) right[q, s, n], at [orbital, μ]."""
        (x, along), indices = wanted, indices_of(ladder.spans)
        on_bra = x in BRAS
        inner, outer = (ladder.right, ladder.left) if on_bra else (ladder.left, ladder.right)
        scattered = self._scattered(ladder.spans, inner, from_left=not on_bra)
        letters = "pr" if on_bra else "qs"
        other = letters.replace(x, "")
        if along:
            direction = Index(indices[x].side, along)
            scattered = along_axis(self._rows(direction), scattered, letters.index(x))
        scattered = along_axis(self._rows(indices[other]), scattered, letters.index(other))
        force = contract(f"{letters}n,{letters.replace(x, 'X')}n->{x}X", outer, scattered)
        return force @ self._dual_rows(direction) if along else force

    def _as_blocks(self, density: Array | CompactDensity) -> BlockDensity:
        if isinstance(density, BlockDensity):
            return density
        layout, dense = self.orbitals.layout, as_dense(density)
        blocks = {
            spans: layout.two_body_block(dense, s, t) / (2 if s == t else 1)
            for (s, t), spans in self._pairs_of_sets().items()
            if s <= t
        }
        return BlockDensity(layout, blocks)

    def correlated(self, density: Array | CompactDensity) -> HeldField:
        """Nonlocal mean fields are too large to form, so the forces themselves are held."""
        density = self._as_blocks(density)
        moving = "pqrs" if self.orbitals.independent_bra else BRAS
        forces = np.zeros(self.orbitals.stack.shape, complex)

        def add(spans: Spans, x: str, force: Array) -> None:
            span = spans["pqrs".index(x)]  # The derivative by a bra is a ket, and the reverse.
            forces[KET if x in BRAS else BRA, span.start : span.stop] += force

        for spans, block in density.blocks.items():
            alike = spans[:2] == spans[2:]  # Then the second particle's share is the first one's.
            wanted = wanted_forces(density, spans, moving.rstrip("rs") if alike else moving)
            if wanted:
                block = block + block.transpose(2, 3, 0, 1) if alike else block
                for (x, _), force in zip(
                    wanted, self._block_forces(spans, block, wanted), strict=True
                ):
                    add(spans, x, force)
        for ladder in density.ladders:
            for each in wanted_forces(density, ladder.spans, moving) if ladder.left.size else ():
                add(ladder.spans, each.letter, self._ladder_force(ladder, each))
        self._images.clear()  # They are the largest arrays, and a search keeps several states.
        held = forces if self._frame is None else forces @ self._frame
        return lambda orbitals: held

    def fock(self, weights: Array) -> HeldField:
        layout = self.orbitals.layout
        spins = [layout.span(spin, 0, count) for spin, count in enumerate(layout.electrons)]
        found = {  # The spins of a closed shell have the same orbitals.
            span: self._coulomb_and_exchange(*self._sides[:, span.start : span.stop])
            for span in set(spins)
        }
        coulomb = sum(found[span][0] for span in spins)
        fields = [coulomb - found[span][1] for span in spins]
        if (frame := self._frame) is not None:
            fields = [frame.T @ field @ frame for field in fields]

        def apply(orbitals: Orbitals) -> Array:
            result = np.zeros_like(orbitals.stack)
            for weight, field in zip(weights, fields, strict=True):
                for side, rows in enumerate(orbitals.stack):
                    result[side] += weight[:, None] * (rows @ (field if side == BRA else field.T))
            return result

        return apply
