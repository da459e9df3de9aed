import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm, logm

from bivar._base.threads import threads
from bivar.plugin import Layout
from bivar_plugins.ansatz.determinants import direct, excitations, rotation, spin
from bivar_plugins.ansatz.determinants.action import act
from bivar_plugins.ansatz.determinants.space import Space
from brute_force import FockSector
from systems import complex_noise

LAYOUTS = [
    Layout((2, 2), (4,)),
    Layout((3, 1), (5,)),
    Layout((3, 2), (5, 4)),
    Layout((3,), (6,)),
    Layout((2, 0), (4, 2)),
    Layout((2, 1), (2, 1)),
    Layout((0, 0), (2,)),
]


def operands(random, space):
    count = space.layout.pair_count
    u = complex_noise(random, count, count)
    return complex_noise(random, count), u + u.T, *complex_noise(random, 2, *space.shape)


@pytest.mark.parametrize("kernel", [act, direct.direct_action])
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_action_and_densities(random, layout, kernel):
    space, sector = Space(layout), FockSector(layout)
    h, u, bra, ket = operands(random, space)
    image, spins, two_body = kernel(space, h, u, bra, ket)
    hamiltonian = sector.hamiltonian(h, u)
    expected = sector.densities(bra.ravel(), ket.ravel())

    assert_allclose(image.ravel(), hamiltonian @ ket.ravel(), atol=1e-11)
    assert_allclose(spins.sum(axis=0), expected[0], atol=1e-12)
    assert_allclose(two_body, expected[1], atol=1e-11)
    assert_allclose(space.diagonal(h, u).ravel(), hamiltonian.diagonal().real, atol=1e-11)


def test_slices_and_threads_change_nothing(random, monkeypatch):
    space = Space(Layout((4, 4), (9,)))
    arguments = operands(random, space)
    whole = direct.direct_action(space, *arguments)
    monkeypatch.setattr(direct, "_WORK_ELEMENTS", 1)
    monkeypatch.setattr(direct, "_CACHE_ELEMENTS", 1)
    with threads(2):
        for part, expected in zip(direct.direct_action(space, *arguments), whole, strict=True):
            assert_allclose(part, expected, atol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS[:5], ids=str)
def test_change_of_orbitals(random, layout):
    space, sector = Space(layout), FockSector(layout)
    matrices = [complex_noise(random, size, size) for size in layout.sizes]
    ket = complex_noise(random, *space.shape)
    generator = np.concatenate([logm(matrix).ravel() for matrix in matrices])
    expected = expm(np.tensordot(generator, sector.one, 1)) @ ket.ravel()
    assert_allclose(rotation.transformed(space, matrices, ket).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize(("electrons", "total"), [((2, 2), 0), ((2, 2), 1), ((2, 1), 1.5)])
def test_spin_projection(random, electrons, total):
    layout = Layout(electrons, (5,))
    space, sector = Space(layout), FockSector(layout)
    projection = (electrons[0] - electrons[1]) / 2
    swaps = np.einsum("pqij,qpjk->ik", *sector.e)
    squared = (projection * (projection + 1) + electrons[1]) * np.eye(sector.size) - swaps
    ket = spin.projected(space, complex_noise(random, *space.shape), total).ravel()
    assert np.linalg.norm(ket) > 1
    assert_allclose(squared @ ket, total * (total + 1) * ket, atol=1e-12)


def test_logarithm_undoes_the_exponential(random):
    space = Space(Layout((3, 2), (6, 5)))
    cluster = complex_noise(random, *space.shape) * (space.ranks() > 1)
    plus, minus = excitations.exponentials(space, cluster)
    assert_allclose(excitations.logarithm(space, plus), cluster, atol=1e-11)
    assert_allclose(excitations.times(space, plus, minus), space.reference(), atol=1e-11)
