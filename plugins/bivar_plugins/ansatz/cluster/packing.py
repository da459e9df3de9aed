"""Independent amplitudes in a flat vector, and the spin blocks that they fill.

The vector is [τ₁, τ₂, λ₁, λ₂]. Each λ_μ is the variable conjugate to τ_μ, which for a closed shell
is not the opposite-spin amplitude itself but the contravariant one, 2λ − λ with a and b exchanged.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bivar.plugin import Array, Layout
from bivar_plugins.ansatz.cluster.lagrangian import Spins


class Block(NamedTuple):
    """A block whose flat positions `images[n]` hold `signs[n]` times the amplitudes `part`."""

    shape: tuple[int, ...]
    part: slice
    images: Array
    signs: tuple[int, ...]
    weight: Array | float
    """One over the number of images that coincide."""

    def spread(self, values: Array) -> Array:
        full = np.zeros(math.prod(self.shape), complex)
        for image, sign in zip(self.images, self.signs, strict=True):
            full[image] += sign * values
        return full.reshape(self.shape)

    def gather(self, full: Array) -> Array:
        """The transpose of `spread`."""
        return np.dot(self.signs, full.ravel()[self.images])


class Operators(NamedTuple):
    """The spin-orbital amplitudes of T or Λ: [a, i] for each spin, [a, i, b, j] for each σ ≤ τ."""

    singles: Sequence[Array]
    doubles: Mapping[Spins, Array]


def spin_pairs(layout: Layout) -> list[Spins]:
    return [(0, 0), (0, 1), (1, 1)] if len(layout.electrons) == 2 else [(0, 0)]


def single_shapes(layout: Layout) -> list[tuple[int, int]]:
    """(virtuals, correlated occupied orbitals) of each spin."""
    return [(len(layout.span(s, n)), n - layout.frozen) for s, n in enumerate(layout.electrons)]


class Packing:
    """Where the amplitudes of one layout are, with or without singles."""

    def __init__(self, layout: Layout, with_singles: bool) -> None:
        self.layout, self.size = layout, 0
        self.shapes = single_shapes(layout)
        self.singles = [
            self._block(shape, [np.arange(math.prod(shape))], (1,))
            for shape in (self.shapes[: len(layout.sizes)] if with_singles else [])
        ]
        stored = [(0, 1)] if layout.restricted else spin_pairs(layout)
        self.doubles = {spins: self._doubles_block(*spins) for spins in stored}

    def _block(self, shape: tuple[int, ...], images: list[Array], signs: tuple[int, ...]) -> Block:
        part = slice(self.size, self.size + len(images[0]))
        self.size = part.stop
        weight = 1 / (1 + (images[0] == images[1])) if len(images) == 2 else 1.0
        return Block(shape, part, np.array(images), signs, weight)

    def _doubles_block(self, s: int, t: int) -> Block:
        shape = self.shapes[s] + self.shapes[t]
        number = np.arange(math.prod(shape)).reshape(shape)
        if s == t:
            a, i, b, j = np.indices(shape, sparse=True)
            orders = (0, 1, 2, 3), (2, 1, 0, 3), (0, 3, 2, 1), (2, 3, 0, 1)
            images = [number.transpose(order)[(a < b) & (i < j)] for order in orders]
            return self._block(shape, images, (1, -1, -1, 1))
        if self.layout.restricted:
            swapped = number.transpose(2, 3, 0, 1)
            return self._block(
                shape, [side[number <= swapped] for side in (number, swapped)], (1, 1)
            )
        return self._block(shape, [number.ravel()], (1,))

    def unpack(self, amplitudes: Array) -> tuple[Operators, Operators]:
        """T and Λ."""
        tau, lam = amplitudes.reshape(2, self.size)
        return self._operators(tau, conjugate=False), self._operators(lam, conjugate=True)

    def _operators(self, half: Array, *, conjugate: bool) -> Operators:
        singles = [block.spread(half[block.part]) for block in self.singles]
        singles = singles or [np.zeros(shape, complex) for shape in self.shapes]
        doubles = {
            spins: block.spread(half[block.part] * (1 if conjugate else block.weight))
            for spins, block in self.doubles.items()
        }
        if not self.layout.restricted:
            return Operators(singles, doubles)
        single, mixed = singles[0], doubles[0, 1]
        if conjugate:
            single, mixed = single / 2, (2 * mixed + mixed.transpose(2, 1, 0, 3)) / 6
        same = mixed - mixed.transpose(2, 1, 0, 3)
        return Operators([single, single], {(0, 0): same, (0, 1): mixed, (1, 1): same})

    def pack(self, tau: Operators, lam: Operators) -> Array:
        """The inverse of `unpack`. It leaves out what this packing does not hold."""
        result = np.zeros((2, self.size), complex)
        restricted = self.layout.restricted
        for spin, block in enumerate(self.singles):
            result[0, block.part] = tau.singles[spin].ravel()
            result[1, block.part] = lam.singles[spin].ravel() * (2 if restricted else 1)
        for spins, block in self.doubles.items():
            count = len(block.signs)
            result[0, block.part] = block.gather(tau.doubles[spins]) / count
            if restricted:
                result[1, block.part] = block.weight * block.gather(
                    lam.doubles[0, 1] + lam.doubles[0, 0]
                )
            else:
                result[1, block.part] = block.gather(lam.doubles[spins]) / count
        return result.ravel()

    def denominators(self, fock: Array) -> Array:
        """The difference of orbital energies for each τ_μ."""
        layout, result = self.layout, np.zeros(self.size)
        levels = [block.diagonal().real for block in layout.one_body_blocks(fock)]
        gaps = [
            levels[s][n:, None] - levels[s][layout.frozen : n]
            for s, n in zip(layout.spin_sets, layout.electrons, strict=True)
        ]
        for block, gap in zip(self.singles, gaps, strict=False):
            result[block.part] = gap.ravel()
        for (s, t), block in self.doubles.items():
            result[block.part] = np.add.outer(gaps[s], gaps[t]).ravel()[block.images[0]]
        return result


packing_of = functools.lru_cache(maxsize=16)(Packing)
