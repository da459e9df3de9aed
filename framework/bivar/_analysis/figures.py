"""Figures of results and spectra. They need no display."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from bivar._analysis.spectra import Spectrum
from bivar._base import options
from bivar._base.errors import InputError
from bivar._base.units import HARTREE_IN_EV
from bivar._files.result import Result, require_result

_TIME = "time (a.u.)"


def _density(figure: Any, axes: Any, result: Result, label: str) -> None:
    density, coordinates = result.density.real, result.coordinates
    x = coordinates.get("x", np.arange(density.shape[2]))
    if density.ndim == 3 and len(density) == 1:
        for values, spin in zip(density[0], options.SPINS, strict=True):
            axes.plot(x, values, "-" if spin == "up" else "--", label=f"spin {spin}")
        axes.set(title=f"Density: {label}", xlabel="x (bohr)", ylabel="n(x)")
        axes.legend()
        return
    if density.ndim == 3:
        vertical, values, names = result.time, density.sum(1), (f"Density: {label}", _TIME)
    else:
        values = density[-1].sum(0)
        if values.ndim == 3:
            values = values.sum(2) * (coordinates["z"][1] - coordinates["z"][0])
        vertical, values = coordinates["y"], values.T
        names = (f"Density at t = {result.time[-1]:g}: {label}", "y (bohr)")
    image = axes.pcolormesh(
        x, vertical, np.maximum(values, 0), norm=PowerNorm(0.4), cmap="magma", rasterized=True
    )
    figure.colorbar(image, ax=axes)
    axes.set(title=names[0], xlabel="x (bohr)", ylabel=names[1])


def _curves(result: Result) -> dict[str, Any]:
    """What is drawn against time, by title."""
    curves = {"Energy change (hartree)": (result.energy - result.energy[0]).real}
    if "position" in result:
        axis = int(np.ptp(result.position.real, axis=0).argmax())
        curves[f"⟨Σ {'xyz'[axis % 3]}⟩ (bohr)"] = result.position[:, axis].real
    if "ionisation" in result:
        curves["Ionised electrons"] = result.ionisation.real
    elif "imaginary_density" in result and result.imaginary_density.max() > 1e-12:
        curves["f(t) = ∫ |Im n|"] = result.imaginary_density
    return curves


def plot(*results: Result, labels: Sequence[str] | None = None) -> Figure:
    """An overview of one or more results: densities above, curves against time below."""
    for result in results:
        require_result(result)
    if labels is not None and len(labels) != len(results):
        raise options.expected("one label for each result", labels)
    if not results or any("time" not in result for result in results):
        raise InputError("there are no samples to plot. Finish the run with `bivar resume`.")
    labels = labels or [str(result.input["ansatz"]["name"]) for result in results]
    named = list(zip(results, labels, strict=True))
    pictured = [(result, label) for result, label in named if "density" in result]
    curves = [_curves(result) if len(result.time) > 1 else {} for result in results]
    titles = list(dict.fromkeys(title for own in curves for title in own))
    figure = Figure(
        figsize=(max(11, 4 * len(pictured)), 7.5 if pictured else 3.8), layout="constrained"
    )
    parts: Any = figure.subfigures(2, height_ratios=(1.3, 1)) if pictured else [figure]
    if pictured:
        for axes, (result, label) in zip(
            parts[0].subplots(1, len(pictured), squeeze=False)[0], pictured, strict=True
        ):
            _density(parts[0], axes, result, label)
    panels = parts[-1].subplots(1, len(titles) + 1, squeeze=False)[0]
    for number, ((result, label), own) in enumerate(zip(named, curves, strict=True)):
        style = {
            "color": f"C{number}",
            "linestyle": ("-", "--", "-.", ":")[number % 4],
            "label": label,
        }
        for title, values in own.items():
            panels[titles.index(title)].plot(result.time, values, **style)
            panels[titles.index(title)].set(title=title, xlabel=_TIME)
        if "natural_occupations" in result:
            values = np.sort(np.abs(result.natural_occupations[-1]).ravel())[::-1]
            values = values[values > 1e-14]
            panels[-1].semilogy(
                np.arange(1, len(values) + 1), values, marker="o", markersize=4, **style
            )
    panels[-1].set(title="Final natural occupations", xlabel="spin orbital")
    panels[-1].locator_params(axis="x", integer=True)
    if panels[0].lines:
        panels[0].legend()
    return figure


def plot_spectrum(spectrum: Spectrum, axis: str | None = None) -> Figure:
    """The part of a spectrum that has weight, against "ev", "hartree" or "order"."""
    harmonics = spectrum.kind == "hhg"
    axis = axis or ("order" if harmonics and spectrum.fundamental else "ev")
    if options.choice("ev", "hartree", "order")(axis) == "order":
        x, name = spectrum.harmonic_order, "harmonic order"
    elif axis == "ev":
        x, name = spectrum.frequency * HARTREE_IN_EV, "photon energy (eV)"
    else:
        x, name = spectrum.frequency, "photon energy (hartree)"
    values = spectrum.intensity
    visible = np.flatnonzero(
        np.abs(values) >= (1e-12 if harmonics else 0.01) * np.abs(values).max()
    )
    shown = slice(int(1.15 * visible[-1]) + 2)
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(x[shown], values[shown], linewidth=1)
    if harmonics:
        axes.set(yscale="log", title="High-harmonic spectrum", ylabel="|a(ω)|² (a.u.)")
    else:
        axes.set(title="Absorption spectrum", ylabel="oscillator strength per hartree")
    axes.set(xlabel=name, xlim=(0, x[shown][-1]))
    return figure
