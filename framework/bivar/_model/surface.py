"""A sphere around the origin through which particles leave, as the surface flux needs it."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from bivar._base.arrays import Array
from bivar._model.layout import Layout


class Surface(Protocol):
    """Points on a sphere. Their directions n are also those of the momenta of emission."""

    @property
    def directions(self) -> Array:
        """Unit vectors at [point, dimension]."""

    @property
    def angles(self) -> Mapping[str, Array]:
        """The names and the coordinates of the axes that the points were flattened from."""

    @property
    def weights(self) -> Array:
        """The solid angle of each point."""

    @property
    def absorption(self) -> float:
        """The largest value of the absorber within the sphere."""

    @property
    def potential(self) -> float:
        """The mean of the static potential on the sphere."""

    def values(self, orbitals: Array) -> Array:
        """φ and ∂φ/∂r at [2, side, row, point], for coefficients at [side, row, function]."""

    def waves(self, momenta: Array) -> Callable[[Array], Array]:
        """f at [2, side, row, point] ↦ ∮ (χ* f₀ + ∂χ*/∂r f₁) dS at [side, row, momentum, point].

        χ is the plane wave exp(i k n·r) / (2π)^(d/2), for each k of `momenta`.
        """


@runtime_checkable
class Surfaces(Protocol):
    """A basis that can evaluate orbitals on a sphere."""

    def surface(
        self, radius: float, momentum: float, degree: int | None, layout: Layout
    ) -> Surface:
        """The sphere, or an InputError if it does not fit into the box.

        Its points resolve angular momenta up to `degree`; by default, up to as many as particles
        of this `momentum` can have.
        """
