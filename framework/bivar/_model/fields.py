"""Time-dependent terms of the Hamiltonian: electric fields, laser pulses and potentials."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.formula import Formula, Function, evaluate
from bivar._base.options import not_negative, number, option, positive
from bivar._base.units import SPEED_OF_LIGHT, quantity

_GAUSSIAN_WIDTHS = 6  # A Gaussian pulse is cut at ±3 FWHM, where its field is 4e-6 of the peak.


def _direction(value: Any) -> tuple[float, ...]:
    components = options.vector(value)
    if not any(components):
        raise options.expected("a direction that is not zero", value)
    return components


def _doubt(reading: str, other: str) -> None:
    logging.getLogger("bivar").warning('Notice: field.%s. Did you mean "%s"?', reading, other)


def _exactly_one(instance: object, first: str, second: str) -> None:
    if (getattr(instance, first) is None) == (getattr(instance, second) is None):
        raise InputError(f"give exactly one of '{first}' and '{second}'.")


@attrs.frozen(kw_only=True)
class ElectricField(ABC):
    """Adds E(t) · Σ r to H, or in the velocity gauge A(t) · Σ p + N A²/2 with A = −∫E dt."""

    polarization: tuple[float, ...] | None = option(
        _direction, "the field's direction, normalised for you; optional in 1D", None
    )
    gauge: str = option(options.choice("length", "velocity"), "length or velocity", "length")

    @property
    @abstractmethod
    def breakpoints(self) -> tuple[float, ...]:
        """When the field starts, when it is not smooth, and when it ends."""

    @abstractmethod
    def while_on(self, time: float) -> float:
        """E(t), without the cut at the start and the end."""

    def __call__(self, time: float) -> float:
        """E(t) along the polarisation."""
        return self.while_on(time) if is_on(self, time) else 0.0


@attrs.frozen(kw_only=True)
class Field(ElectricField):
    """An electric field whose strength is a formula in t, or a function of t."""

    strength: Function = option(options.formula("t"), "E(t), a formula in t")
    until: float | None = option(quantity("time", positive), "the field is zero afterwards", None)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return 0.0, self.until or math.inf

    def while_on(self, time: float) -> float:
        if isinstance(self.strength, Formula):
            value = self.strength(t=np.float64(time))
            if isinstance(value, float) and math.isfinite(value):
                return float(value)
        return float(evaluate(self.strength, "field.strength", {"t": time}))


@attrs.frozen(kw_only=True)
class Pulse(ElectricField):
    """A laser pulse E(t) = E₀ f(t) cos(ω (t − t_c) + phase), whose envelope f peaks at t_c."""

    wavelength: float | None = option(quantity("length", positive), 'such as "800 nm"', None)
    frequency: float | None = option(quantity("energy", positive), 'ω, such as "1.55 eV"', None)
    intensity: float | None = option(
        quantity("intensity", not_negative), 'the peak intensity, such as "1e14 W/cm2"', None
    )
    amplitude: float | None = option(quantity("field", number), "the peak field E₀", None)
    cycles: float | None = option(positive, "the duration in optical cycles", None)
    duration: float | None = option(
        quantity("time", positive), "foot to foot; for a Gaussian, the FWHM of the intensity", None
    )
    envelope: str = option(
        options.choice("sin2", "gaussian", "trapezoid"), "sin2, gaussian or trapezoid", "sin2"
    )
    ramp: float | None = option(positive, "cycles in each ramp of a trapezoid; default 1", None)
    phase: float = option(quantity("angle", number), "the carrier-envelope phase", 0.0)
    delay: float = option(quantity("time", not_negative), "when the pulse starts", 0.0)

    def __attrs_post_init__(self) -> None:
        _exactly_one(self, "wavelength", "frequency")
        _exactly_one(self, "intensity", "amplitude")
        _exactly_one(self, "cycles", "duration")
        if (self.intensity or 0) > 1e6:
            raise InputError(
                f"a bare intensity is in atomic units, and {self.intensity:g} is beyond any laser. "
                'Write the unit, as in "1e14 W/cm2".'
            )
        if self.wavelength is not None and self.wavelength.is_integer() and self.wavelength < 5000:
            _doubt(f"wavelength = {self.wavelength:g} is in bohr", f"{self.wavelength:g} nm")
        if abs(self.phase) > 7 and self.phase.is_integer():
            _doubt(f"phase = {self.phase:g} is in radians", f"{self.phase:g} deg")
        if self.ramp is not None and self.envelope != "trapezoid":
            raise InputError("'ramp' belongs to the trapezoid envelope. Remove it.")
        if self.envelope == "trapezoid" and 2 * self._ramp_time > self._width * (1 + 1e-12):
            raise InputError("the two ramps are longer than the pulse. Shorten 'ramp'.")

    @cached_property
    def omega(self) -> float:
        """The carrier's angular frequency."""
        return self.frequency or 2 * math.pi * SPEED_OF_LIGHT / (self.wavelength or math.nan)

    @cached_property
    def peak(self) -> float:
        """The amplitude E₀."""
        return math.sqrt(self.intensity or 0) if self.amplitude is None else self.amplitude

    @property
    def _width(self) -> float:
        return self.duration or 2 * math.pi * (self.cycles or math.nan) / self.omega

    @property
    def _ramp_time(self) -> float:
        return 2 * math.pi * (self.ramp or 1) / self.omega

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        start = self.delay
        end = start + self._width * (_GAUSSIAN_WIDTHS if self.envelope == "gaussian" else 1)
        if self.envelope == "trapezoid":
            return start, start + self._ramp_time, end - self._ramp_time, end
        return start, end

    def while_on(self, time: float) -> float:
        offset = time - (self.breakpoints[0] + self.breakpoints[-1]) / 2
        if self.envelope == "sin2":
            shape = math.cos(math.pi * offset / self._width) ** 2
        elif self.envelope == "gaussian":
            shape = 4 ** -((offset / self._width) ** 2)
        else:
            shape = min(1, (self._width / 2 - abs(offset)) / self._ramp_time)
        return self.peak * shape * math.cos(self.omega * offset + self.phase)


@attrs.frozen(kw_only=True)
class Potential:
    """Any time-dependent one-body potential: a function of position, or a matrix in the basis."""

    potential: Function | None = option(
        options.formula("x", "y", "z", "r", "t"), "V(r, t), a formula in x, y, z, r and t", None
    )
    matrix: Callable[[float], Array] | None = option(
        options.function, "from Python: t ↦ a Hermitian matrix in the basis", None
    )
    until: float | None = option(quantity("time", positive), "it is zero afterwards", None)

    def __attrs_post_init__(self) -> None:
        _exactly_one(self, "potential", "matrix")

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return 0.0, self.until or math.inf


Drive = ElectricField | Potential


def is_on(drive: Drive, time: float) -> bool:
    """Whether the drive acts at this time. Both ends count, to within rounding."""
    return drive.breakpoints[0] * (1 - 1e-14) <= time <= drive.breakpoints[-1] * (1 + 1e-14)


def read_drives(value: Any) -> tuple[Drive, ...]:
    """One drive or several, as objects or [[field]] tables."""
    tables, drives = value if options.is_list(value) else [value], []
    for index, table in enumerate(tables):
        try:
            drives.append(_drive(table))
        except InputError as error:
            place = f" That is in field.{index}, of fields 0 to {len(tables) - 1}."
            raise InputError(f"{error}{place if len(tables) > 1 else ''}") from None
    return tuple(drives)


def _drive(table: Any) -> Drive:
    """A field, a pulse or a potential, whichever the keys of a [[field]] table describe."""
    if isinstance(table, ElectricField | Potential):
        return table
    if not isinstance(table, Mapping):
        raise options.expected("a Field, a Pulse, a Potential or a table of their keys", table)
    kinds = (Field, Pulse, Potential)
    keys = {key for cls in kinds for key in options.option_fields(cls)}
    given = options.known_keys(table, keys, "[field] key")
    best = max(kinds, key=lambda cls: len(given.keys() & options.option_fields(cls)))
    if stray := sorted(given.keys() - options.option_fields(best)):
        raise InputError(
            f"field.{stray[0]} does not go with the keys of a {best.__name__.lower()} "
            f"({', '.join(options.option_fields(best))}). Use one [[field]] table for each term."
        )
    return options.build(best, given, "field")
