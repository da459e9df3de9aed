"""Mean fields from a stored tensor of integrals (μν|λσ).

A block (pq|rs) is made one index at a time, from the shortest to the longest:

    (μν|λσ)  →  (iν|λσ)  →  (ij|λσ) or (iν|jσ)  →  (pq|rs)
                 images      halves: Coulomb or exchange

A force is the same sum with one index left open, and closed by a block of Γ. It reuses a half,
unless that would have to transform a long index. Then Γ is taken to the fixed basis instead.
"""

import functools
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import attrs
import numpy as np

from bivar._base.arrays import Array, along_axis, contract
from bivar._interaction.matrix_stack import in_chunks
from bivar._interaction.pair_matrix import PairMatrix
from bivar._interaction.stored import BRA, PARTNER, Index, StoredMeanFields, indices_of
from bivar._model.densities import Spans, WantedForce
from bivar._model.mean_fields import MeanFields
from bivar._model.state import Orbitals

_OTHER_PARTICLE = {"p": "RS", "q": "RS", "r": "PQ", "s": "PQ"}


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


def _cost(indices: dict[str, Index], a: str, b: str) -> float:
    """The work of a sum over two orbital indices and three functions, in units of n³."""
    return len(indices[a].span) * len(indices[b].span) / (2 if b == PARTNER[a] else 1)


@functools.lru_cache(maxsize=1024)
def _order(spans: Spans, letters: str) -> str:
    """The cheapest order in which to transform some indices. Equal blocks get equal orders."""
    indices = indices_of(spans)

    def rank(order: tuple[str, ...]) -> tuple[object, ...]:
        each = [(len(indices[x].span), indices[x].span.start, indices[x].side) for x in order]
        return _cost(indices, *order[:2]), *each

    return "".join(min(permutations(letters), key=rank))


class _TensorMeanFields(StoredMeanFields):
    def __init__(self, orbitals: Orbitals, matrix: PairMatrix, frame: Array | None) -> None:
        super().__init__(orbitals, matrix.stack, frame)
        self._matrix, self._pairs = matrix, matrix.stack.pairs
        self._halves: dict[tuple[Index, Index, bool], Array] = {}

    def _scatter(self, pairs: Array) -> Array:
        return self._matrix.scatter(pairs)

    def _coulomb_and_exchange(self, kets: Array, bras: Array) -> tuple[Array, Array]:
        density = bras.T @ kets
        return self._matrix.coulomb(density), self._matrix.exchange(density)

    def _slabs(self, image: Array, summed: Index, part: slice) -> Array:
        """(aν|λσ) at [σ, λ, aν] for some σ, if `summed` is a bra, or else at [λ, σ, aν]."""
        pair = self._pairs.number.T if summed.side == BRA else self._pairs.number
        return image.reshape(len(image), -1)[pair[part]]

    def _coulomb_half(self, a: Index, b: Index) -> Array:
        """(ab|λσ) at [λ, σ, a, b]."""
        image = self._image(a)
        return along_axis(self._rows(b), image, 2)[self._pairs.number]

    def _exchange_half(self, a: Index, b: Index) -> Array:
        """(aν|bσ) at [σ, b, a, ν]."""
        image, rows, size = self._image(a), self._rows(b), self._pairs.size
        half = np.empty((size, len(rows), image[0].size), complex)
        in_chunks(
            lambda part: np.matmul(rows, self._slabs(image, b, part), out=half[part]),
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
        return _Labelled(self._halves[key], _half_axes(a, b))

    def _block(self, spans: Spans) -> Array:
        indices, order = indices_of(spans), _order(spans, "pqrs")
        integrals = self._half(indices, order[0], order[1])
        for x in order[2:]:
            integrals = integrals.changed(x.upper(), self._rows(indices[x]))
        return integrals.at("pqrs")

    def _block_forces(self, spans: Spans, block: Array, wanted: list[WantedForce]) -> list[Array]:
        indices, forces = indices_of(spans), []
        spread: dict[frozenset[str], _Labelled] = {}
        for x, along in wanted:
            others = _order(spans, "pqrs".replace(x, ""))
            shortest = min(others, key=lambda a: _cost(indices, a, x))
            if along or _cost(indices, *others[:2]) <= _cost(indices, shortest, x):
                forces.append(self._force_by_half(indices, block, others, WantedForce(x, along)))
                continue
            kept = frozenset((shortest, x))
            if kept not in spread:
                spread[kept] = self._spread(indices, block, _half_axes(shortest, x))
            forces.append(self._force_by_image(indices, spread[kept], shortest, x))
        return forces

    def _force_by_half(
        self, indices: dict[str, Index], block: Array, others: str, wanted: WantedForce
    ) -> Array:
        """Σ_qrs block[p, q, r, s] (μq|rs) at [p, μ], and likewise for the other indices."""
        (x, along), (a, b, last) = wanted, others[:3]
        integrals = self._half(indices, a, b)
        if along:
            direction = Index(indices[x].side, along)
            integrals = integrals.changed(x.upper(), self._rows(direction))
        values, axes = integrals.changed(last.upper(), self._rows(indices[last]))
        force = contract(f"{axes.replace(x, x.upper())},pqrs->{x}{x.upper()}", values, block)
        return force @ self._dual_rows(direction) if along else force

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
        image, weights, size = (
            self._image(indices[a]),
            density.at(_half_axes(a, x)),
            self._pairs.size,
        )
        if x == PARTNER[a]:
            return contract("Kax,KaX->xX", self._pairs.folded(weights), image)

        def force(part: slice) -> Array:
            slabs = self._slabs(image, indices[x], part)
            return (weights[part].reshape(len(slabs), -1, image[0].size) @ slabs.mT).sum(axis=0)

        return np.sum(in_chunks(force, size, size * image[0].nbytes), axis=0)


def _half_axes(a: str, b: str) -> str:
    """The order in which a half holds its axes."""
    if b == PARTNER[a]:
        return _OTHER_PARTICLE[a] + a + b
    return PARTNER[b].upper() + b + a + PARTNER[a].upper()
