"""Projection onto a total spin, for determinants whose spins share their orbitals."""

import math

import numpy as np

from bivar.plugin import Array, compiled
from bivar_plugins.ansatz.determinants.space import Space
from bivar_plugins.ansatz.determinants.strings import links


def allowed_spins(space: Space) -> list[float]:
    """The values that S can take, lowest first."""
    (size, up), (_, down) = space.counts
    return [
        twice / 2 for twice in range(abs(up - down), min(up + down, 2 * size - up - down) + 1, 2)
    ]


def spin_squared(space: Space, coefficients: Array) -> Array:
    """S² C, with S² = S₋S₊ + S_z (S_z + 1)."""
    (size, up), (_, down) = space.counts
    projection = (up - down) / 2
    result = projection * (projection + 1) * coefficients
    raised, lowered = links(size, up + 1, 1), links(size, down, 1)
    if raised.string.size and lowered.string.size:
        middle = np.zeros((math.comb(size, up + 1), len(lowered.string)), complex)
        tables = [
            np.ascontiguousarray(a)
            for t in (raised, lowered)
            for a in (t.orbitals[:, :, 0], t.string, t.sign)
        ]
        _flip(*tables, np.ascontiguousarray(coefficients), middle, True)
        _flip(*tables, result, middle, False)
    return result


def projected(space: Space, coefficients: Array, spin: float) -> Array:
    """Löwdin's projector: the product of (S² − s(s + 1)) / (S(S + 1) − s(s + 1)) over s ≠ S."""
    for other in reversed(allowed_spins(space)):
        if other != spin:
            value = other * (other + 1)
            difference = spin_squared(space, coefficients) - value * coefficients
            coefficients = difference / (spin * (spin + 1) - value)
    return coefficients


@compiled
def _flip(
    up_orbital: Array,
    up_string: Array,
    up_sign: Array,
    down_orbital: Array,
    down_string: Array,
    down_sign: Array,
    low: Array,
    high: Array,
    raising: bool,
) -> None:
    """high += S₊ low, or low += S₋ high."""
    for k in range(len(up_orbital)):
        for e in range(up_orbital.shape[1]):
            for m in range(len(down_orbital)):
                for f in range(down_orbital.shape[1]):
                    if down_orbital[m, f] == up_orbital[k, e]:
                        sign = up_sign[k, e] * down_sign[m, f]
                        if raising:
                            high[up_string[k, e], m] += sign * low[k, down_string[m, f]]
                        else:
                            low[k, down_string[m, f]] += sign * high[up_string[k, e], m]
