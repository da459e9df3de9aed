"""Quantities with units, such as "800 nm", in atomic units (CODATA 2018)."""

import math
import re
from collections.abc import Callable

from bivar._base.errors import InputError, unknown
from bivar._base.text import plain

HARTREE_IN_EV = 27.211386245988
SPEED_OF_LIGHT = 137.035999084
_NANOMETRE = 1 / 0.0529177210903
_FEMTOSECOND = 1 / 0.024188843265857
_VOLT_PER_METRE = 1 / 5.14220674763e11
_WATT_PER_CM2 = 1 / 3.50944552e16  # ½ ε₀ c E² is the intensity of a field of amplitude E.

UNITS: dict[str, dict[str, float]] = {
    "time": {"fs": _FEMTOSECOND, "as": _FEMTOSECOND / 1e3, "ps": _FEMTOSECOND * 1e3},
    "length": {"nm": _NANOMETRE, "um": _NANOMETRE * 1e3, "angstrom": _NANOMETRE / 10, "bohr": 1},
    "energy": {"ev": 1 / HARTREE_IN_EV, "hartree": 1},
    "intensity": {
        "w/cm2": _WATT_PER_CM2,
        "tw/cm2": _WATT_PER_CM2 * 1e12,
        "pw/cm2": _WATT_PER_CM2 * 1e15,
    },
    "field": {
        "v/m": _VOLT_PER_METRE,
        "v/cm": _VOLT_PER_METRE * 100,
        "v/nm": _VOLT_PER_METRE * 1e9,
        "v/angstrom": _VOLT_PER_METRE * 1e10,
        "kv/cm": _VOLT_PER_METRE * 1e5,
        "mv/cm": _VOLT_PER_METRE * 1e8,
        "mv/m": _VOLT_PER_METRE * 1e6,
        "gv/m": _VOLT_PER_METRE * 1e9,
        "gv/cm": _VOLT_PER_METRE * 1e11,
    },
    "chirp": {"ev/fs": 1 / HARTREE_IN_EV / _FEMTOSECOND, "rad/fs2": _FEMTOSECOND**-2},
    "angle": {"deg": math.pi / 180, "rad": 1, "pi": math.pi},
}
_SPELLINGS = str.maketrans(
    {"²": "2", "µ": "u", "μ": "u", "°": "deg", "å": "angstrom"} | dict.fromkeys("^* .", "")
)
_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,].*)", re.ASCII | re.I
)


def unit_name(text: str) -> str:
    """A unit as the tables spell it. Case matters only where it tells milli from mega."""
    text = re.sub(r"\bmV", "milliV", plain(text).replace("\u212b", "å"))
    text = re.sub(r"(?<=V)[ .·]?(\w+?)(?:\^?-1|⁻¹)$", r"/\1", text.strip())
    return text.lower().translate(_SPELLINGS)


def in_atomic_units(text: str, dimension: str) -> float:
    """The value of a number followed by a unit of the given dimension."""
    units = UNITS[dimension] | {"au": 1}
    found = _QUANTITY.fullmatch(plain(text))
    if not found:
        raise InputError(
            f"expected a number without quotes, or one with a unit ({', '.join(units)}), "
            f"got {text!r}."
        )
    unit = unit_name(found[2])
    if unit not in units:
        raise unknown(f"unit of {dimension}", found[2].strip(), units)
    return float(found[1]) * units[unit]


def quantity(dimension: str, then: Callable[[object], float]) -> Callable[[object], float]:
    """A reader of numbers in atomic units or of text with a unit, checked by `then`."""
    return lambda value: then(
        in_atomic_units(value, dimension) if isinstance(value, str) else value
    )
