"""The Ansatz interface, and the optional abilities that an ansatz may add."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, runtime_checkable

import attrs

from bivar._base import options
from bivar._base.arrays import Array, Operator
from bivar._base.errors import InputError
from bivar._model.integrals import Evaluation, Integrals
from bivar._model.layout import Layout
from bivar._model.motion import Motion
from bivar._model.state import Expansion, State


def _orbital_counts(value: Any) -> int | tuple[int, int]:
    several = isinstance(value, Mapping) or options.is_list(value)
    return options.per_spin(value) if several else options.whole(1, options.MOST_ORBITALS)(value)


@attrs.frozen(kw_only=True)
class Ansatz(ABC):
    """A form of the wavefunction. It knows amplitudes, and sees orbitals only through integrals."""

    name: ClassVar[str]
    promises: ClassVar[frozenset[str]] = frozenset()
    """What `bivar check` holds it to, beyond the checks that every ansatz must pass."""
    observables: ClassVar[tuple[str, ...]] = ()
    """Observables to record by default, beyond the usual ones."""
    bosonic: ClassVar[bool] = False
    """Whether its particles are spinless bosons. It is never given the other kind."""

    orbitals: int | tuple[int, int] | None = options.option(
        _orbital_counts, "orbitals per spin, core included; default: all of a finite basis", None
    )
    restricted: bool | None = options.option(
        options.flag, "whether the spins share orbitals; default: if their counts are equal", None
    )
    frozen: int = options.option(
        options.whole(0), "doubly occupied orbitals held at their Hartree-Fock form", 0
    )
    regularisation: float = options.option(
        options.positive, "occupations, and gaps between them, below this are smoothed", 1e-10
    )

    @abstractmethod
    def motion(self, layout: Layout) -> Motion:
        """How the orbitals move."""

    @abstractmethod
    def reference(self, layout: Layout) -> Array:
        """The amplitudes of the reference determinant or condensate, as a flat complex vector."""

    @abstractmethod
    def evaluate(self, integrals: Integrals, amplitudes: Array) -> Evaluation:
        """The energy, the amplitudes' rates and the density matrices.

        `amplitudes` is a flat complex vector shaped like `reference`. Do not write to it.
        """

    @abstractmethod
    def solve(self, integrals: Integrals, guess: Array, tolerance: float) -> Array:
        """The ground state's amplitudes in these orbitals, or a CalculationError.

        `guess` is the reference, or the answer in nearby orbitals. `tolerance` bounds the residual.
        """

    @classmethod
    def counterpart(cls) -> "type[Ansatz] | None":
        """The class that goes by the same name for the other kind of particle, if there is one."""
        return None

    def memory(self, layout: Layout) -> float:
        """The bytes needed for one evaluation."""
        return 64.0 * layout.pair_count**2

    def amplitude_count(self, layout: Layout) -> float:
        """The length of the amplitude vector. Override this if the vector may be too large."""
        return len(self.reference(layout))

    def orbital_counts(self, electrons: tuple[int, ...], available: int | None) -> tuple[int, ...]:
        """The orbitals of each spin. `available` is the size of a basis that may be filled."""
        if isinstance(self.orbitals, tuple):
            return self.orbitals[: len(electrons)]
        if self.orbitals is not None:
            return (self.orbitals,) * len(electrons)
        if available is None:
            raise InputError(
                f"ansatz.orbitals is missing: {self.name} needs it on a grid. "
                f"Add it, for example orbitals = {3 if self.bosonic else max(electrons) + 2}."
            )
        return (available,) * len(electrons)

    def layout(self, electrons: tuple[int, ...], available: int | None) -> Layout:
        """The layout for these counts of each spin, or an InputError that says why there is none.

        Bosons have one count. `available` is the size of a basis that may be filled.
        """
        sizes = self.orbital_counts(electrons, available)
        if self.bosonic:
            return self._boson_layout(electrons, sizes)
        for spin, count, size in zip(options.SPINS, electrons, sizes, strict=False):
            if size < count:
                raise InputError(
                    f"too few orbitals: ansatz.orbitals gives {size} for {count} spin-{spin} "
                    f"electrons. Use at least {count}."
                )
        if self.frozen > min(electrons):
            raise InputError(
                f"ansatz.frozen is {self.frozen}, but only {min(electrons)} orbitals are filled by "
                "every spin. Freeze fewer."
            )
        if self.restricted and len(set(sizes)) > 1:
            raise InputError(
                f"ansatz.restricted needs equal orbital counts, not {sizes}. Give one number."
            )
        equal = len(set(sizes)) == len(set(electrons)) == 1
        shared = equal if self.restricted is None else self.restricted
        return Layout(electrons, sizes[:1] if shared else sizes, self.frozen)

    def _boson_layout(self, counts: tuple[int, ...], sizes: tuple[int, ...]) -> Layout:
        if len(counts) > 1:
            raise InputError(f"{self.name} is for spinless bosons. Give system.bosons.")
        if not sizes[0] or (isinstance(self.orbitals, tuple) and self.orbitals[1]):
            raise InputError("bosons have no spin. Give ansatz.orbitals as one number.")
        if self.restricted is not None:
            raise InputError("bosons have no spin. Remove ansatz.restricted.")
        if self.frozen:
            raise InputError("bosons have no closed shells to freeze. Remove ansatz.frozen.")
        return Layout(counts, sizes, bosons=True)


@runtime_checkable
class Embeds(Protocol):
    """An ansatz that can take on further electrons and orbitals."""

    def embed(self, amplitudes: Array, old: Layout, new: Layout) -> Array:
        """The amplitudes in a larger, perhaps unrestricted, layout.

        New electrons fill orbitals inserted after the old occupied ones. New empty ones come last.
        """


@runtime_checkable
class Expands(Protocol):
    """An ansatz whose states can be written in determinants, and so be converted."""

    def expansion(self, state: State) -> Expansion:
        """The ket and the bra at [up string, down string], in the state's orbitals."""


@runtime_checkable
class Adopts(Protocol):
    """An ansatz that can start from a state of another."""

    def adopt(self, source: Ansatz, state: State) -> State:
        """The nearest state of this ansatz, in no more orbitals than `state` has."""


@runtime_checkable
class Overlaps(Protocol):
    """An ansatz that can compare states, whose orbitals may differ."""

    def overlap(self, bra: State, ket: State) -> complex:
        """⟨Ψ̃|Ψ′⟩, from the bra of the first state and the ket of the second, with their phases."""

    def reference_weight(self, state: State) -> complex:
        """⟨Ψ̃|φ⟩⟨φ̃|Ψ⟩ for the reference determinant φ."""


@runtime_checkable
class Diagnoses(Protocol):
    """An ansatz that can tell when a state has left the range in which it is accurate."""

    def shortcomings(self, state: State) -> Mapping[str, str]:
        """Warnings by kind. A run asks at each sample, and gives each kind once."""


@runtime_checkable
class LinearAmplitudes(Protocol):
    """An ansatz whose amplitudes obey i Ċ = (H − ⟨H⟩) C."""

    def hamiltonian(self, integrals: Integrals) -> Operator:
        """C ↦ H C."""
