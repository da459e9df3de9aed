"""Absorption and high-harmonic spectra from a result."""

import math
import os
from collections.abc import Callable

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.units import HARTREE_IN_EV, SPEED_OF_LIGHT, in_atomic_units, quantity
from bivar._files.result import Result, require_result

WINDOWS: dict[str, Callable[[Array], Array]] = {
    "hann": lambda s: np.cos(np.pi * s / 2) ** 2,
    "gaussian": lambda s: np.exp(-8 * s**2),
    "exponential": lambda s: np.exp(-8 * np.abs(s)),
    "none": np.ones_like,
}
"""Functions of s from −1 to 1. Absorption uses the half from 0 on, as its signal starts there."""

_PADDING = 8


@attrs.frozen(eq=False, repr=False)
class Spectrum:
    """Intensity against photon energy, in atomic units."""

    kind: str
    frequency: Array
    intensity: Array
    """Absorption: oscillator strength per hartree. Harmonics: |∫ a(t) exp(iωt) dt|²."""
    fundamental: float | None

    @property
    def energy_ev(self) -> Array:
        return self.frequency * HARTREE_IN_EV

    @property
    def harmonic_order(self) -> Array:
        if self.fundamental is None:
            raise InputError("harmonic orders need the laser's frequency. Give 'fundamental'.")
        return self.frequency / self.fundamental

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file."""
        columns = {"energy_hartree": self.frequency, "energy_ev": self.energy_ev}
        if self.fundamental is not None:
            columns["harmonic_order"] = self.harmonic_order
        columns["strength" if self.kind == "absorption" else "intensity"] = self.intensity
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.10g", ",", header=",".join(columns), comments="")

    def __repr__(self) -> str:
        return (
            f"Spectrum({self.kind}, {len(self.frequency)} points up to {self.energy_ev[-1]:.4g} eV)"
        )


def _transform(time: Array, signal: Array) -> tuple[Array, Array]:
    """ω and ∫ signal exp(iωt) dt, by the trapezoid rule along the first axis."""
    step, count = time[1] - time[0], _PADDING * len(time)
    weights = np.full(len(time), step)
    weights[[0, -1]] /= 2
    return 2 * np.pi * np.fft.rfftfreq(count, step), np.fft.rfft(signal.T * weights, count).T.conj()


def _absorption(result: Result, window: Callable[[Array], Array]) -> tuple[Array, Array]:
    """S(ω) = (2ω / πk) Im ∫ δr(t) exp(iωt) dt along the kick; a peak's area is 2ω |⟨n|r|0⟩|²."""
    kick = np.array(result.input["initial"].get("kick", [0]))
    if not kick.any():
        raise InputError(
            "an absorption spectrum needs a kicked run. Set initial.kick, such as 1e-3."
        )
    if result.input.get("field"):
        raise InputError(
            "this run has a field beside its kick, and the response to the kick cannot be told "
            "from it. Run it again without [[field]]."
        )
    response = (result.position - result.position[0]).real @ kick / (kick @ kick)
    frequency, values = _transform(result.time, response * window(result.time / result.time[-1]))
    return frequency, 2 / np.pi * frequency * values.imag


def _harmonics(result: Result, window: Callable[[Array], Array]) -> tuple[Array, Array]:
    if "acceleration" in result:
        signal = result.acceleration.real
    else:
        signal = np.gradient(
            np.gradient(result.position.real, result.time, axis=0), result.time, axis=0
        )
    shape = window(2 * result.time / result.time[-1] - 1)
    frequency, values = _transform(result.time, signal * shape[:, None])
    return frequency, np.sum(np.abs(values) ** 2, axis=1)


def _fundamental(result: Result, given: float | str | None) -> float | None:
    if isinstance(given, str) and given.strip().lower().endswith("m"):
        return 2 * math.pi * SPEED_OF_LIGHT / options.positive(in_atomic_units(given, "length"))
    if given is not None:
        return quantity("energy", options.positive)(given)
    pulses = [field for field in result.input.get("field", []) if "envelope" in field]
    found = [p.get("frequency") or 2 * math.pi * SPEED_OF_LIGHT / p["wavelength"] for p in pulses]
    return min(found, default=None)


def spectrum(
    result: Result, kind: str, *, window: str = "hann", fundamental: float | str | None = None
) -> Spectrum:
    """The "absorption" spectrum of a kicked run, or the "hhg" spectrum of a driven one.

    `fundamental` is a frequency or a wavelength; the default is that of the reddest pulse.
    """
    require_result(result)
    kind = options.choice("absorption", "hhg")(kind)
    shape = WINDOWS[options.choice(*WINDOWS)(window)]
    if "position" not in result or len(result.time) < 8:
        raise InputError("a spectrum needs at least 8 samples of position. Run for longer.")
    frequency, intensity = (_absorption if kind == "absorption" else _harmonics)(result, shape)
    return Spectrum(kind, frequency, intensity, _fundamental(result, fundamental))
