"""The orbitals, the phase, and overlaps of the whole state."""

from collections.abc import Callable

from bivar.plugin import Array, Conditions, Observable, Overlaps, Snapshot
from bivar_plugins.observable.simple import Simple, by_spin, meaningless


class Phase(Simple):
    """The logarithm of the state's prefactor; τ₀ in coupled cluster."""

    name = "phase"

    def measure(self, now: Snapshot) -> complex:
        return now.state.phase


class Ket(Simple):
    """The coefficients of the orbitals."""

    name = "ket"
    axes = ("spin", "orbital", "function")

    def measure(self, now: Snapshot) -> Array:
        orbitals, layout = getattr(now.state.orbitals, self.name), now.state.layout
        return by_spin([orbitals[layout.rows[index]] for index in layout.spin_sets])


class Bra(Ket):
    """The coefficients of the bra orbitals."""

    name = "bra"


def _comparing(name: str, conditions: Conditions) -> Overlaps:
    if not isinstance(conditions.ansatz, Overlaps):
        particles = conditions.layout.noun.replace("particles", "bosons")
        raise meaningless(name, f"{conditions.ansatz.name} with {particles}, as it has no overlaps")
    return conditions.ansatz


class ReferenceWeight(Observable):
    """⟨Ψ̃|φ⟩⟨φ̃|Ψ⟩ for the reference determinant φ."""

    name = "reference_weight"

    def meter(self, conditions: Conditions) -> Callable[[Snapshot], complex]:
        ansatz = _comparing(self.name, conditions)
        return lambda now: ansatz.reference_weight(now.state)


class Autocorrelation(Observable):
    """⟨Ψ̃(0)|Ψ(t)⟩."""

    name = "autocorrelation"

    def meter(self, conditions: Conditions) -> Callable[[Snapshot], complex]:
        ansatz = _comparing(self.name, conditions)
        return lambda now: ansatz.overlap(now.initial_state, now.state)
