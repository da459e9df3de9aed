import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from bivar._base.arrays import hermitian_eigen
from systems import complex_noise


def test_degenerate_blocks_are_not_mixed(random):
    chain = np.diag([1.0, 2, 0, 5]) + np.diag([1j, 1, 2], 1) + np.diag([-1j, 1, 2], -1)
    order = random.permutation(9)
    labels = np.repeat([0, 1, 2], [4, 4, 1])[order]
    matrix = block_diag(chain, chain, 0)[np.ix_(order, order)]
    values, vectors = hermitian_eigen(matrix + 1e-15 * complex_noise(random, 9, 9))

    assert_allclose(values, np.linalg.eigvalsh(matrix), atol=1e-13)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-13)
    assert_allclose(vectors.conj().T @ vectors, np.eye(9), atol=1e-13)
    assert all(len(set(labels[vector != 0])) == 1 for vector in vectors.T)
