import gc
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bivar
from bivar._dynamics.linear_part import _Zero
from bivar.plugin import HeldEquations, Step
from systems import grid, simulation

CONTROLLED = [
    {"name": "adaptive", "method": "rk45", "tolerance": 1e-6},
    {"name": "adaptive", "method": "dop853", "tolerance": 1e-6},
    {"name": "etdrk4", "tolerance": 1e-6},
    {"name": "cmf", "step_tolerance": 1e-4},
]


def oscillators():
    def rate(time, vector):
        return -1j * (3 + np.cos(5 * time)) * vector

    def hold(held_time, vector):
        return HeldEquations(1, *[lambda _, part: rate(held_time, part)] * 2, None)

    return SimpleNamespace(rate=rate, hold=hold, linear_part=lambda vector: _Zero())


@pytest.mark.parametrize("settings", [*CONTROLLED, {"name": "gauss", "convergence": 1e-4}], ids=str)
def test_a_wider_box_or_a_finer_grid_changes_no_step(settings):
    coarse, propagator = np.array([0.6, 0.8j]), bivar.propagator(**settings, dt=0.3)
    wider, finer = np.pad(coarse, (0, 5000)), np.repeat(coarse, 2500) / 50
    steps = [propagator.advance(oscillators(), Step(0, y, 0.3), 9) for y in (coarse, wider, finer)]
    assert_allclose([step.dt for step in steps], steps[0].dt, rtol=1e-6)
    assert_allclose([steps[1].vector[0], 50 * steps[2].vector[0]], steps[0].vector[0], rtol=1e-10)


def test_etdrk4_follows_its_tolerance():
    run = simulation("mctdhf", (1, 1), 2, fields=[{"strength": "cos(3 * t)"}], t_final=1, every=1)
    exact = run.run().density
    for tolerance in (1e-5, 1e-8):
        found = run.replace(propagator={"name": "etdrk4", "dt": 1, "tolerance": tolerance}).run()
        assert tolerance / 100 < np.abs(found.density - exact).max() < 10 * tolerance


def test_rk45_keeps_its_tolerance_on_a_wide_fine_grid():
    """A mean over the entries lets the fastest waves grow to √n times the tolerance."""
    basis = grid("-4 / sqrt(x**2 + 1)", 300, 2048)
    field = {"strength": "0.0755 * cos(0.057 * t)"}
    run = simulation("tdhf", basis=basis, fields=[field], t_final=3, every=0.5)
    run = run.replace(initial=bivar.Initial(state=run.replace(t_final=0).run()))
    exact, found = (
        run.replace(propagator=settings | {"dt": 0.02}).run().position
        for settings in ({"name": "etdrk4"}, CONTROLLED[0])
    )
    assert_allclose(found, exact, atol=1e-5)


@pytest.mark.parametrize("name", ["adaptive", "cmf"])
def test_steps_leave_nothing_for_the_garbage_collector(name):
    def rate(time, vector):
        return -1j * vector

    held = HeldEquations(10_000, rate, rate, None)
    equations = SimpleNamespace(rate=rate, hold=lambda time, vector: held)
    propagator, step = bivar.propagator(name, dt=0.1), Step(0.0, np.full(20_000, 0.01j), 0.1)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(5):
            step = propagator.advance(equations, step, 100.0)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert kept < 2 * step.vector.nbytes


@pytest.mark.parametrize("settings", CONTROLLED[:2], ids=str)
def test_a_singularity_raises(settings):
    equations = SimpleNamespace(rate=lambda time, vector: vector**2)
    propagator = bivar.propagator(**settings, dt=0.1)
    with pytest.raises(bivar.CalculationError, match="turned singular"):
        propagator.step(equations, 0.0, np.ones(2, complex), 2.0)
