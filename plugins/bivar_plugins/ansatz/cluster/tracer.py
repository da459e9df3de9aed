"""The functional traced into a list of scalar products, for `unrolled`.

Every number in it gets a slot, and is a sum of terms factor × slot × slot. Terms that cancel or
lead nowhere are dropped.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bivar.plugin import Array
from bivar_plugins.ansatz.cluster.algebra import Part, plain_rings
from bivar_plugins.ansatz.cluster.blocks import Block
from bivar_plugins.ansatz.cluster.expectation import Expectation

_ONE = 0  # The slot that holds 1.


class _Terms:
    """A tensor whose flat element `at[n]` has the term factor[n] × left[n] × right[n]."""

    def __init__(
        self, shape: tuple[int, ...], at: Array, factor: Array, left: Array, right: Array
    ) -> None:
        self.shape, self.at, self.factor, self.left, self.right = shape, at, factor, left, right
        self.stored: tuple[Array, Array] | None = None

    @classmethod
    def of_slots(cls, slots: Array, factors: Array | float = 1.0) -> "_Terms":
        factor = np.broadcast_to(factors, slots.shape).ravel()
        at = np.flatnonzero(factor)
        return cls(slots.shape, at, factor[at], slots.ravel()[at], np.full(len(at), _ONE))

    def __add__(self, other: "_Terms") -> "_Terms":
        names = ("at", "factor", "left", "right")
        return _Terms(self.shape, *(np.append(getattr(self, n), getattr(other, n)) for n in names))

    def __sub__(self, other: "_Terms") -> "_Terms":
        return self + -1.0 * other

    def __rmul__(self, factor: float) -> "_Terms":
        return _Terms(self.shape, self.at, factor * self.factor, self.left, self.right)

    def viewed(self, view: Callable[[Array], Array]) -> "_Terms":
        size = math.prod(self.shape)
        number, place = view(np.arange(size).reshape(self.shape)), np.full(size, -1)
        place[number.ravel()] = np.arange(number.size)
        kept = place[self.at] >= 0
        return _Terms(
            number.shape, *(a[kept] for a in (place[self.at], self.factor, self.left, self.right))
        )

    def __getitem__(self, index: tuple[slice, ...]) -> "_Terms":
        return self.viewed(lambda array: array[index])

    def transpose(self, *axes: int) -> "_Terms":
        return self.viewed(lambda array: array.transpose(axes))


class Tape(NamedTuple):
    """Slot `first + n` is the sum of the terms `ends[n]` to `ends[n + 1]`; the last slot is 𝓔."""

    first: int
    ends: Array
    operands: Array
    factors: Array
    projected: int


class _Tracer:
    """Implements `Algebra`. The slots start with 1, h, u if it is needed, τ and λ."""

    def __init__(self, expectation: Expectation) -> None:
        packing, part = expectation
        self.layout, count = packing.layout, packing.layout.pair_count
        self.h_slots = 1 + np.arange(count)
        pairs = 1 + count + np.arange(count**2).reshape(count, count)
        self.u_slots = np.minimum(pairs, pairs.T)
        self.tau_start = 1 + count + (count**2 if part is Part.WHOLE else 0)
        self.first = self.used = self.tau_start + 2 * packing.size
        self.sums: list[tuple[Array, Array, Array, Array]] = []

    def amplitudes(self, block: Block, start: int) -> _Terms:
        slots = np.tile(np.arange(block.part.start, block.part.stop) + start, len(block.signs))
        factors = np.multiply.outer(
            block.signs, np.broadcast_to(block.weight, block.images.shape[1])
        )
        return _Terms(block.shape, block.images.ravel(), factors.ravel(), slots, 0 * slots)

    def h(self, p: range, q: range) -> _Terms:
        return _Terms.of_slots(self.layout.one_body_view(self.h_slots, p, q))

    def g(self, spans: tuple[range, ...]) -> _Terms:
        return _Terms.of_slots(self.layout.two_body_view(self.u_slots, spans))

    def zero(self, shape: tuple[int, ...]) -> _Terms:
        return _Terms.of_slots(np.full(shape, _ONE), 0.0)

    def trace(self, tensor: _Terms, first: int, second: int) -> _Terms:
        diagonal = tensor.viewed(lambda array: array.diagonal(0, first, second))
        *shape, length = diagonal.shape
        terms = diagonal.factor, diagonal.left, diagonal.right
        return _Terms(tuple(shape), diagonal.at // max(length, 1), *terms)

    def ladder(self, spans: tuple[range, ...], t: _Terms) -> _Terms:
        return self.contract("acbd,cidj->aibj", self.g(spans), t)

    def rings(self, t: _Terms, v: _Terms, g: _Terms) -> _Terms:
        return plain_rings(self, t, v, g)

    def store(self, tensor: _Terms, *, always: bool = False) -> tuple[Array, Array]:
        """Each element as factor × slot, with a new slot wherever it is more than that."""
        if tensor.stored is not None and not always:
            return tensor.stored
        size, base = math.prod(tensor.shape), self.used
        high, low = np.maximum(tensor.left, tensor.right), np.minimum(tensor.left, tensor.right)
        keys, which = np.unique((tensor.at * base + high) * base + low, return_inverse=True)
        factor = np.bincount(which, tensor.factor, len(keys))
        keys, factor = keys[factor != 0], factor[factor != 0]
        at, high, low = keys // base**2, keys // base % base, keys % base
        plain = (np.bincount(at, minlength=size)[at] == 1) & (low == _ONE) & (not always)
        slots, factors = np.zeros(size, int), np.zeros(size)
        slots[at[plain]], factors[at[plain]] = high[plain], factor[plain]
        summed = np.arange(size) if always else np.unique(at[~plain])
        slots[summed], factors[summed] = base + np.arange(len(summed)), 1
        self.used += len(summed)
        self.sums.append((slots[at[~plain]], factor[~plain], high[~plain], low[~plain]))
        tensor.stored = slots.reshape(tensor.shape), factors.reshape(tensor.shape)
        return tensor.stored

    def contract(self, spec: str, left: _Terms, right: _Terms) -> _Terms:
        first, second, result = spec.replace("->", ",").split(",")
        sizes = dict(zip(first + second, left.shape + right.shape, strict=True))
        shape = tuple(sizes[n] for n in result)
        if not (left.at.size and right.at.size):
            return self.zero(shape)

        def expanded(array: Array, indices: str) -> Array:
            ordered = np.transpose(array, [indices.index(n) for n in sizes if n in indices])
            shape = [size if n in indices else 1 for n, size in sizes.items()]
            return np.broadcast_to(ordered.reshape(shape), tuple(sizes.values())).ravel()

        (a, a_factor), (b, b_factor) = self.store(left), self.store(right)
        factor = expanded(a_factor, first) * expanded(b_factor, second)
        kept = np.flatnonzero(factor)
        at = expanded(np.arange(math.prod(shape)).reshape(shape), result)
        return _Terms(
            shape, at[kept], factor[kept], expanded(a, first)[kept], expanded(b, second)[kept]
        )

    def tape(self, projected: _Terms, energy: _Terms) -> Tape:
        outputs = [int(self.store(scalar, always=True)[0]) for scalar in (projected, energy)]
        needed = np.arange(self.used) < self.first
        needed[outputs] = True
        kept = []
        for target, *rest in reversed(self.sums):
            live = needed[target]
            kept.append([array[live] for array in (target, *rest)])
            needed[kept[-1][2]] = needed[kept[-1][3]] = True
        target, factors, high, low = map(np.concatenate, zip(*reversed(kept), strict=True))
        renumbered = np.cumsum(needed) - 1
        ends = np.searchsorted(renumbered[target], np.arange(self.first, renumbered[-1] + 2))
        operands = renumbered[np.stack([high, low], axis=1)].astype(np.uint32)
        return Tape(
            self.first, ends.astype(np.uint32), operands, factors, int(renumbered[outputs[0]])
        )


def traced(expectation: Expectation) -> Tape:
    """The tape of the functional for one packing and one part of H."""
    packing = expectation.packing
    tracer = _Tracer(expectation)
    tau_start, lambda_start = tracer.tau_start, tracer.tau_start + packing.size
    tau = {key: tracer.amplitudes(block, tau_start) for key, block in packing.tau.items()}
    lam = {key: tracer.amplitudes(block, lambda_start) for key, block in packing.lam.items()}
    return tracer.tape(*expectation.values(tracer, tau, lam))
