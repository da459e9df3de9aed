"""The coupled-cluster functional through doubles, written once.

    𝓔 = ⟨φ̃|e⁻ᵀ H eᵀ|φ⟩ + Σ_μ λ_μ ⟨φ̃_μ|e⁻ᵀ H eᵀ|φ⟩

Everything else is a derivative of it: i τ̇ = ∂𝓔/∂λ, −i λ̇ = ∂𝓔/∂τ, γ = ∂𝓔/∂h and Γ = 2 ∂𝓔/∂u. One
reverse sweep gives them all, so they share every intermediate. T₁ is folded into the integrals.

Tensors are spin blocks. t(σ, τ)[a, i, b, j] is τ^{ab}_{ij} with a, i of spin σ and b, j of spin τ,
and g is (pq|rs). For a closed shell the blocks are views of one spatial tensor, equal expressions
are evaluated once, and only the opposite-spin residual is needed.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar

from bivar.plugin import Layout


class Tensor(Protocol):
    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __rmul__(self, factor: float) -> Self: ...
    def __getitem__(self, index: tuple[slice, ...]) -> Self: ...
    def transpose(self, *axes: int) -> Self: ...


T = TypeVar("T", bound=Tensor)
Spins = tuple[int, int]


class Algebra(Protocol[T]):
    """The operations that the functional is made of. Spans are ranges of orbital rows."""

    def h(self, p: range, q: range) -> T: ...
    def g(self, spans: tuple[range, ...]) -> T: ...
    def identity(self, size: int) -> T: ...
    def contract(self, spec: str, left: T, right: T) -> T: ...
    def ladder(self, spans: tuple[range, ...], t: T) -> T:
        """Σ_cd (pc|rd) t[c, i, d, j] at [p, i, r, j]."""

    def rings(self, t: T, v: T, g: T) -> T:
        """`plain_rings`, where t, g and the λ that the result meets are symmetric matrices."""


def plain_rings(algebra: Algebra[T], t: T, v: T, g: T) -> T:
    """t (v + ½ t g)ᵀ, for tensors that are matrices between their first and last two indices."""
    dressed = v + 0.5 * algebra.contract("bjdl,dlck->bjck", t, g)
    return algebra.contract("aick,bjck->aibj", t, dressed)


def _total(terms: Iterable[T]) -> T:
    return functools.reduce(operator.add, terms)


@functools.lru_cache(maxsize=1024)
def _spans(layout: Layout, kinds: str, s: int, t: int) -> tuple[range, ...]:
    """Occupied and correlated (o), all occupied (m), virtual (v), or both o and v (c)."""

    def span(kind: str, spin: int) -> range:
        count, frozen = layout.electrons[spin], layout.frozen
        ends = {"o": (frozen, count), "m": (0, count), "v": (count, None), "c": (frozen, None)}
        return layout.span(spin, *ends[kind])

    return tuple(map(span, kinds, (s, s, t, t)))


def _once(method: Callable[..., Any]) -> Callable[..., Any]:
    """Evaluate a method of spins once; for a closed shell, only whether they are equal counts."""

    def cached(self: "Functional[Any]", *arguments: Any) -> Any:
        if self.layout.restricted:
            first = next(a for a in arguments if isinstance(a, int))
            arguments = tuple(a ^ first if isinstance(a, int) else a for a in arguments)
        key = (method, *arguments)
        if key not in self.known:
            self.known[key] = method(self, *arguments)
        return self.known[key]

    return cached


class Functional(Generic[T]):
    """Builds 𝓔 from the stored blocks of τ₂, λ₁ and λ₂, in either algebra."""

    def __init__(
        self,
        algebra: Algebra[T],
        layout: Layout,
        t2: Mapping[Spins, T],
        l1: Sequence[T],
        l2: Mapping[Spins, T],
    ) -> None:
        self.algebra, self.layout, self.t2, self.l1, self.l2 = algebra, layout, t2, l1, l2
        self.spins = range(len(layout.electrons))
        self.known: dict[tuple[Any, ...], T] = {}

    def span(self, kind: str, spin: int) -> range:
        return _spans(self.layout, kind, spin, spin)[0]

    def spans(self, kinds: str, s: int, t: int) -> tuple[range, ...]:
        return _spans(self.layout, kinds, s, t)

    def g(self, kinds: str, s: int, t: int) -> T:
        spans = self.spans(kinds, s, t)
        swapped = spans[2:] + spans[:2]
        if spans not in self.known:
            known = self.known.get(swapped)
            self.known[spans] = (
                self.algebra.g(spans) if known is None else known.transpose(2, 3, 0, 1)
            )
        return self.known[spans]

    @_once
    def antisymmetric(self, kinds: str, s: int, t: int) -> T:
        """(pq|rs), less (ps|rq) for equal spins."""
        if s != t:
            return self.g(kinds, s, t)
        exchanged = self.g(kinds[0] + kinds[3] + kinds[2] + kinds[1], s, s)
        return self.g(kinds, s, s) - exchanged.transpose(0, 3, 2, 1)

    def spin_block(self, stored: Callable[[int, int], T], s: int, t: int) -> T:
        """Any spin block of a tensor with the symmetries of t, from the stored ones."""
        if (s, t) in self.t2:
            return stored(s, t)
        if s == t:
            return stored(0, 1) - stored(0, 1).transpose(0, 3, 2, 1)
        return stored(t, s).transpose(2, 3, 0, 1)

    @_once
    def t(self, s: int, t: int) -> T:
        return self.spin_block(lambda *spins: self.t2[spins], s, t)

    @_once
    def ladder(self, s: int, t: int) -> T:
        """Σ (pc|rd) t[c, i, d, j] at [p, i, r, j]. The singles need p and r occupied too."""
        spans = self.spans("cvcv" if self.l1 else "vvvv", s, t)
        return self.algebra.ladder(spans, self.t(s, t))

    def ladder_part(self, kinds: str, s: int, t: int) -> T:
        whole = self.spin_block(self.ladder, s, t)
        if not self.l1:
            return whole
        cuts = [len(self.span("o", spin)) for spin in (s, t)]
        p, r = (
            slice(n) if kind == "o" else slice(n, None) for kind, n in zip(kinds, cuts, strict=True)
        )
        return whole[p, slice(None), r]

    def spin_sum(self, spec: str, left: Callable[[int], T], right: Callable[[int], T]) -> T:
        """The sum of a contraction over one spin, as one product if a factor is common."""
        lefts, rights = [left(spin) for spin in self.spins], [right(spin) for spin in self.spins]
        if rights[0] is rights[-1]:
            return self.algebra.contract(spec, _total(lefts), rights[0])
        return _total(
            self.algebra.contract(spec, *pair) for pair in zip(lefts, rights, strict=True)
        )

    def trace_weights(self, spin: int) -> T:
        return self.algebra.identity(self.layout.electrons[spin])

    def correlated_trace(self, spin: int) -> T:
        return self.algebra.identity(len(self.span("o", spin)))

    def h(self, kinds: str, s: int) -> T:
        return self.algebra.h(self.span(kinds[0], s), self.span(kinds[1], s))

    @_once
    def fock(self, kinds: str, s: int) -> T:
        direct = self.spin_sum(
            "mn,pqmn->pq", self.trace_weights, lambda r: self.g(kinds + "mm", s, r)
        )
        exchanged = self.g(kinds[0] + "mm" + kinds[1], s, s)
        exchange = self.algebra.contract("mn,pmnq->pq", self.trace_weights(s), exchanged)
        return self.h(kinds, s) + direct - exchange

    def dressing(self, spec: str, s: int, kinds: str) -> T:
        return self.spin_sum(spec, lambda r: self.t(s, r), lambda r: self.g(kinds, s, r))

    @_once
    def particle(self, s: int) -> T:
        """F_ac = f_ac − Σ t[a, k, d, l] (kc|ld)."""
        return self.fock("vv", s) - self.dressing("akdl,kcld->ac", s, "ovov")

    @_once
    def hole_loop(self, s: int, t: int) -> T:
        """Σ t[c, i, d, j] (kc|ld) at [k, i, l, j]."""
        return self.algebra.contract("cidj,kcld->kilj", self.t(s, t), self.g("ovov", s, t))

    @_once
    def hole_dressing(self, s: int) -> T:
        """F_ki − f_ki = Σ t[c, i, d, l] (kc|ld). Its trace is twice the correlation energy."""
        return self.spin_sum(
            "lj,kilj->ki", self.correlated_trace, lambda r: self.spin_block(self.hole_loop, s, r)
        )

    @_once
    def ring(self, s: int, t: int) -> T:
        """⟨kb||cj⟩ + ½ Σ t[b, j, d, l] ⟨lk||dc⟩ at [b, j, k, c]."""
        loop = self.spin_sum(
            "bjdl,ldkc->bjkc", lambda r: self.t(s, r), lambda r: self.antisymmetric("ovov", r, t)
        )
        return self.antisymmetric("voov", s, t) + 0.5 * loop

    def lopsided(self, s: int, t: int) -> T:
        """The terms of the doubles residual that are still to be symmetrised in (ai) and (bj)."""
        contract, own = self.algebra.contract, self.t(s, t)
        hole = self.fock("oo", s) + self.hole_dressing(s)
        lines = contract("ac,cibj->aibj", self.particle(s), own) - contract(
            "ki,akbj->aibj", hole, own
        )
        if s == t:
            return 0.5 * lines + self.rings(s, s)
        if self.layout.restricted:
            return lines + self.closed_shell_rings()
        loop = contract("dibl,kdlc->kibc", own, self.g("ovov", s, t))
        crossed = contract("akcj,kibc->aibj", own, self.g("oovv", s, t) - 0.5 * loop)
        return lines + self.rings(s, t) - crossed

    def rings(self, s: int, t: int) -> T:
        return self.spin_sum("aick,bjkc->aibj", lambda r: self.t(s, r), lambda r: self.ring(t, r))

    def closed_shell_rings(self) -> T:
        """A singlet part, of 2t less its exchange, and a triplet part, of the exchange alone."""
        voov, ovov = (
            self.g(kinds, 0, 1) + self.antisymmetric(kinds, 0, 0) for kinds in ("voov", "ovov")
        )
        singlet = self.algebra.rings(
            self.t(0, 0) + self.t(0, 1), voov.transpose(0, 1, 3, 2), ovov.transpose(1, 0, 3, 2)
        )
        triplet = self.algebra.rings(
            self.t(0, 1).transpose(0, 3, 2, 1),
            -1.0 * self.g("oovv", 0, 1).transpose(2, 1, 3, 0),
            self.g("ovov", 0, 1).transpose(1, 2, 3, 0),
        )
        return 0.5 * (singlet + triplet) + triplet.transpose(0, 3, 2, 1)

    def doubles_residual(self, s: int, t: int) -> T:
        """⟨φ̃_μ|e⁻ᵀ H eᵀ|φ⟩ at [a, i, b, j], before summing over the block's symmetries."""
        contract, own, loop = self.algebra.contract, self.t(s, t), self.hole_loop(s, t)
        holes = self.g("oooo", s, t) + (0.5 * loop if s == t else loop)
        ladders = self.ladder_part("vv", s, t) + contract("akbl,kilj->aibj", own, holes)
        source = self.g("vovo", s, t)
        if s == t:
            return 0.5 * source + 0.25 * ladders + self.lopsided(s, s)
        if self.layout.restricted:
            return 0.5 * (source + ladders) + self.lopsided(s, t)
        return source + ladders + self.lopsided(s, t) + self.lopsided(t, s).transpose(2, 3, 0, 1)

    def singles_residual(self, s: int) -> T:
        driven = self.spin_sum("aick,kc->ai", lambda r: self.t(s, r), lambda r: self.fock("ov", r))
        particles = self.spin_sum(
            "km,aikm->ai", self.correlated_trace, lambda r: self.ladder_part("vo", s, r)
        )
        return self.fock("vo", s) + driven + particles - self.dressing("akcl,kilc->ai", s, "ooov")

    @_once
    def spin_energy(self, s: int) -> T:
        contract = self.algebra.contract
        reference = contract("mn,mn->", self.trace_weights(s), self.h("mm", s) + self.fock("mm", s))
        unit = self.correlated_trace(s)
        return 0.5 * (reference + contract("ki,ki->", unit, self.hole_dressing(s)))

    def values(self) -> tuple[T, T]:
        """⟨φ̃|H eᵀ|φ⟩ and 𝓔."""
        contract = self.algebra.contract
        energy = _total(self.spin_energy(spin) for spin in self.spins)
        terms = [
            contract("ai,ai->", block, self.singles_residual(s)) for s, block in enumerate(self.l1)
        ]
        for spins, block in self.l2.items():
            terms.append(contract("aibj,aibj->", block, self.doubles_residual(*spins)))
        return energy, _total([energy, *terms])
