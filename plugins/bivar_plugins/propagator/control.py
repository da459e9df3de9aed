"""Step control that the propagators share.

An error is the Euclidean length of the change in the state vector. Coefficients belong to an
orthonormal basis, so for orbitals that is the L² norm, whatever the grid. Entries that stay zero,
such as those of a wider box or of unused amplitudes, do not dilute it, as they would a mean.
"""

import math
from collections.abc import Callable

import numpy as np

from bivar.plugin import Array, CalculationError, Step

SHORTEST = 1e-11

Attempt = Callable[[float], tuple[float, Callable[[], Array]]]
"""dt ↦ the error in units of the tolerance, and a function that gives the vector after the step."""


def error_size(change: Array, vector: Array) -> float:
    """The length of a change, relative where the vector's entries exceed 1. NaN counts as ∞."""
    scaled = change / np.maximum(np.abs(vector), 1)
    square = float(np.vdot(scaled, scaled).real)
    return math.sqrt(square) if square < math.inf else math.inf


def controlled_step(attempt: Attempt, start: Step, end: float, power: int, key: str) -> Step:
    """The first step towards `end` whose error, which grows as dt to this power, is allowed.

    The steps to `end` are made equal, and one that could grow only a little stays as it is, since
    a new size may need new factors. `key` names the tolerance in a message.
    """
    wanted, span = start.dt, end - start.time
    while wanted > SHORTEST:
        count = max(1, math.ceil(span / wanted - 1e-6))
        dt = span / count
        error, finish = attempt(dt)
        allowed = dt * max(0.2, 0.85 * (error + 1e-300) ** (-1 / power))
        if error <= 1:
            if dt < allowed and dt < wanted / 2:  # A step cut short says little about a full one.
                allowed = max(allowed, wanted)
            wanted = dt if dt < allowed < 1.15 * dt else min(allowed, 4 * wanted)
            return Step(end if count == 1 else start.time + dt, finish(), wanted)
        wanted = allowed
    raise CalculationError(
        f"the time step fell below {SHORTEST:g}: the equations have turned singular. Try fewer "
        f"orbitals, a larger ansatz.regularisation or propagator.{key}, or another ansatz."
    )
