"""The Basis interface: a one-particle space together with the system's Hamiltonian in it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Protocol

import attrs

from bivar._base.arrays import Array, Operator
from bivar._base.formula import Function
from bivar._model.layout import Layout
from bivar._model.mean_fields import MeanFields
from bivar._model.state import Orbitals


class Split(Protocol):
    """h = K + V, where any function of K can be applied exactly."""

    @property
    def spectrum(self) -> Array:
        """The eigenvalues of K, as a flat array."""

    def apply_function(self, values: Array, orbitals: Array) -> Array:
        """f(K) on orbitals, given f(spectrum). `values` broadcasts against `orbitals`."""

    def apply_rest(self, orbitals: Array) -> Array:
        """V on orbitals."""


class Stiff(Protocol):
    """The fast part K = h₀ − iW of h and the absorber, where K − shift can be solved cheaply.

    Both methods act along the last axis, on any number of rows.
    """

    def apply(self, orbitals: Array) -> Array:
        """K on orbitals."""

    def solver(self, shift: complex) -> Operator:
        """(K − shift)⁻¹, factored once for many uses."""


class RealSpace(Protocol):
    """Functions of position, brought into the basis."""

    def orbital(self, function: Function, label: str) -> Array:
        """The coefficients of a function of x, y, z. Errors start with `label`."""

    def potential(self, function: Function, label: str, time: float) -> Operator:
        """Multiplication by a real function of x, y, z, t."""


@attrs.frozen(eq=False)
class Mesh:
    """Points on which densities live, for a basis whose coefficients are √weight × value."""

    axes: Mapping[str, Array]
    """The name and the coordinates of each axis of the array of points."""
    weights: Array
    """The volume of each point, in the shape of that array."""
    radius: Array
    """The distance of each point from the origin."""
    edge: Array
    """True for points at the boundary."""


@attrs.frozen(kw_only=True, eq=False)
class Basis(ABC):
    """An orthonormal one-particle basis, with a Hermitian h and an interaction u in it.

    Implement the three abstract members. Override the others to offer more: each that returns None
    is an ability that this basis lacks. Make large arrays lazily, so that the memory check comes
    first.
    """

    name: ClassVar[str]
    species: ClassVar[int] = 1
    """How many spin species the basis carries."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of basis functions for each spin."""

    @abstractmethod
    def apply_h(self, orbitals: Array) -> Array:
        """The field-free one-body Hamiltonian, along the last axis."""

    @abstractmethod
    def mean_fields(self, orbitals: Orbitals) -> MeanFields:
        """The interaction, as these orbitals see it."""

    @classmethod
    def example(cls) -> "Basis | None":
        """A real instance with 6 to 30 functions and a smooth h, for `bivar check`."""
        return None

    @property
    def real(self) -> bool:
        """Whether h and u are real, so that ground states can be."""
        return True

    @property
    def finite(self) -> bool:
        """Whether the orbitals fill the basis by default. False for a grid."""
        return True

    @property
    def constant(self) -> float:
        """An energy to add, such as the nuclear repulsion."""
        return 0.0

    @property
    def electrons(self) -> tuple[int, int] | None:
        """The default numbers of up and down electrons."""
        return None

    @property
    def split(self) -> Split | None:
        return None

    @property
    def stiff(self) -> Stiff | None:
        """For exponential propagators, in place of a `split`."""
        return None

    @property
    def innermost(self) -> "Basis":
        """The basis that this one wraps, or itself: the one to ask for an optional protocol."""
        return self

    @property
    def position(self) -> tuple[Operator, ...] | None:
        """One operator for each dimension."""
        return None

    @property
    def momentum(self) -> tuple[Operator, ...] | None:
        return None

    @property
    def force(self) -> tuple[Operator, ...] | None:
        """−∇V of the static potential."""
        return None

    @property
    def absorption(self) -> Operator | None:
        """The absorbing potential W ≥ 0."""
        return None

    @property
    def space(self) -> RealSpace | None:
        return None

    @property
    def mesh(self) -> Mesh | None:
        return None

    def default_orbitals(self, electrons: tuple[int, ...]) -> int | None:
        """The orbitals of each spin where the ansatz gives no count."""
        return self.size if self.finite else None

    def first_guess(self) -> Callable[[Array], Array] | None:
        """A screened one-body operator whose lowest eigenvectors start Hartree-Fock."""
        return None

    def memory(self, layout: Layout) -> float:
        """The bytes needed to evaluate mean fields once."""
        return 64.0 * layout.pair_count * self.size + 48.0 * layout.pair_count**2

    def report(self) -> dict[str, float | int | str]:
        """Facts about the basis, for the log and the result file."""
        return {}
