"""Cost against the number of electrons and of grid points. Draws .benchmarks/scaling.png."""

import tracemalloc

import numpy as np
from matplotlib.figure import Figure
from workloads import atom, best_time, derivative

from bivar._base.threads import threads
from systems import ROOT


def seconds(simulation):
    """The median of a few derivatives, or the only one where that takes long."""
    rate = derivative(simulation)[0]
    with threads(1):
        first = best_time(rate, 1)
        if first > 10:
            return first
        return np.median([best_time(rate, 1) for _ in range(21 if first < 0.2 else 3)])


def test_electrons(benchmark, report, unit):
    """N electrons in N spatial orbitals on 512 points."""
    counts = dict.fromkeys(["tdhf", "oatdccd", "oatdccdt", "rasscf"], range(2, 21, 2))
    counts["mctdhf"] = range(2, 15, 2)

    def measure(name, count):
        unit.sample()
        return seconds(atom(name, count, count, 512))

    times = benchmark.pedantic(
        lambda: {name: [measure(name, n) for n in ns] for name, ns in counts.items()}, rounds=1
    )
    costs = {name: np.array(values) / np.median(unit.samples) for name, values in times.items()}
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, values in costs.items():
        axes.semilogy(
            counts[name], values, "o-", label=name.upper().replace("RASSCF", "RASSCF [1, 2]")
        )
    axes.set(
        xlabel="electrons N, in N spatial orbitals",
        ylabel="one derivative (G)",
        xticks=counts["tdhf"],
    )
    axes.legend()
    (ROOT / ".benchmarks").mkdir(exist_ok=True)
    figure.savefig(ROOT / ".benchmarks/scaling.png")
    exponents = {
        f"{name}_exponent_from_10_to_20": np.polyfit(
            np.log(counts[name][4:]), np.log(costs[name][4:]), 1
        )[0]
        for name in ("oatdccd", "oatdccdt", "rasscf")
    }
    ratios = {
        f"mctdhf_over_{name}_at_{n}": costs["mctdhf"][k] / costs[name][k]
        for name in ("oatdccd", "oatdccdt")
        for k, n in enumerate(counts["mctdhf"])
    }
    report(**exponents, **ratios)
    assert exponents["oatdccd_exponent_from_10_to_20"] <= 6
    assert exponents["oatdccdt_exponent_from_10_to_20"] <= 8
    assert ratios["mctdhf_over_oatdccdt_at_14"] >= 20


def test_grid_points(benchmark, report):
    def measure(points):
        tracemalloc.start()
        derivative(atom("oatdccd", 4, 4, points))[0]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds(atom("oatdccd", 4, 4, points)), peak])

    measure(4096)  # Loads the kernels.
    time, memory = benchmark.pedantic(measure, [40960], rounds=1) / measure(4096)
    report(time_factor=time, memory_factor=memory)
    assert time <= 15 and memory <= 10
