"""The absorbing potential of `absorber = "auto"`.

At the depth d into a layer of width w,

    W = (16 / w²) z² / (1 − z)²,        z = d / (w + 4 / √peak).

It sets in gently, so that slow waves are not reflected, and then grows as towards a pole a little
beyond the layer, which stops fast ones (after Manolopoulos, 2002). W(w) is the peak. A wave that
crosses the layer twice, by a wall or by wrapping around, keeps about exp(−8 √peak / k) of its
amplitude. The constants minimise the error of one electron's harmonic spectra in small boxes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bivar.plugin import Array, Function, InputError, options

Absorber = Function | str

PEAK = 6.0
"""In hartree. An explicit step of 0.4 is still stable under it."""

_STRENGTH = 16.0
_SHARE, _WIDEST = 0.4, 60.0


def read_absorber(
    value: Any,
    variables: tuple[str, ...] = ("x", "y", "z", "r"),
    words: tuple[str, ...] = ("auto",),
) -> Absorber:
    """A formula in these variables, or one of these words."""
    if isinstance(value, str) and value.strip().lower() in words:
        return value.strip().lower()
    try:
        return options.formula(*variables)(value)
    except InputError:
        if isinstance(value, bool) or (isinstance(value, str) and value.strip().isalpha()):
            offered = ", ".join(f'"{word}"' for word in words)
            raise options.expected(
                f"{offered}, or a formula in {', '.join(variables)}", value
            ) from None
        raise


def layer_width(extent: float) -> float:
    """How much of the way from the system to an end of the box should absorb."""
    return min(_SHARE * extent, _WIDEST)


def profile(depth: Array, width: float, peak: float = PEAK) -> Array:
    """W at these depths into a layer. It is zero before the layer, and `peak` at its end."""
    z = np.clip(depth, 0, width) / (width + math.sqrt(_STRENGTH / peak))
    return _STRENGTH * (z / (width * (1 - z))) ** 2


def clear_stretch(ends: Sequence[float]) -> tuple[float, float]:
    """The part of an axis between its two layers.

    The system is taken to be at the origin; or in the middle, if the origin is not well inside.
    """
    left, right = ends
    centre = 0.0 if min(-left, right) > 0.1 * (right - left) else (left + right) / 2
    return left + layer_width(centre - left), right - layer_width(right - centre)


def for_grid(box: Sequence[Sequence[float]], axes: Iterable[Array]) -> Array:
    """W in the shape of a uniform grid, with a layer at each end of each axis.

    It stays well below the highest kinetic energy, and so leaves the longest stable step as it is.
    """
    lines = np.ix_(*axes)
    peak = min(PEAK, sum(np.pi**2 / 2 / np.ptp(x.flat[:2]) ** 2 for x in lines) / 3)
    total = np.zeros(())
    for (left, right), x in zip(box, lines, strict=True):
        start, stop = clear_stretch((left, right))
        total = (
            total + profile(start - x, start - left, peak) + profile(x - stop, right - stop, peak)
        )
    return np.minimum(total, peak)
