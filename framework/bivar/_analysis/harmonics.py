"""High harmonics: |∫ a(t) w(t) exp(iωt) dt|², with the acceleration a in one of three forms.

    dipole          d²⟨r⟩/dt² + d⟨{W, r}⟩/dt + ⟨{W, p + A}⟩
    velocity        d⟨p + A⟩/dt + ⟨{W, p + A}⟩
    acceleration    ⟨−∇V − E⟩

The terms in W put back what an absorber takes. The first form holds for any run, and the others
equal it where Ehrenfest's theorem holds.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bivar._analysis.series import WINDOWS, Series, Window, transform
from bivar._analysis.values import Spectrum, SpectrumMap, reported
from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.units import HARTREE_IN_EV, SPEED_OF_LIGHT, in_atomic_units, quantity
from bivar._files.result import Result, records, require_result
from bivar._input import components
from bivar._observe.signal import ehrenfest_obstacle

FORMS = ("dipole", "velocity", "acceleration")
_DISAGREEMENT = 0.05
_MOST_TIMES, _GABOR_REACH = 400, 6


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


def _in_form(series: Series, form: str) -> Array:
    """a(t) at [time, dimension]."""
    if form == "acceleration":
        return series("acceleration")
    total = series("position", 2) if form == "dipole" else series("velocity", 1)
    if "absorbed_momentum" in series.recorded:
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
    signal, doubts = _in_form(series, form), []
    lost = "absorbed_momentum" not in series.recorded and np.ptp(result.norm.real) > 1e-4
    if lost and form != "acceleration":
        doubts.append(
            "electrons were absorbed, and this result does not say how they moved, so their "
            "loss shows as light. Run its input again, which records that."
        )
    if form == "dipole":
        return form, signal, doubts
    taper = WINDOWS["hann"](2 * series.time / series.time[-1] - 1)[:, None]
    true = _in_form(series, "dipole")
    size = np.linalg.norm(taper * true)
    gap = np.linalg.norm(taper * (signal - true)) / size if size > 1e-7 else 0.0
    differs = f"It differs from the dipole form by {100 * gap:.3g}%."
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


def _carrier(series: Series) -> float | None:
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
    cutoff = _cutoff(series, omega or _carrier(series), binding)
    doubts += series.aliasing(frequency, smooth, 1e-4 if series.fine else 1e-8)
    if cutoff and cutoff > series.highest_frequency:
        doubts.append(
            f"the cutoff at {cutoff * HARTREE_IN_EV:.3g} eV is beyond what this run resolves, so "
            f"the plateau is aliased. It needs steps and samples below {2 / cutoff:.2g}."
        )
    kept = series.extent(frequency, smooth, 1e-14)
    return Spectrum("hhg", frequency[kept], intensity[kept], omega, form, cutoff, tuple(doubts))


def time_frequency(
    result: Result,
    *,
    width: float | str | None = None,
    form: str | None = None,
    fundamental: float | str | None = None,
    ionisation_potential: float | str | None = None,
) -> SpectrumMap:
    """When each harmonic is emitted: |∫ a(t′) exp(−(t′ − t)² / 2σ²) exp(iωt′) dt′|² at [t, ω].

    `width` is σ, by default a third of a radian of the laser. The rest is as for `spectrum`.
    """
    require_result(result)
    series = Series(result)
    whole = harmonics(series, WINDOWS["hann"], form, fundamental, ionisation_potential)
    if width is None and not (omega := whole.fundamental or _carrier(series)):
        raise InputError("this run has no laser to set the window by. Give 'width'.")
    sigma = 1 / (3 * (omega or 1)) if width is None else quantity("time", options.positive)(width)
    step, signal = series.time[1], _in_form(series, whole.form or "dipole")
    if not step <= sigma <= series.time[-1]:
        raise InputError(f"the window's width must be between {step:.2g} and the run's length.")
    reach, stride = round(_GABOR_REACH * sigma / step), math.ceil(len(signal) / _MOST_TIMES)
    stride = min(stride, math.ceil(sigma / step))
    offsets = step * np.arange(-reach, reach + 1)
    pieces = sliding_window_view(np.pad(signal, ((reach, reach), (0, 0))), len(offsets), axis=0)
    values = np.fft.rfft(pieces[::stride] * np.exp(-((offsets / sigma) ** 2) / 2), 3 * len(offsets))
    frequency = 2 * np.pi * np.fft.rfftfreq(3 * len(offsets), step)
    heavy = whole.frequency[whole.intensity >= 1e-12 * whole.intensity.max()][-1]
    kept = frequency <= min(heavy, 2 * (whole.cutoff or heavy)) + 4 / sigma
    return SpectrumMap(
        "hhg",
        frequency[kept],
        step**2 * np.sum(np.abs(values[..., kept]) ** 2, axis=1),
        whole.fundamental,
        whole.form,
        whole.cutoff,
        reported(whole.warnings),
        axis="time",
        coordinate=series.time[::stride],
    )
