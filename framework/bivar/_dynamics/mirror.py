"""Keeping orbitals alike that a symmetry makes alike, such as those of opposite label.

A basis need compute their mean fields only once. But in weakly occupied orbitals the ground state's
last digits grow, until after a few units of time it can no longer tell that they are alike.
"""

from bivar._base.arrays import Array
from bivar._base.compiled import compiled

_SAME_ORBITAL, _SAME_RATE = 3e-8, 1e-6


@compiled
def _agree(stack: Array, p: int, q: int, tolerance: float) -> bool:
    for side in range(len(stack)):
        for x in range(stack.shape[2]):
            change = stack[side, p, x] - stack[side, q, x]
            if not abs(change.real) + abs(change.imag) < tolerance:
                return False
    return True


@compiled
def move_alike(stack: Array, rates: Array) -> None:
    """Give rows the very same rates, where they and their rates agree but for such errors."""
    for p in range(stack.shape[1]):
        for q in range(p):
            if _agree(stack, p, q, _SAME_ORBITAL) and _agree(rates, p, q, _SAME_RATE):
                for side in range(len(rates)):
                    for x in range(rates.shape[2]):
                        rates[side, p, x] = rates[side, q, x]
                break
