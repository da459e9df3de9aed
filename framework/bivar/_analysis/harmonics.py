"""High harmonics: |∫ a(t) w(t) exp(iωt) dt|², with the acceleration a in one of three forms.

    dipole          d²⟨r⟩/dt² + d⟨{W, r}⟩/dt + ⟨{W, p + A}⟩
    velocity        d⟨p + A⟩/dt + ⟨{W, p + A}⟩
    acceleration    ⟨−∇V − E⟩

The terms in W put back what an absorber takes, and each form gains the force −E on every
absorbed electron. So the spectrum does not depend on the box. The first form holds for any run, and
the others equal it where Ehrenfest's theorem holds.
"""

import math
from typing import Any

import numpy as np

from bivar._analysis.series import WINDOWS, Series, Window, transform
from bivar._analysis.values import Spectrum
from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.units import HARTREE_IN_EV, SPEED_OF_LIGHT, in_atomic_units, quantity
from bivar._files.result import Result, records
from bivar._input import components
from bivar._observe.signal import ehrenfest_obstacle

FORMS = ("dipole", "velocity", "acceleration")
_DISAGREEMENT = 0.05


def _noted(result: Result, key: str) -> Any:
    checkpoint = records(result)[1]
    return checkpoint.watch.get(key) if checkpoint else None


def _obstacle(result: Result) -> str:
    """Why only the dipole form is valid, or "". Old results did not note it."""
    if (noted := _noted(result, "ehrenfest_obstacle")) is not None:
        return str(noted)
    tables = result.input
    try:
        ansatz = components.reader("ansatz")(tables["ansatz"])
    except InputError:
        ansatz = None
    on_grid = "density" in result or "box" in tables["basis"].get("spatial", tables["basis"])
    return ehrenfest_obstacle(ansatz, result.state.layout, finite=not on_grid)


def in_form(series: Series, form: str) -> Array:
    """a(t) at [time, dimension]."""
    name = "position" if form == "dipole" else form
    total = series(name, derivative=2 - FORMS.index(form))
    if "absorbed_force" in series.recorded:
        total += series("absorbed_force")
    elif "field" in series.recorded and not series.fine:
        total += (
            series.result.state.layout.particles * (series("norm") - 1)[:, None] * series("field")
        )
    if "absorbed_momentum" in series.recorded and form != "acceleration":
        total += series("absorbed_momentum")
        total += series("absorbed_position", 1) if form == "dipole" else 0
    return total


def _acceleration(series: Series, form: str | None) -> tuple[str, Array, list[str]]:
    """The form, by default a valid one, with a(t) and any reasons to doubt it."""
    result, obstacle = series.result, _obstacle(series.result)
    if form is None:
        form = "dipole" if obstacle or "acceleration" not in series.recorded else "acceleration"
    elif (form := options.choice(*FORMS)(form)) != "dipole" and form not in series.recorded:
        raise InputError(f"this result has no {form}, which needs a basis that has it. Use dipole.")
    signal, doubts = in_form(series, form), []
    lost = "absorbed_momentum" not in series.recorded and np.ptp(result.norm.real) > 1e-4
    if lost and form != "acceleration":
        doubts.append(
            "electrons were absorbed, and this result does not say how they moved, so their "
            "loss shows as light. Run its input again, which records that."
        )
    if form == "dipole":
        return form, signal, doubts
    taper = WINDOWS["hann"](2 * series.time / series.time[-1] - 1)[:, None]
    true = in_form(series, "dipole")
    size = np.linalg.norm(taper * true)
    gap = np.linalg.norm(taper * (signal - true)) / size if size > 1e-7 else 0.0
    differs = f"It differs from the dipole form by {gap:,.1%}."
    if obstacle:
        doubts.append(f"the {form} form is not valid {obstacle}. {differs} Use that one.")
    elif gap > _DISAGREEMENT and series.fine and not lost:
        doubts.append(
            f"the {form} form should hold here. {differs} So the grid, the box or the time step "
            "has not converged."
        )
    return form, signal, doubts


def _frequency(pulse: dict[str, Any]) -> float:
    return float(pulse.get("frequency") or 2 * math.pi * SPEED_OF_LIGHT / pulse["wavelength"])


def _pulses(result: Result) -> list[dict[str, Any]]:
    return [field for field in result.input.get("field", []) if "envelope" in field]


def fundamental_of(result: Result, given: float | str | None) -> float | None:
    """The frequency of order 1: as given, perhaps as a wavelength, or the reddest pulse's."""
    if isinstance(given, str) and given.strip().lower().endswith("m"):
        return 2 * math.pi * SPEED_OF_LIGHT / options.positive(in_atomic_units(given, "length"))
    if given is not None:
        return quantity("energy", options.positive)(given)
    return min(map(_frequency, _pulses(result)), default=None)


def carrier(series: Series) -> float | None:
    """The frequency at which the recorded field is strongest."""
    if "field" not in series.recorded:
        return None
    frequency, values = transform(series.time, series("field"))
    return float(frequency[np.linalg.norm(values, axis=1).argmax()]) or None


def _cutoff(series: Series, omega: float | None, binding: float | str | None) -> float | None:
    """Ip + 3.17 Up, for the strongest field that the run saw."""
    if binding is None:
        energy = _noted(series.result, "koopmans_energy") or 0
    else:
        energy = quantity("energy", options.positive)(binding)
    if energy <= 0 or not omega or "field" not in series.recorded:
        return None
    return float(energy + 3.17 * np.sum(series("field") ** 2, axis=1).max() / (4 * omega**2))


def harmonics(
    series: Series, window: Window, form: str | None, fundamental: Any, binding: Any
) -> Spectrum:
    """The harmonic spectrum, summed over the components."""
    form, signal, doubts = _acceleration(series, form)
    span = 2 * series.time / series.time[-1] - 1

    def power(shape: Window) -> tuple[Array, Array]:
        frequency, values = transform(series.time, signal * shape(span)[:, None])
        return frequency, np.sum(np.abs(values) ** 2, axis=1)

    (frequency, intensity), smooth = power(window), power(WINDOWS["hann"])[1]
    omega = fundamental_of(series.result, fundamental)
    cutoff = _cutoff(series, omega or carrier(series), binding)
    doubts += series.aliasing(frequency, smooth, 1e-4 if series.fine else 1e-8)
    if cutoff and cutoff > series.highest_frequency:
        doubts.append(
            f"the cutoff at {cutoff * HARTREE_IN_EV:.3g} eV is beyond what this run resolves, so "
            f"the plateau is aliased. It needs steps and samples below {2 / cutoff:.2g}."
        )
    if not series.result.input.get("field"):
        doubts.append("this run has no field, so these are not harmonics of anything.")
    kept = series.extent(frequency, smooth, 1e-14)
    return Spectrum("hhg", frequency[kept], intensity[kept], omega, form, cutoff, tuple(doubts))
