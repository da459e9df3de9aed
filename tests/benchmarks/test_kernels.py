"""The share of the matrix-product rate that each kernel reaches, from its operation count."""

import numpy as np
import pytest
from workloads import CASES, derivative

from bivar._base.threads import threads
from bivar._run.estimate import trial_state


def prepared(case):
    simulation = CASES[case]()
    checked = derivative(simulation)[1]
    state = trial_state(checked)
    integrals = checked.propagation.hamiltonian.integrals(0.0, state.orbitals)
    return simulation, state, integrals


def doubles():
    simulation, state, integrals = prepared("20-electrons")
    n = 10  # Occupied and virtual orbitals alike: rings, hole ladders, the particle ladder, lines.
    count = 3 * 4 * n**6 + 3 * 2 * n**6 + n**5 * (n + 1) + 3 * 4 * n**5
    return lambda: simulation.ansatz.evaluate(integrals, state.amplitudes), 8 * count


def grid_integrals_and_forces():
    simulation, state, integrals = prepared("20-electrons")
    density = integrals.u.tensor()

    def work():
        fields = simulation.basis.mean_fields(state.orbitals)
        fields.forces(fields.tensor() + density)(state.orbitals)

    return work, 8 * 2 * 400**2 * 512


def molecular_ladder():
    _, _, integrals = prepared("oatdccd-augdz")
    spans, (n, v, pairs) = (range(5, 41),) * 4, (41, 36, 15)
    count = 4 * 2 * (n * (n + 1) // 2) ** 2 * pairs + 8 * 2 * (v * v * n + v * n * n) * pairs
    return lambda: integrals.u.ladder(spans, np.ones((v, v, pairs), complex)), count


def direct_ci():
    simulation, state, integrals = prepared("mctdhf-12")
    count = 2 * 792**2 * 84**2 + 4 * (495 * 28**2 + 792 * 7**2) * 924
    return lambda: simulation.ansatz.evaluate(integrals, state.amplitudes), 8 * count


def convolution():
    simulation, _, _ = prepared("48-cubed")
    columns = np.ones((16, 48**3), complex).T
    count = 16 * 2 * 5 * 96 * np.log2(96) * (48**2 + 48 * 96 + 96**2)
    return lambda: simulation.basis._interaction.convolve(columns), count


@pytest.mark.parametrize(
    "kernel", [doubles, grid_integrals_and_forces, molecular_ladder, direct_ci, convolution]
)
def test_share(benchmark, report, unit, kernel):
    work, operations = kernel()
    with threads(1):
        benchmark.pedantic(
            work, setup=unit.sample, rounds=3 if kernel is direct_ci else 15, warmup_rounds=1
        )
    share = (operations / benchmark.stats["min"]) / (8 * 1024**3 / unit.seconds)
    report(share=share)
    assert 0.05 < share < 1.2
