"""Multiconfigurational time-dependent Hartree-Fock."""

import math

import attrs
import numpy as np

from bivar.plugin import (
    Ansatz,
    Array,
    Evaluation,
    Expansion,
    InputError,
    Integrals,
    Layout,
    Motion,
    Operator,
    Orbitals,
    State,
    Variational,
    hookimpl,
    lowest_eigenpairs,
    options,
)
from bivar_plugins.ansatz.determinants import brueckner, rotation, spin
from bivar_plugins.ansatz.determinants.action import act
from bivar_plugins.ansatz.determinants.core import core_of
from bivar_plugins.ansatz.determinants.direct import direct_memory
from bivar_plugins.ansatz.determinants.space import Space, active_space


@attrs.frozen(kw_only=True)
class MCTDHF(Ansatz):
    """Every determinant of variational orbitals; with `core` or `frozen`, TD-CASSCF.

    The coefficients obey i Ċ = (H − ⟨H⟩) C. The state's phase carries the rest, which keeps the
    fastest oscillation out of the time stepping.
    """

    name = "mctdhf"
    promises = frozenset({"energy", "ehrenfest", "free-motion", "tdhf-limit", "size-consistency"})
    observables = ("spin_squared",)

    core: int = options.option(
        options.whole(0), "doubly occupied, uncorrelated orbitals, beyond the frozen ones", 0
    )
    total_spin: float | None = options.option(
        options.not_negative, "S of the restricted ground state; default: the lowest", None
    )

    @property
    def inactive(self) -> int:
        return self.frozen + self.core

    def space(self, layout: Layout) -> Space:
        return active_space(layout, self.inactive)

    def layout(self, electrons: tuple[int, ...], available: int | None) -> Layout:
        layout = super().layout(electrons, available)
        if self.inactive > min(electrons):
            raise InputError(
                f"ansatz.core and ansatz.frozen add up to {self.inactive}, but only "
                f"{min(electrons)} orbitals are filled by every spin. Lower them."
            )
        if self.total_spin is not None:
            if not layout.restricted and len(electrons) == 2:
                raise InputError("total_spin needs shared orbitals. Set ansatz.restricted = true.")
            allowed = (
                spin.allowed_spins(self.space(layout)) if layout.restricted else [electrons[0] / 2]
            )
            if self.total_spin not in allowed:
                raise InputError(
                    f"total_spin = {self.total_spin:g} is impossible for these electrons and "
                    f"orbitals. Choose from: {', '.join(f'{s:g}' for s in allowed)}."
                )
        return layout

    def motion(self, layout: Layout) -> Motion:
        return Variational(((self.inactive,),) * len(layout.sizes))

    def reference(self, layout: Layout) -> Array:
        return self.space(layout).reference().ravel()

    def amplitude_count(self, layout: Layout) -> float:
        return min(math.prod(self.space(layout).shape), 1e200)

    def memory(self, layout: Layout) -> float:
        # The ground state's solver holds 32 vectors.
        return direct_memory(self.space(layout)) + 16 * 32 * self.amplitude_count(layout)

    def evaluate(self, integrals: Integrals, amplitudes: Array) -> Evaluation:
        core = core_of(integrals.layout, self.inactive)
        constant, h, u = core.fold(integrals)
        ket = amplitudes.reshape(core.space.shape)
        image, spins, two_body = act(core.space, h, u, ket.conj(), ket)
        active = np.vdot(ket, image) / np.vdot(ket, ket)
        rates = (1j * active) * amplitudes - 1j * image.ravel()
        energy = constant + active
        return Evaluation(energy, rates, -1j * energy, *core.unfold(spins, two_body))

    def hamiltonian(self, integrals: Integrals) -> Operator:
        core = core_of(integrals.layout, self.inactive)
        constant, h, u = core.fold(integrals)
        space = core.space
        return lambda c: act(space, h, u, None, c.reshape(space.shape)).image.ravel() + constant * c

    def solve(self, integrals: Integrals, guess: Array, tolerance: float) -> Array:
        core = core_of(integrals.layout, self.inactive)
        _, h, u = core.fold(integrals)
        space = core.space
        diagonal = space.diagonal(h, u).ravel()
        width = 0.01 * np.ptp(diagonal) / math.sqrt(len(diagonal)) + 1e-3

        def with_spin(rows: Array) -> Array:
            if not space.layout.restricted:
                return rows
            wanted = spin.allowed_spins(space)[0] if self.total_spin is None else self.total_spin
            return np.array(
                [spin.projected(space, c.reshape(space.shape), wanted).ravel() for c in rows]
            )

        if np.count_nonzero(guess) == 1:  # The ground state's symmetry may not be the reference's.
            noise = np.random.default_rng(0).standard_normal(len(guess))
            noise /= (diagonal - diagonal.min() + 10 * width) ** 2
            guess = guess + 0.5 * noise / np.linalg.norm(noise)
        _, vectors = lowest_eigenpairs(
            lambda rows: act(space, h, u, None, rows.reshape(space.shape)).image.reshape(1, -1),
            with_spin(guess[None]),
            lambda rows, values: with_spin(rows / np.maximum(np.abs(diagonal - values), width)),
            tolerance * max(1, 0.01 * np.abs(diagonal).max()),
            "the MCTDHF coefficients",
        )
        largest = vectors[0, np.abs(vectors[0]).round(8).argmax()]
        return vectors[0] * (abs(largest) / largest)

    def embed(self, amplitudes: Array, old: Layout, new: Layout) -> Array:
        return self.space(old).embedded(amplitudes, self.space(new)).ravel()

    def expansion(self, state: State) -> Expansion:
        ket = state.amplitudes.reshape(self.space(state.layout).shape) * np.exp(state.phase)
        return Expansion(state.orbitals, ket, ket.conj(), self.inactive)

    def adopt(self, source: Ansatz, state: State) -> State:
        expansion = rotation.orthonormal(brueckner.expansion_for(self, source, state))
        expansion = rotation.with_inactive(expansion, self.inactive)
        layout = attrs.evolve(expansion.orbitals.layout, frozen=self.frozen)
        return State(Orbitals(layout, expansion.orbitals.stack), expansion.ket.ravel())

    def overlap(self, bra: State, ket: State) -> complex:
        return rotation.overlap(self.expansion(bra), self.expansion(ket))

    def reference_weight(self, state: State) -> complex:
        """The weight of the determinant of the most occupied natural orbitals."""
        return complex(abs(brueckner.natural(self.expansion(state)).ket[0, 0]) ** 2)


@hookimpl
def bivar_ansatz() -> type[MCTDHF]:
    return MCTDHF
