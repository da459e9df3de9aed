"""What every coupled-cluster ansatz has, and what those on variational orbitals add."""

from abc import abstractmethod

import attrs
import numpy as np

from bivar.plugin import (
    Ansatz,
    Array,
    InputError,
    Integrals,
    Layout,
    Motion,
    Variational,
    fixed_point,
    options,
)


@attrs.frozen(kw_only=True)
class ClusterAnsatz(Ansatz):
    """|Ψ⟩ = exp(τ₀ + T) |φ⟩ and ⟨Ψ̃| = ⟨φ̃| (1 + Λ) exp(−τ₀ − T), with amplitudes [τ, λ]."""

    observables = ("phase", "reference_weight")

    @abstractmethod
    def denominators(self, integrals: Integrals) -> Array:
        """The difference of orbital energies for each τ_μ."""

    @property
    def inactive(self) -> int:
        """The orbitals of each set that every determinant fills."""
        return self.frozen

    def layout(self, electrons: tuple[int, ...], available: int | None) -> Layout:
        layout = super().layout(electrons, available)
        if layout.restricted and len(set(electrons)) > 1:
            raise InputError(
                f"{self.name} has no restricted form for an open shell. Remove ansatz.restricted."
            )
        return layout

    def solve(self, integrals: Integrals, guess: Array, tolerance: float) -> Array:
        gaps = np.abs(self.denominators(integrals))
        gaps = np.maximum(gaps, 0.05 * np.median(gaps) + 1e-3) if gaps.size else gaps
        scale = np.concatenate([-1j / gaps, 1j / gaps])
        return fixed_point(
            lambda amplitudes: scale * self.evaluate(integrals, amplitudes).rates,
            guess,
            tolerance,
            f"the {self.name} amplitudes",
        )


@attrs.frozen(kw_only=True)
class OrbitalAdaptive(ClusterAnsatz):
    """Coupled cluster without singles, on variational and biorthogonal orbitals."""

    core: int = options.option(
        options.whole(0), "doubly occupied, uncorrelated orbitals, beyond the frozen ones", 0
    )

    @property
    def inactive(self) -> int:
        return self.frozen + self.core

    def layout(self, electrons: tuple[int, ...], available: int | None) -> Layout:
        layout = super().layout(electrons, available)
        if self.inactive > min(electrons):
            raise InputError(
                f"ansatz.core and ansatz.frozen add up to {self.inactive}, but only "
                f"{min(electrons)} orbitals are filled by every spin. Lower them."
            )
        return layout

    def motion(self, layout: Layout) -> Motion:
        """The core, the other occupied orbitals and the virtual ones each form a group."""
        motion = Variational.occupied_and_virtual(layout, independent_bra=True)
        if not self.core:
            return motion
        return attrs.evolve(
            motion, boundaries=tuple((self.inactive, *cuts) for cuts in motion.boundaries)
        )
