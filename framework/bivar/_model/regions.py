"""Densities and regions of space, for a basis whose coefficients are not values at points."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from bivar._base.arrays import Array, Operator
from bivar._model.state import Orbitals


class DensityView(NamedTuple):
    """A small picture of the density, such as its radial profile or a plane through it."""

    axes: Mapping[str, Array]
    """The name and the coordinates of each axis."""
    of: Callable[[Orbitals, Array], Array]
    """(orbitals, γ[p, q] over all rows) ↦ the picture of Σ γ_pq φ̃_p φ_q, at [*axes]."""


@runtime_checkable
class Regions(Protocol):
    """A basis that knows where in space its functions are, though it has no mesh."""

    @property
    def extent(self) -> float:
        """The radius of the box."""

    def views(self) -> Mapping[str, DensityView]:
        """The pictures that a run records, by the names of their datasets."""

    def inside(self, radius: float) -> Operator:
        """The step function θ(radius − r), wherever that radius falls among the points."""

    def shortcomings(self, orbitals: Orbitals, gamma: Array) -> Mapping[str, str]:
        """Warnings by kind, where the density of γ[p, q] over all rows outgrows the basis."""
