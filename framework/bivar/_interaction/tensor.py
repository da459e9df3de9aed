"""Mean fields from a stored tensor of integrals (μν|λσ).

Only the blocks that an ansatz asks for are transformed, shortest index first, and ladders are
contracted in the fixed basis. Coupled cluster then costs O(o² n⁴) real operations here, where
transforming the whole tensor would cost O(n⁵) complex ones.
"""

from functools import cached_property

import attrs
import numpy as np

from bivar._base.arrays import Array, along_axis, contract, matrix_times, rows_times
from bivar._model.densities import (
    BlockDensity,
    CompactDensity,
    Ladder,
    Spans,
    as_dense,
    wanted_forces,
)
from bivar._model.mean_fields import HeldField, MeanFields
from bivar._model.state import Orbitals

_Partial = tuple[range | None, ...]  # Spans, with None for an index still in the fixed basis.
_SWAP = (2, 3, 0, 1)


@attrs.frozen(eq=False)
class InteractionTensor:
    """Integrals (μν|λσ) = (λσ|μν) = (νμ|σλ)* at [μ, ν, λ, σ]. Real ones are kept real.

    Only `mean_fields` is public.
    """

    values: Array = attrs.field(converter=np.ascontiguousarray)

    @cached_property
    def _triangle(self) -> tuple[Array, Array]:
        """The flat positions of [μ, λ] and of [λ, μ], for μ ≥ λ."""
        size = len(self.values)
        first, second = np.tril_indices(size)
        return first * size + second, second * size + first

    @cached_property
    def _halves(self) -> tuple[Array, Array]:
        """(μν|λσ) ± (μσ|λν) at [μ ≥ λ, ν ≥ σ], scaled for `scatter`."""
        size, (lower, upper) = len(self.values), self._triangle
        rows = self.values[lower // size, :, lower % size].reshape(len(lower), size**2)
        scale = np.where(lower == upper, 0.25, 0.5)
        return (rows[:, lower] + rows[:, upper]) * scale, (rows[:, lower] - rows[:, upper]) * scale

    def scatter(self, pairs: Array, *, from_left: bool) -> Array:
        """Σ_νσ (μν|λσ) pairs[ν, σ, n] at [μ, λ, n], or from the left the sum over μ and λ.

        Exchanging the particles leaves u unchanged, so even and odd pairs do not mix, and each
        needs a quarter of the tensor. From the left u is its own conjugate.
        """
        (lower, upper), (even, odd) = self._triangle, self._halves
        conjugate = from_left and even.dtype.kind == "c"
        flat = (pairs.conj() if conjugate else pairs).reshape(len(self.values) ** 2, -1)
        first, second = flat[lower], flat[upper]
        plus, minus = matrix_times(even, first + second), matrix_times(odd, first - second)
        result = np.empty_like(flat)
        result[lower], result[upper] = plus + minus, plus - minus
        return (result.conj() if conjugate else result).reshape(pairs.shape)

    @cached_property
    def symmetric(self) -> bool:
        """Whether also (μν|λσ) = (νμ|λσ), as for real functions."""
        return all(np.array_equal(row, self.values[:, n]) for n, row in enumerate(self.values))

    def mean_fields(self, orbitals: Orbitals) -> MeanFields:
        return _TensorMeanFields(orbitals, self)


class _TensorMeanFields(MeanFields):
    any_statistics = True

    def __init__(self, orbitals: Orbitals, interaction: InteractionTensor) -> None:
        super().__init__(orbitals)
        self._interaction = interaction
        self._size = len(interaction.values)
        self._partials: dict[_Partial, tuple[Array, tuple[int, ...]]] = {}
        self._ladders: dict[tuple[Spans, bool], tuple[Array, Array]] = {}
        self._known_duals: dict[tuple[int, range], Array] = {}
        self._tensor: Array | None = None

    def _coefficients(self, position: int, span: range) -> Array:
        return (self.orbitals.ket if position % 2 else self.orbitals.bra)[span.start : span.stop]

    def _partial(self, key: _Partial) -> tuple[Array, tuple[int, ...]]:
        """The integrals with some indices transformed, and which index each axis holds."""
        swapped = key[2:] + key[:2]
        if key in self._partials:
            return self._partials[key]
        done = [(len(s), n % 2, s.start, n) for n, s in enumerate(key) if s is not None]
        if swapped in self._partials or (len(done) == 1 and done[0][-1] in (1, 2)):
            array, order = self._partial(swapped)
            return array, tuple(_SWAP[position] for position in order)
        last, size = max(done)[-1], self._size
        span = key[last]
        assert span is not None
        matrix = self._coefficients(last, span)
        if len(done) > 1:
            array, order = self._partial((*key[:last], None, *key[last + 1 :]))
            if self._interaction.symmetric and len(done) == 2 and order[3] == last:
                order = (*order[:2], last, order[2])  # An untouched particle's two are alike.
            array = along_axis(matrix, array, order.index(last))
        elif self._interaction.symmetric:  # One pass over the tensor serves bra and ket.
            both = np.concatenate([self._coefficients(side, span) for side in (0, 1)])
            flat = self._interaction.values.reshape(size, -1)
            bra, ket = rows_times(both, flat).reshape(2, len(span), size, size, size)
            self._partials[span, None, None, None] = bra, (0, 1, 2, 3)
            self._partials[None, None, None, span] = ket, (3, 2, 0, 1)
            return self._partials[key]
        else:
            values = self._interaction.values
            flat = values.reshape(-1, size).T if last else values.reshape(size, -1)
            array = rows_times(matrix, flat).reshape(len(span), size, size, size)
            order = (3, 0, 1, 2) if last else (0, 1, 2, 3)
        self._partials[key] = array, order
        return array, order

    def block(self, spans: Spans) -> Array:
        array, order = self._partial(spans)
        return array.transpose([order.index(position) for position in range(4)])

    def _set_spans(self) -> dict[tuple[int, int], Spans]:
        spans = [range(rows.start, rows.stop) for rows in self.orbitals.layout.rows]
        return {(s, t): (a, a, b, b) for s, a in enumerate(spans) for t, b in enumerate(spans)}

    def tensor(self) -> Array:
        if self._tensor is None:
            layout = self.orbitals.layout
            self._tensor = np.empty((layout.pair_count,) * 2, complex)
            for sets, spans in self._set_spans().items():
                layout.two_body_block(self._tensor, *sets)[...] = self.block(spans)
        return self._tensor

    def _scattered(self, spans: Spans, pairs: Array, from_left: bool) -> Array:
        """A ladder whose open indices are still in the fixed basis, at [μ, λ, n]."""
        known = self._ladders.get((spans, from_left))
        if known is not None and known[0] is pairs:
            return known[1]
        spread = pairs
        for axis, position in enumerate((0, 2) if from_left else (1, 3)):
            spread = along_axis(self._coefficients(position, spans[position]).T, spread, axis)
        result = self._interaction.scatter(spread, from_left=from_left)
        self._ladders[spans, from_left] = pairs, result
        return result

    def ladder(self, spans: Spans, pairs: Array, *, from_left: bool = False) -> Array:
        result = self._scattered(spans, pairs, from_left)
        for axis, position in enumerate((1, 3) if from_left else (0, 2)):
            result = along_axis(self._coefficients(position, spans[position]), result, axis)
        return result

    def _spread(
        self, spans: Spans, known: dict[tuple[int, ...], Array], positions: tuple[int, ...]
    ) -> Array:
        """A density block with some indices taken to the fixed basis. `known[()]` is the block."""
        if positions not in known:
            n, before = positions[-1], self._spread(spans, known, positions[:-1])
            spec = f"pqrs,{'pqrs'[n]}m->{'pqrs'.replace('pqrs'[n], 'm')}"
            known[positions] = contract(spec, before, self._coefficients(n, spans[n]))
        return known[positions]

    def _block_force(
        self, spans: Spans, known: dict[tuple[int, ...], Array], position: int
    ) -> Array:
        """The derivative of Σ block (pq|rs) by the orbitals in one position, at [orbital, μ].

        Short indices are transformed in the integrals, and long ones in the density.
        """
        size = self._size
        key = tuple(
            s if n != position and 2 * len(s) <= size else None for n, s in enumerate(spans)
        )
        if any(key):
            array, order = self._partial(key)
        else:  # By symmetry, the open index can be made the first or the last.
            array, order = self._interaction.values, _SWAP if position in (1, 2) else (0, 1, 2, 3)
        block = self._spread(
            spans, known, tuple(n for n in range(4) if n != position and not key[n])
        )
        axis = order.index(position)
        block = block.transpose(position, *order[:axis], *order[axis + 1 :]).reshape(
            len(spans[position]), -1
        )
        if axis == 0:
            return rows_times(block, array.reshape(size, -1).T)
        if axis == 1 and len(array) < size:
            slabs = array.reshape(len(array), size, -1).mT
            return (block.reshape(len(block), len(array), -1).swapaxes(0, 1) @ slabs).sum(axis=0)
        if axis == 2 and self._interaction.symmetric and sum(map(bool, key)) == 1:
            axis = 3  # The two untouched indices of one particle can be exchanged for free.
        return rows_times(block, np.moveaxis(array, axis, 3).reshape(-1, size))

    def _duals(self, position: int, span: range) -> Array:
        """Rows exactly dual to some orbitals, even where bra and ket are not biorthogonal."""
        key = position % 2, span
        if key not in self._known_duals:
            own, other = self._coefficients(position, span), self._coefficients(position + 1, span)
            self._known_duals[key] = np.linalg.solve(other @ own.T, other)
        return self._known_duals[key]

    def _projected_force(self, spans: Spans, block: Array, position: int, along: range) -> Array:
        """The part of `_block_force` that lies along some of the orbitals."""
        integrals = self.block((*spans[:position], along, *spans[position + 1 :]))
        index = "pqrs"[position]
        weights = contract(f"pqrs,{'pqrs'.replace(index, 'k')}->{index}k", block, integrals)
        return weights @ self._duals(position, along)

    def _ladder_force(self, ladder: Ladder, position: int, along: range | None) -> Array:
        """A ladder's derivative by the orbitals in one position, or its part along some."""
        (spans, left, right), other = ladder, _SWAP[position]
        source, partner = (left, right) if position % 2 else (right, left)
        scattered = self._scattered(spans, source, bool(position % 2))
        if along:
            scattered = along_axis(self._coefficients(position, along), scattered, position // 2)
        half = along_axis(self._coefficients(other, spans[other]), scattered, other // 2)
        force = contract("qpn,qmn->pm" if position // 2 else "pqn,mqn->pm", partner, half)
        return force @ self._duals(position, along) if along else force

    def correlated(self, density: Array | CompactDensity) -> HeldField:
        """Nonlocal mean fields are too large to form, so the forces themselves are held."""
        layout = self.orbitals.layout
        positions = range(4) if self.orbitals.independent_bra else range(0, 4, 2)
        if not isinstance(density, BlockDensity):
            dense, sets = as_dense(density), self._set_spans()
            halves = {
                s: layout.two_body_block(dense, m, n) / (2 if m == n else 1)
                for (m, n), s in sets.items()
                if m <= n
            }
            density = BlockDensity(layout, halves)
        forces = np.zeros_like(self.orbitals.stack)
        for spans, block in density.blocks.items():
            alike = spans[:2] == spans[2:]  # Then the second particle's share is the first one's.
            known: dict[tuple[int, ...], Array] = {
                (): block + block.transpose(_SWAP) if alike else block
            }
            distinct = positions[: len(positions) // 2] if alike else positions
            for n, along in wanted_forces(density, spans, distinct):
                forces[n % 2, spans[n].start : spans[n].stop] += (
                    self._projected_force(spans, known[()], n, along)
                    if along
                    else self._block_force(spans, known, n)
                )
        for ladder in density.ladders:
            if not ladder.left.size:
                continue
            for n, along in wanted_forces(density, ladder.spans, positions):
                span = ladder.spans[n]
                forces[n % 2, span.start : span.stop] += self._ladder_force(ladder, n, along)
        return lambda orbitals: forces

    def fock(self, weights: Array) -> HeldField:
        orbitals, layout, size = self.orbitals, self.orbitals.layout, self._size
        densities = [(orbitals.bra.T * filled) @ orbitals.ket for filled in layout.occupations]
        coulomb = self._interaction.values.reshape(size**2, size**2)
        direct = matrix_times(coulomb, np.sum(densities, axis=0).reshape(-1, 1)).reshape(size, size)
        # K_μσ = Σ (μν|λσ) D_λν.
        slabs = self._interaction.values.reshape(size, size**2, size)
        flat = np.reshape([density.T for density in densities], (len(densities), -1))
        parts = np.concatenate([flat.real, flat.imag]) @ slabs
        exchange = parts[:, : len(flat)] + 1j * parts[:, len(flat) :]
        fields = [direct - exchange[:, spin] for spin in range(len(flat))]

        def apply(orbitals: Orbitals) -> Array:
            result = np.zeros_like(orbitals.stack)
            for weight, field in zip(weights, fields, strict=True):
                for side, rows in enumerate(orbitals.stack):
                    result[side] += weight[:, None] * (rows @ (field if side else field.T))
            return result

        return apply
