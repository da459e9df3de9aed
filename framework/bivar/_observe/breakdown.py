"""Signs that an ansatz no longer describes the state."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from bivar._files.format import Row
from bivar._model.motion import Variational
from bivar._observe.snapshot import Snapshot, density_by_set

LARGE_AMPLITUDE = 20.0
SMALL_WEIGHT = 0.2
GAP_SHRINKAGE, SMALL_GAP = 0.02, 1e-7


def breakdown_warnings(now: Snapshot, row: Row, memory: dict[str, Any]) -> dict[str, str]:
    """Messages by kind. `memory` takes JSON values, and survives a resume."""
    return _amplitudes(now, row) | _p_space(now, memory)


def _amplitudes(now: Snapshot, row: Row) -> dict[str, str]:
    remedy = "Compare with mctdhf, or let the orbitals adapt (oatdccd) if they are fixed."
    found = {}
    if (largest := np.abs(now.state.amplitudes).max(initial=0)) > LARGE_AMPLITUDE:
        found["amplitudes"] = f"an amplitude has grown to {largest:.0f}. {remedy}"
    weight = complex(row["reference_weight"]).real if "reference_weight" in row else 1
    if weight < SMALL_WEIGHT and "reference_weight" in now.ansatz.observables:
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
        "equations are nearly singular. Use the adaptive propagator, and compare with "
        "mctdhf without a core."
    }
