"""Densities, density matrices and the spin."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bivar.plugin import Array, Conditions, Snapshot
from bivar_plugins.observable.simple import Simple, by_spin, meaningless, stacked


class Density(Simple):
    """n(r, s) on a grid."""

    name = "density"
    needs = "mesh"

    def coordinates(self, conditions: Conditions) -> Mapping[str, Array | None]:
        assert conditions.basis.mesh is not None
        return {"spin": None, **conditions.basis.mesh.axes}

    def measure(self, now: Snapshot) -> Array:
        return now.density


class ImaginaryDensity(Simple):
    """Σ_s ∫ |Im n(r, s)|, which measures the approximation of coupled cluster."""

    name = "imaginary_density"
    needs = "mesh"
    real = True

    def measure(self, now: Snapshot) -> float:
        assert now.basis.mesh is not None
        return float(np.sum(np.abs(now.density.imag) * now.basis.mesh.weights))


class NaturalOccupations(Simple):
    """The eigenvalues of γ for each spin, largest first."""

    name = "natural_occupations"
    axes = ("spin", "orbital")

    def measure(self, now: Snapshot) -> Array:
        return by_spin([np.sort(np.linalg.eigvals(gamma))[::-1] for gamma in now.one_body_density])


class OneBodyDensity(Simple):
    """⟨c†_p c_q⟩ in the orbitals of that time."""

    name = "one_body_density"
    axes = ("spin", "p", "q")

    def measure(self, now: Snapshot) -> Array:
        return by_spin(now.one_body_density)


class TwoBodyDensity(Simple):
    """⟨c†_p c†_r c_s c_q⟩ for each two sets of orbitals."""

    name = "two_body_density"
    axes = ("spin_pair", "p", "q", "r", "s")

    def measure(self, now: Snapshot) -> Array:
        return stacked([block for (s, t), block in now.two_body_density.items() if s <= t])


class SpinSquared(Simple):
    """⟨S²⟩."""

    name = "spin_squared"

    def meter(self, conditions: Conditions) -> Callable[[Snapshot], Any]:
        if conditions.layout.bosons:
            raise meaningless(self.name, "spinless bosons")
        return self.measure

    def measure(self, now: Snapshot) -> complex:
        layout, orbitals = now.state.layout, now.state.orbitals
        up, down = (*layout.electrons, 0)[:2]
        if layout.restricted:
            swaps = np.einsum("pqqp->", now.two_body_density[0, 0])
            return complex((up + down) * (4 - up - down) / 4 - swaps / 2)
        value = (up - down) * (up - down + 2) / 4 + down
        if down:
            overlap, (a, b) = orbitals.overlaps(orbitals), layout.rows
            pairs = now.two_body_density[0, 1]
            value -= np.einsum("pqrs,ps,rq->", pairs, overlap[a, b], overlap[b, a])
        return complex(value)
