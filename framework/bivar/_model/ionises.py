"""The ability of an ansatz to lose an electron at once."""

from typing import Protocol, runtime_checkable

from bivar._base.arrays import Array
from bivar._model.state import State


@runtime_checkable
class Ionises(Protocol):
    """An ansatz whose states can start with a hole."""

    def with_hole(self, state: State, spin: int, orbital: Array) -> State:
        """The nearest state to the normalised c|Ψ⟩, where c empties `orbital` for one spin.

        `orbital` is normalised, with shape (basis size,). The result has one electron fewer and no
        more orbitals. Its spins may have separate orbitals where those of `state` are shared.
        """
