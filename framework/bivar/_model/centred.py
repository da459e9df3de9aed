"""The ability of a basis to treat a system that is bound to a centre and has a symmetry."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from bivar._base.arrays import Array
from bivar._model.basis import Basis
from bivar._model.layout import Layout
from bivar._model.state import Orbitals

Directions = Sequence[Sequence[float]] | None
"""The vectors along which a run's fields and kick act, or None if it has other potentials too."""


@runtime_checkable
class Centred(Protocol):
    """A basis such as an atom's, which is large only for the sake of the electrons that leave.

    States are prepared in a *part* of it: a small basis of the same kind, with a `split` whose K
    is a screened h. They are then carried over, with labels if the run conserves them.
    """

    def function_labels(self) -> Array:
        """The label of each basis function."""

    def function_sectors(self) -> Array:
        """A whole number for each basis function. A ground-state orbital keeps to one."""

    def start(self, layout: Layout, around: Basis | None = None) -> tuple[Basis, Orbitals]:
        """A part, no smaller than `around`, and orthonormal orbitals in it to search from."""

    def enlargements(self, part: Basis) -> list[Basis]:
        """The next larger parts, one for each way in which this part can grow."""

    def part_holding(self, orbitals: Orbitals) -> Basis:
        """The smallest part outside which these orbitals of the whole basis vanish."""

    def as_saved(self, settings: Mapping[str, Any]) -> Basis:
        """The basis of a saved run, from its [basis] table together with its facts."""

    def carried(self, orbitals: Orbitals, source: Basis, labels: tuple[int, ...] = ()) -> Orbitals:
        """The orbitals of another basis of this kind, in this one and with these labels."""

    def conserves_labels(self, directions: Directions) -> bool: ...

    def for_run(self, directions: Directions, layout: Layout) -> Basis:
        """The basis to propagate in. Each row holds only the label that the layout gives it.

        Its `stiff` part may include a fixed mean field of the layout's electrons.
        """


def centred(basis: Basis) -> Centred:
    inner = basis.innermost
    assert isinstance(inner, Centred)
    return inner
