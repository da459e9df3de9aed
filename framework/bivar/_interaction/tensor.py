"""Mean fields from a stored tensor of integrals (μν|λσ).

A block (pq|rs) is made one index at a time, from the shortest to the longest:

    (μν|λσ)  →  (iν|λσ)  →  (ij|λσ) or (iν|jσ)  →  (pq|rs)
                 images      halves: Coulomb or exchange

A force is the same sum with one index left open, and closed by a block of Γ. It reuses a half,
unless that would have to transform a long index. Then Γ is taken to the fixed basis instead.
"""

import functools
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from bivar._base.arrays import Array, along_axis, contract
from bivar._interaction.matrix_stack import in_chunks
from bivar._interaction.pair_matrix import PairMatrix
from bivar._interaction.stored import BRA, PARTNER, Index, StoredMeanFields, indices_of
from bivar._interaction.tensor_routes import cheapest_order, half_axes, image_for_force
from bivar._model.densities import Spans, WantedForce
from bivar._model.mean_fields import MeanFields
from bivar._model.state import Orbitals


@attrs.frozen(eq=False)
class InteractionTensor:
    """Integrals (μν|λσ) = (λσ|μν) = (νμ|σλ)*. Real ones are kept real.

    `values` is at [μ, ν, λ, σ], or for real functions at [μ ≥ ν, λ ≥ σ] in the order of
    `numpy.tril_indices`. To exploit a point group, give them in symmetry-adapted functions:
    `frame[μ, basis function]` is the real rotation into those, and `irreps[μ]` numbers their
    representations so that a product's is the XOR of its factors'.
    """

    values: Array = attrs.field(converter=np.ascontiguousarray)
    frame: Array | None = attrs.field(default=None, kw_only=True)
    irreps: Array | None = attrs.field(default=None, kw_only=True)

    @cached_property
    def _matrix(self) -> PairMatrix:
        return PairMatrix.of(self.values, self.irreps)

    def mean_fields(self, orbitals: Orbitals) -> MeanFields:
        """The interaction as these orbitals see it."""
        return _TensorMeanFields(orbitals, self._matrix, self.frame)


class _Labelled(NamedTuple):
    """An array with a letter for each axis: small for orbitals, capital for the fixed basis."""

    values: Array
    axes: str

    def at(self, axes: str) -> Array:
        return self.values.transpose([self.axes.index(x) for x in axes])

    def changed(self, x: str, matrix: Array) -> "_Labelled":
        """The axis x taken from the fixed basis to orbitals, or back, by matrix[new, old]."""
        values = along_axis(matrix, self.values, self.axes.index(x))
        return _Labelled(values, self.axes.replace(x, x.swapcase()))


class _TensorMeanFields(StoredMeanFields):
    def __init__(self, orbitals: Orbitals, matrix: PairMatrix, frame: Array | None) -> None:
        super().__init__(orbitals, matrix.stack, frame)
        self._matrix, self._pairs = matrix, matrix.stack.pairs
        self._halves: dict[tuple[Index, Index, bool], Array] = {}
        self._whole_slabs: dict[Index, Array] = {}

    def _scatter(self, pairs: Array) -> Array:
        return self._matrix.scatter(pairs)

    def _coulomb_and_exchange(self, kets: Array, bras: Array) -> tuple[Array, Array]:
        density = bras.T @ kets
        return self._matrix.coulomb(density), self._matrix.exchange(density)

    def _slabs(self, a: Index, summed: Index, part: slice) -> Array:
        """(aν|λσ) at [σ, λ, aν] for some σ, if `summed` is a bra, or else at [λ, σ, aν]."""
        image, size = self._image(a).reshape(len(self._stack.values), -1), self._pairs.size
        if not self._pairs.unordered:
            slabs = image.reshape(size, size, -1)
            return (slabs.swapaxes(0, 1) if summed.side == BRA else slabs)[part]
        if part.start or part.stop < size:
            return image.take(self._pairs.number[part], axis=0)
        if a not in self._whole_slabs:  # All fit in one chunk, so they are small enough to keep.
            self._whole_slabs[a] = image.take(self._pairs.number, axis=0)
        return self._whole_slabs[a]

    def _coulomb_half(self, a: Index, b: Index) -> Array:
        """(ab|λσ) at [λ, σ, a, b]."""
        return along_axis(self._rows(b), self._image(a), 2).take(self._pairs.number, axis=0)

    def _exchange_half(self, a: Index, b: Index) -> Array:
        """(aν|bσ) at [σ, b, a, ν]."""
        image, rows, size = self._image(a), self._rows(b), self._pairs.size
        half = np.empty((size, len(rows), image[0].size), complex)
        in_chunks(
            lambda part: np.matmul(rows, self._slabs(a, b, part), out=half[part]),
            size,
            size * image[0].nbytes,
        )
        return half.reshape(size, len(rows), *image.shape[1:])

    def _half(self, indices: dict[str, Index], a: str, b: str) -> _Labelled:
        """The integrals with the indices a and b transformed."""
        coulomb = b == PARTNER[a]
        key = indices[a], indices[b], coulomb
        if key not in self._halves:
            make = self._coulomb_half if coulomb else self._exchange_half
            self._halves[key] = make(indices[a], indices[b])
        return _Labelled(self._halves[key], half_axes(a, b))

    def _transformed(self, spans: Spans, order: str) -> _Labelled:
        """The integrals with two or more indices transformed, in this order."""
        indices = indices_of(spans)
        integrals = self._half(indices, order[0], order[1])
        for x in order[2:]:
            integrals = integrals.changed(x.upper(), self._rows(indices[x]))
        return integrals

    def _block(self, spans: Spans) -> Array:
        return self._transformed(spans, cheapest_order(spans, "pqrs")).at("pqrs")

    def _block_forces(self, spans: Spans, block: Array, wanted: list[WantedForce]) -> list[Array]:
        indices, forces = indices_of(spans), []
        spread: dict[frozenset[str], _Labelled] = {}
        for x, along in wanted:
            if along:
                forces.append(self._force_along(spans, block, x, along))
            elif a := image_for_force(spans, x):
                if (kept := frozenset((a, x))) not in spread:
                    spread[kept] = self._spread(indices, block, half_axes(a, x))
                forces.append(self._force_by_image(indices, spread[kept], a, x))
            else:  # For p, this is Σ_qrs (μq|rs) block[p, q, r, s].
                order = cheapest_order(spans, "pqrs".replace(x, ""))
                values, axes = self._transformed(spans, order)
                forces.append(contract(f"{axes},pqrs->{x}{x.upper()}", values, block))
        return forces

    def _force_along(self, spans: Spans, block: Array, x: str, along: range) -> Array:
        """The part of a force along some orbitals k: for p, Σ_qrs block[p, q, r, s] (kq|rs)."""
        narrow = tuple(along if y == x else span for y, span in zip("pqrs", spans, strict=True))
        if (swapped := self._blocks.get(narrow[2:] + narrow[:2])) is not None:
            self._blocks[narrow] = swapped.transpose(2, 3, 0, 1)
        elif narrow not in self._blocks:
            # The half of the block itself serves, and is known already.
            order = cheapest_order(spans, "pqrs".replace(x, ""))
            self._blocks[narrow] = self._transformed(narrow, order[:2] + x + order[2]).at("pqrs")
        weights = contract(f"pqrs,{'pqrs'.replace(x, 'k')}->{x}k", block, self._blocks[narrow])
        return weights @ self._dual_rows(indices_of(narrow)[x])

    def _spread(self, indices: dict[str, Index], block: Array, axes: str) -> _Labelled:
        """A block of Γ at these axes, with the capital ones taken to the fixed basis."""
        density = _Labelled(_Labelled(block, "pqrs").at(axes.lower()), axes.lower())
        for x in filter(str.isupper, axes):
            density = density.changed(x.lower(), self._rows(indices[x.lower()]).T)
        return density

    def _force_by_image(
        self, indices: dict[str, Index], density: _Labelled, a: str, x: str
    ) -> Array:
        """The force on x, as Σ density[σ, x, a, ν] (aν|μσ), or Σ density[λ, σ, a, x] (aμ|λσ)."""
        image, size = self._image(indices[a]), self._pairs.size
        weights = density.at(half_axes(a, x))
        if x == PARTNER[a]:
            return contract("KaX,Kax->xX", image, self._pairs.folded(weights))

        def force(part: slice) -> Array:
            slabs = self._slabs(indices[a], indices[x], part)
            return (slabs @ weights[part].reshape(len(slabs), -1, image[0].size).mT).sum(axis=0)

        return functools.reduce(np.add, in_chunks(force, size, size * image[0].nbytes)).T
