"""The functional and its derivatives as matrix products on blocks, by reverse accumulation."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bivar.plugin import Array, BlockDensity, Integrals, Ladder, contract_with_pullback
from bivar_plugins.ansatz.cluster.lagrangian import Functional
from bivar_plugins.ansatz.cluster.packing import Packing


class Derivatives(NamedTuple):
    """𝓔 and its derivatives. Those by τ₁ are left zero, as T₁ is inside the integrals."""

    energy: complex
    projected_energy: complex
    """⟨φ̃|H eᵀ|φ⟩."""
    rates: Array
    """−i ∂𝓔/∂λ, then i ∂𝓔/∂τ."""
    one_body: Array
    two_body: Array | BlockDensity


class _Node:
    """A value, and the derivative of 𝓔 by it as that is accumulated."""

    __slots__ = ("adjoint", "sweep", "value")

    def __init__(
        self, sweep: "_Sweep", value: Array, back: Callable[[Array], None] | None = None
    ) -> None:
        self.sweep, self.value = sweep, value
        self.adjoint: Array | None = None
        if back is not None:
            sweep.steps.append((self, back))

    def receive(self, change: Array) -> None:
        self.adjoint = change if self.adjoint is None else self.adjoint + change

    def _combined(self, other: "_Node", value: Array, sign: Callable[[Array], Array]) -> "_Node":
        def back(change: Array) -> None:
            self.receive(change)
            other.receive(sign(change))

        return _Node(self.sweep, value, back)

    def __add__(self, other: "_Node") -> "_Node":
        return self._combined(other, self.value + other.value, lambda change: change)

    def __sub__(self, other: "_Node") -> "_Node":
        # For complex arrays, NumPy multiplies five times as fast as it negates.
        return self._combined(other, self.value - other.value, lambda change: -1.0 * change)

    def __rmul__(self, factor: float) -> "_Node":
        return _Node(self.sweep, factor * self.value, lambda change: self.receive(factor * change))

    def __getitem__(self, index: tuple[slice, ...]) -> "_Node":
        def back(change: Array) -> None:
            whole = np.zeros_like(self.value)
            whole[index] = change
            self.receive(whole)

        return _Node(self.sweep, self.value[index], back)

    def transpose(self, *axes: int) -> "_Node":
        inverse = [axes.index(axis) for axis in range(len(axes))]
        return _Node(
            self.sweep,
            self.value.transpose(axes),
            lambda change: self.receive(change.transpose(inverse)),
        )


@functools.lru_cache(maxsize=32)
def _pair_places(v: int, o: int, w: int, n: int, alike: bool) -> list[Array]:
    """The flat positions in a block [a, i, b, j] of [a, b, pair], and of their mirror images."""
    number = np.arange(v * o * w * n).reshape(v, o, w, n)
    i, j = np.triu_indices(o) if alike else np.indices((o, n)).reshape(2, -1)
    orders = [(0, 2, 1, 3), (2, 0, 3, 1)][: 1 + alike]
    return [np.ascontiguousarray(number.transpose(order)[:, :, i, j]) for order in orders]


@functools.cache
def _off_diagonal(size: int) -> Array:
    return np.not_equal(*np.triu_indices(size))


class _Sweep:
    """Implements `Algebra`, and records each step so that it can be retraced."""

    def __init__(self, integrals: Integrals) -> None:
        self.integrals = integrals
        self.steps: list[tuple[_Node, Callable[[Array], None]]] = []
        self.one_body = np.zeros(integrals.layout.pair_count, complex)
        self.blocks: dict[tuple[range, ...], Array] = {}
        self.ladders: list[Ladder] = []

    def h(self, p: range, q: range) -> _Node:
        def back(change: Array) -> None:
            self.integrals.layout.one_body_view(self.one_body, p, q)[...] += change

        return _Node(self, self.integrals.layout.one_body_view(self.integrals.h, p, q), back)

    def g(self, spans: tuple[range, ...]) -> _Node:
        if not all(spans):  # A spin may have no occupied or no virtual orbital.
            return _Node(self, np.zeros([len(span) for span in spans], complex))
        return _Node(
            self, self.integrals.u.block(spans), lambda change: self.blocks.update({spans: change})
        )

    def identity(self, size: int) -> _Node:
        return _Node(self, np.eye(size))

    def contract(self, spec: str, left: _Node, right: _Node) -> _Node:
        value, pullback = contract_with_pullback(spec, left.value, right.value)

        def back(change: Array) -> None:
            to_left, to_right = pullback(change)
            left.receive(to_left)
            right.receive(to_right)

        return _Node(self, value, back)

    def ladder(self, spans: tuple[range, ...], t: _Node) -> _Node:
        """If both particles have the same orbitals, only the pairs i ≤ j are needed."""
        (v, o, w, n), alike = t.value.shape, spans[:2] == spans[2:]
        if not t.value.size:
            return _Node(self, np.zeros((len(spans[0]), o, len(spans[2]), n), complex))
        right = t.value.take(_pair_places(v, o, w, n, alike)[0])
        pairs = self.integrals.u.ladder(spans, right)
        p, r = pairs.shape[:2]
        places = _pair_places(p, o, r, n, alike)
        value = np.empty(p * o * r * n, complex)
        for place in places:
            value[place] = pairs

        def back(change: Array) -> None:
            flat = change.ravel()
            left = flat[places[0]]
            if alike:
                left += flat[places[1]] * _off_diagonal(o)
            adjoint = np.zeros(t.value.size, complex)
            adjoint[_pair_places(v, o, w, n, alike)[0]] = self.integrals.u.ladder(
                spans, left, from_left=True
            )
            t.receive(adjoint.reshape(t.value.shape))
            self.ladders.append(Ladder(spans, left, right))

        return _Node(self, value.reshape(p, o, r, n), back)

    def rings(self, t: _Node, v: _Node, g: _Node) -> _Node:
        """By symmetry both factors t have one derivative, which saves a product in six."""
        shape, size = t.value.shape, math.prod(t.value.shape[:2])
        matrix = t.value.reshape(size, size)
        loop = matrix @ (0.5 * g.value.reshape(size, size))
        dressed = v.value.reshape(size, size) + loop

        def back(change: Array) -> None:
            lam = change.reshape(size, size)
            pulled = lam @ matrix
            t.receive((lam @ (dressed + loop)).reshape(shape))
            v.receive(pulled.reshape(shape))
            g.receive((matrix @ (0.5 * pulled)).reshape(shape))

        return _Node(self, (matrix @ dressed.T).reshape(shape), back)

    def retrace(self, result: _Node) -> None:
        result.adjoint = np.ones(())
        while self.steps:
            node, back = self.steps.pop()
            if node.adjoint is not None:
                back(np.asarray(node.adjoint))


def blocked_derivatives(packing: Packing, integrals: Integrals, amplitudes: Array) -> Derivatives:
    sweep = _Sweep(integrals)
    tau, lam = amplitudes.reshape(2, packing.size)
    doubles = packing.doubles
    t2 = {key: _Node(sweep, b.spread(tau[b.part] * b.weight)) for key, b in doubles.items()}
    l2 = {key: _Node(sweep, b.spread(lam[b.part])) for key, b in doubles.items()}
    l1 = [_Node(sweep, b.spread(lam[b.part])) for b in packing.singles]
    projected, energy = Functional(sweep, packing.layout, t2, l1, l2).values()
    sweep.retrace(energy)
    rates = np.zeros((2, packing.size), complex)
    for block, node in zip([*packing.singles, *doubles.values()], [*l1, *l2.values()], strict=True):
        assert node.adjoint is not None
        rates[0, block.part] = -1j * block.gather(node.adjoint)
    for block, node in zip(doubles.values(), t2.values(), strict=True):
        assert node.adjoint is not None
        rates[1, block.part] = 1j * block.weight * block.gather(node.adjoint)
    density = BlockDensity(integrals.layout, sweep.blocks, sweep.ladders)
    return Derivatives(
        complex(energy.value), complex(projected.value), rates.ravel(), sweep.one_body, density
    )
