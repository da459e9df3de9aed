"""Momenta, coherence and variance, against the wavefunction of two particles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bivar
from systems import grid

NAMES = ["momentum_density", "g1", "g2", "position_variance"]
X = np.arange(-4.0, 4.0)


@pytest.mark.parametrize(
    "system",
    [
        {"bosons": 2, "ansatz": {"name": "mctdhb", "orbitals": 8}},
        {"bosons": 2, "ansatz": {"name": "oatdccd", "orbitals": 8}},
        {"electrons": (1, 1), "ansatz": {"name": "mctdhf", "orbitals": 8}},
        {"electrons": (1, 1), "ansatz": {"name": "mctdhf", "orbitals": 8, "restricted": False}},
    ],
)
def test_two_particles(system):
    basis = grid("x**2 / 4 + 0.2 * x", 4, 8)
    h, one = basis.apply_h(np.eye(8)).real, np.eye(8)
    u = 1 / np.hypot(X[:, None] - X, 1)
    ground = np.linalg.eigh(np.kron(h, one) + np.kron(one, h) + np.diag(u.ravel()))[1][:, 0]
    psi = ground.reshape(8, 8) * np.exp(0.2j * (X[:, None] + X))
    gamma, pairs = 2 * psi.conj() @ psi.T, 2 * np.abs(psi) ** 2
    n, total = gamma.diagonal(), X[:, None] + X

    result = bivar.Simulation(basis=basis, initial={"kick": 0.2}, observables=NAMES, **system).run()
    assert_allclose(result.g1[0], gamma / np.sqrt(np.outer(n, n)), atol=1e-6)
    assert_allclose(result.g2[0], pairs / np.outer(n, n), atol=1e-6)
    variance = np.sum(pairs * total**2) / 2 - (np.sum(pairs * total) / 2) ** 2
    assert result.position_variance[0, 0] == pytest.approx(variance / 2, abs=1e-8)
    waves = np.exp(-1j * np.outer(result.coordinates["k_x"], X)) / np.sqrt(2 * np.pi)
    exact = 2 * np.sum(np.abs(waves @ psi) ** 2, axis=1)
    assert_allclose(result.momentum_density[0].sum(axis=0), exact, atol=1e-8)
    if "bosons" in system:
        assert result.depletion[0] == pytest.approx(1 - np.linalg.eigvalsh(gamma)[-1] / 2, abs=1e-8)


def test_a_condensate_in_two_dimensions_and_either_gauge():
    basis = bivar.basis(
        "fft-grid", box=[[-6, 6]] * 2, points=[14, 32], potential="r**2 / 2", contact=0.1
    )
    length, velocity = (
        bivar.Simulation(
            basis=basis,
            bosons=5,
            ansatz={"name": "mctdhb", "orbitals": 1},
            fields={"strength": 1, "polarization": [0, 1], "gauge": gauge},
            propagator={"name": "adaptive", "dt": 0.02, "tolerance": 1e-8},
            t_final=0.3,
            every=0.3,
            observables=["momentum_density", "g2"],
            g1={"along": "y", "points": 16},
        ).run()
        for gauge in ("length", "velocity")
    )
    k, cell = length.coordinates["k_y"], (2 * np.pi / 12) ** 2
    assert cell * length.momentum_density[-1].sum() == pytest.approx(5)
    assert cell * (length.momentum_density[-1] @ k).sum() == pytest.approx(-5 * np.sin(0.3))
    assert_allclose(velocity.momentum_density, length.momentum_density, atol=1e-6)
    assert_allclose(length.coordinates["g1_first"], 0.75 * np.arange(-8, 8))
    assert_allclose(velocity.g1[-1, 5:11, 5:11], length.g1[-1, 5:11, 5:11], atol=1e-5)
    assert_allclose(np.abs(length.g1[-1, 5:11, 5:11]), 1)
    assert_allclose(length.g2[-1, 4:10, 4:10], 1 - 1 / 5)
