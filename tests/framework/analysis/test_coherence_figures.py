import numpy as np
import pytest
from matplotlib.figure import Figure

from bivar._analysis.coherence_figures import COHERENCES, draw_coherence
from systems import grid, simulation


def test_an_ideal_condensate_is_drawn_coherent_and_gaussian():
    basis = grid("x**2 / 2", interaction=0)
    result = simulation("mctdhb", None, 1, bosons=4, basis=basis, observables=[*COHERENCES]).run()
    momenta, *maps = panels = Figure().subplots(1, 3)
    for axes, name in zip(panels, COHERENCES, strict=True):
        draw_coherence(axes, result, name, "ideal", log=False)
    k, density = momenta.lines[0].get_data()
    assert density == pytest.approx(4 * np.exp(-(k**2)) / np.sqrt(np.pi), abs=1e-5)
    for axes, expected in zip(maps, (1, 3 / 4), strict=True):
        assert axes.collections[0].get_array().max() == pytest.approx(expected, abs=1e-4)
