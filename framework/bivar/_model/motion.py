"""The ways in which an ansatz can have its orbitals move."""

from collections.abc import Callable

import attrs

from bivar._base.arrays import Array
from bivar._model.layout import Layout


@attrs.frozen
class Variational:
    """Orbitals that make the action stationary.

    Each set is cut into groups at its `boundaries`. Mixing within a group must leave the ansatz
    unchanged, and γ must not connect two groups, unless the evaluation has `in_frame`. Frozen
    orbitals form a group of their own that does not move.
    """

    boundaries: tuple[tuple[int, ...], ...]
    independent_bra: bool = False

    @classmethod
    def occupied_and_virtual(cls, layout: Layout, *, independent_bra: bool) -> "Variational":
        """Groups cut wherever the reference determinant's occupation changes."""
        cuts = [layout.electrons] if layout.restricted else [(n,) for n in layout.filled]
        return cls(tuple(cuts), independent_bra)

    def groups(self, layout: Layout) -> list[list[slice]]:
        """The groups that move, for each set, counted within the set."""
        result = []
        for cuts, size in zip(self.boundaries, layout.sizes, strict=True):
            ends = sorted({layout.frozen, size, *(n for n in cuts if layout.frozen < n < size)})
            result.append([slice(ends[n], ends[n + 1]) for n in range(len(ends) - 1)])
        return result


@attrs.frozen
class FockDriven:
    """All orbitals move under the Fock operator of the occupied ones: i φ̇ = F φ."""


@attrs.frozen
class Prescribed:
    """Orbitals that follow `rate(t, ket)`, which gives dφ/dt as rows and keeps them orthonormal."""

    rate: Callable[[float, Array], Array]


@attrs.frozen
class Fixed:
    """Orbitals that do not move."""


Motion = Variational | FockDriven | Prescribed | Fixed
