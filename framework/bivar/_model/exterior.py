"""Absorbing by a complex coordinate, which gives back the electrons that a field drives back."""

from typing import Protocol, runtime_checkable

from bivar._base.arrays import Array, Operator
from bivar._model.basis import Basis


@runtime_checkable
class Exterior(Protocol):
    """A basis whose orbitals are complex scaled beyond a radius, in the velocity gauge.

    It stores each orbital times a window s, which fades out before that radius. So sums over
    coefficients see only the physical part, and h, r and p stay Hermitian. All that scaling and
    window change is in W = i (s h_scaled s⁻¹ − h), which is neither Hermitian nor positive.
    """

    @property
    def sufficient_radius(self) -> float:
        """The box that the run's fields call for."""

    @property
    def window(self) -> Array:
        """s for each basis function."""

    def absorption_in(self, vector_potential: Array) -> Operator:
        """W on kets, for the h that holds A·p."""


@runtime_checkable
class Scalable(Protocol):
    """The basis of a run, if it can be given an `Exterior`."""

    def with_exterior(self, quiver: tuple[float, float] | None, needed: bool) -> Basis:
        """This basis, scaled if its absorber calls for that.

        `quiver` is a free electron's quiver radius and momentum in the run's fields, or None if
        those allow no scaling. `needed` says that the box is too small for an absorbing potential.
        """
