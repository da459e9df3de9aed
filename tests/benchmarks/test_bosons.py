"""Bosons, beside MCTDHB 3.3.03, which needs 550 G for the ground state below and 2,400 G for each
unit of time after the quench, at a tolerance of 1e-9 and measured to t = 0.2."""

import statistics

import numpy as np
import pytest
from workloads import best_time, derivative

import bivar
from bivar._base.threads import threads


def condensate(name, bosons, orbitals, **more):
    basis = bivar.basis(
        "fft-grid", box=[-10, 10], points=256, potential="x**2 / 2", contact=1 / bosons
    )
    ansatz = bivar.ansatz(name, orbitals=orbitals)
    return bivar.Simulation(basis=basis, bosons=bosons, ansatz=ansatz, **more)


def median_cost(benchmark, unit, function, rounds):
    """In G, on one thread, after a first call that compiles."""
    times = []
    with threads(1):
        function()
        benchmark.pedantic(
            lambda: times.append(best_time(function, 1)), setup=unit.sample, rounds=rounds
        )
    return statistics.median(times) / statistics.median(unit.samples)


@pytest.mark.parametrize("name", ["mctdhb", "oatdccd"])
def test_ground_state_of_100(benchmark, report, unit, name):
    simulation = condensate(name, 100, 4)
    cost = median_cost(benchmark, unit, simulation.run, 3)
    report(G=cost, times_peer=550 / cost)
    allowed = 1e-8 if name == "mctdhb" else 1e-5
    assert simulation.run().energy[0] == pytest.approx(68.74152088, abs=allowed)
    assert cost <= 110


@pytest.mark.parametrize("name", ["mctdhb", "oatdccd"])
def test_quench_of_100(benchmark, report, unit, name):
    simulation = condensate(
        name,
        100,
        4,
        initial={"state": condensate(name, 100, 4).run()},
        fields={"potential": "-0.18 * x**2"},
        propagator={"name": "adaptive", "dt": 0.001, "tolerance": 1e-9},
        t_final=0.2,
        every=0.2,
    )
    cost = median_cost(benchmark, unit, simulation.run, 3) / 0.2
    report(G_per_unit_time=cost, times_peer=2400 / cost)
    assert cost <= 480


def test_a_derivative_that_reaches_every_permanent(benchmark, report, unit):
    """The most that one can cost, as it does once the first orbital is no longer the condensate."""
    report(G=median_cost(benchmark, unit, derivative(condensate("mctdhb", 100, 4))[0], 10))


def test_a_derivative_of_100000(benchmark, report, unit):
    few, many = (derivative(condensate("oatdccd", count, 10))[0] for count in (10, 100_000))
    cost = median_cost(benchmark, unit, many, 15)
    with threads(1):
        ratio = np.median([best_time(many, 3) / best_time(few, 3) for _ in range(9)])
    report(G=cost, over_10_bosons=ratio)
    assert cost <= 0.1
    assert ratio < 1.5
