"""The energy, the field, and mean values of one-body operators."""

from bivar.plugin import Array, Snapshot
from bivar_plugins.observable.simple import Simple


class Energy(Simple):
    """⟨H(t)⟩ with the length-gauge coupling and the nuclear repulsion, in either gauge."""

    name = "energy"

    def measure(self, now: Snapshot) -> complex:
        return now.energy


class Norm(Simple):
    """The share of the particles that is in the basis: 1 without an absorber."""

    name = "norm"

    def measure(self, now: Snapshot) -> complex:
        return now.electrons / sum(now.state.layout.electrons)


class _Vector(Simple):
    axes = ("component",)
    needs = "position"


class Field(_Vector):
    """The electric field E(t)."""

    name = "field"
    real = True

    def measure(self, now: Snapshot) -> Array:
        return now.field


class Position(_Vector):
    """⟨Σ r⟩."""

    name = "position"

    def measure(self, now: Snapshot) -> Array:
        return now.position


class Dipole(_Vector):
    """−⟨Σ r⟩, without the nuclei."""

    name = "dipole"

    def measure(self, now: Snapshot) -> Array:
        return -now.position


class Velocity(_Vector):
    """⟨Σ p + A⟩."""

    name = "velocity"
    needs = "momentum"

    def measure(self, now: Snapshot) -> Array:
        return now.velocity


class Acceleration(_Vector):
    """⟨Σ −∇V − E⟩."""

    name = "acceleration"
    needs = "force"

    def measure(self, now: Snapshot) -> Array:
        return now.acceleration
