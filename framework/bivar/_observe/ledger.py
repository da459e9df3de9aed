"""Whether the norm that a run has lost went into its absorber.

Time steps change the norm too, and that would count as ionisation. So the loss of the reference
state's orbitals, Σ n_p (1 − ⟨φ̃_p|φ_p⟩), is held against 2 ∫ Σ n_p ⟨φ̃_p|W|φ_p⟩ dt.
"""

from typing import NamedTuple

import numpy as np

from bivar._base.arrays import Array, Operator
from bivar._base.long_rows import inner
from bivar._model.state import Orbitals

SMALLEST_EXCESS, LARGEST_SHARE = 1e-6, 0.2
SMALL_LOSS = 1e-2
"""Orbitals that have lost more are no longer orthonormal, and pass norm to each other."""


def _count(orbitals: Orbitals, images: Array) -> float:
    layout = orbitals.layout
    weights = layout.occupations.sum(axis=0) / (layout.particles if layout.bosons else 1)
    rows = np.flatnonzero(weights)
    return float(sum(weights[p] * inner(orbitals.bra[p], images[p]).real for p in rows))


class Ledger(NamedTuple):
    """Plain numbers, so that a checkpoint keeps them as JSON."""

    present: float
    """The count at t = 0."""
    absorbed: float
    rate: float

    @classmethod
    def opened(cls, absorption: Operator, orbitals: Orbitals) -> "Ledger":
        return cls(_count(orbitals, orbitals.ket), 0.0, 0.0).after(absorption, orbitals, 0.0)

    def after(self, absorption: Operator, orbitals: Orbitals, elapsed: float) -> "Ledger":
        rate = 2 * _count(orbitals, absorption(orbitals.ket))
        return Ledger(self.present, self.absorbed + elapsed * (self.rate + rate) / 2, rate)

    def doubt(self, orbitals: Orbitals) -> str | None:
        """A message if much of what counts as absorbed is an error of the steps."""
        lost = self.present - _count(orbitals, orbitals.ket)
        allowed = max(SMALLEST_EXCESS, LARGEST_SHARE * self.absorbed)
        if self.absorbed > SMALL_LOSS or abs(lost - self.absorbed) <= allowed:
            return None
        return (
            f"the orbitals have lost {lost:.1e} of their norm, but the absorber has taken "
            f"{self.absorbed:.1e}. The rest is an error of the time steps, and shows as "
            "ionisation. If that yield matters, use a smaller propagator.dt or tolerance."
        )
