"""Signs that an ansatz no longer describes the state. docs/accuracy.md has the evidence."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from bivar._base.arrays import Array
from bivar._files.format import Row
from bivar._model.motion import Variational
from bivar._model.state import Orbitals
from bivar._observe.snapshot import Snapshot, density_by_set

NON_HERMITICITY_ADAPTIVE, NON_HERMITICITY_OTHER = 0.01, 0.05
"""Singles on orbitals that do not adapt give 0.01 even in a sound ground state."""
LARGE_AMPLITUDE = 20.0
SMALL_WEIGHT = 0.2
GAP_SHRINKAGE, SMALL_GAP = 1e-3, 1e-7


def breakdown_warnings(now: Snapshot, row: Row, memory: dict[str, Any]) -> dict[str, str]:
    """Messages by kind. `memory` takes JSON values, and survives a resume."""
    if now.state.layout.bosons:  # Their amplitudes and occupations grow with their number.
        return _p_space(now, memory)
    return _amplitudes(now, row) | _non_hermitian(now) | _p_space(now, memory)


def non_hermiticity(orbitals: Orbitals, gammas: list[Array], negligible: float = 0.0) -> float:
    """The largest imaginary part of any one-particle state's occupation, from γ of each set.

    That is the norm of (ρ − ρ†) / 2i, for ρ = Σ γ_pq |φ_q⟩⟨φ̃_p|. It is zero for an exact state.
    A value below `negligible` may be returned as zero.
    """
    layout, largest = orbitals.layout, 0.0
    for rows, gamma in zip(layout.rows, gammas, strict=True):
        if orbitals.independent_bra:  # It acts within the span of the kets and the bras.
            span = np.vstack([orbitals.ket[rows], orbitals.bra[rows].conj()])
            metric = (span.conj() @ span.T) * np.tile(layout.same_label[rows, rows], (2, 2))
            size = len(gamma)
            difference = np.vstack([gamma.T @ metric[size:], -gamma.conj() @ metric[:size]])
        else:
            difference = gamma.T - gamma.conj()
        if not abs(np.sum(difference * difference.T)) < 4 * negligible**2:  # Σ |eigenvalue|².
            largest = max(largest, np.abs(np.linalg.eigvals(difference)).max(initial=0) / 2)
    return float(largest)


def _adapts(now: Snapshot) -> bool:
    return isinstance(now.ansatz.motion(now.state.layout), Variational)


def _non_hermitian(now: Snapshot) -> dict[str, str]:
    if not now.state.amplitudes.size:
        return {}
    limit = NON_HERMITICITY_ADAPTIVE if _adapts(now) else NON_HERMITICITY_OTHER
    if (value := non_hermiticity(now.state.orbitals, density_by_set(now), limit)) < limit:
        return {}
    return {
        "hermiticity": f"the bra and the ket disagree: an occupation has an imaginary part of "
        f"{value:.2g}. From here on {now.ansatz.name} may be far from the exact motion. Compare "
        "with a higher rank, or with mctdhf."
    }


def _amplitudes(now: Snapshot, row: Row) -> dict[str, str]:
    """A low reference weight does no harm while the orbitals adapt."""
    adapts = _adapts(now)
    remedy = "Compare with mctdhf" + ("." if adapts else ", or let the orbitals adapt (oatdccd).")
    found = {}
    if (largest := np.abs(now.state.amplitudes).max(initial=0)) > LARGE_AMPLITUDE:
        found["amplitudes"] = f"an amplitude has grown to {largest:.0f}. {remedy}"
    weight = complex(row["reference_weight"]).real if "reference_weight" in row else 1
    if weight < SMALL_WEIGHT and not adapts and "reference_weight" in now.ansatz.observables:
        found["reference"] = (
            f"the reference determinant's weight has fallen to {weight:.2g}. {remedy}"
        )
    return found


def _p_space(now: Snapshot, memory: dict[str, Any]) -> dict[str, str]:
    layout = now.state.layout
    motion, gap = now.ansatz.motion(layout), math.inf
    if not isinstance(motion, Variational):
        return {}
    for gamma, groups in zip(density_by_set(now), motion.groups(layout), strict=True):
        values = [np.linalg.eigvals(gamma[g, g]) for g in groups] if len(groups) > 1 else []
        for first, second in combinations(values, 2):
            gap = min(gap, float(np.abs(first[:, None] - second).min()))
    if gap == math.inf or gap >= max(GAP_SHRINKAGE * memory.setdefault("gap", gap), SMALL_GAP):
        return {}
    return {
        "p-space": f"occupations in two groups of orbitals are within {gap:.1e}, so the P-space "
        "equations are nearly singular. Use step control, and compare with "
        + ("mctdhb." if layout.bosons else "mctdhf without a core.")
    }
