import numpy as np
import pytest
from scipy.linalg import expm

from bivar._dynamics.mixing import mixing_block
from bivar._dynamics.small_mixing import product_of_exponentials, small_mixing


def random(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("sides", [1, 2])
def test_the_compiled_mixing_is_the_plain_one_or_declines(sides):
    ket, unmixed, forces = random(0, 3, 9), random(1, sides, 3, 9), random(2, sides, 3, 9)
    bra, gamma = (
        (random(3, 3, 9), random(4, 3, 3)) if sides == 2 else (ket.conj(), ket @ ket.T.conj())
    )
    found, arrays = np.zeros((sides, 3, 3), complex), (ket, bra, unmixed, forces)
    assert small_mixing(*arrays, gamma, 1e-8, found)
    assert found == pytest.approx(mixing_block(*arrays, gamma, 1e-8, np.ones((3, 3))), abs=1e-12)
    assert not small_mixing(*arrays, np.diag([2, 1, 1e-7]) + 0j, 1e-8, found)


@pytest.mark.parametrize("size", [0, 1e-3, 1, 30])
def test_exponentials_are_scipys(size):
    matrices = random(5, 3, 2, 4, 4)
    exponents = 1j * size * (matrices + 0.99 * matrices.conj().swapaxes(2, 3))
    first, second, third = expm(exponents)
    assert product_of_exponentials(exponents) == pytest.approx(first @ second @ third, rel=1e-10)
