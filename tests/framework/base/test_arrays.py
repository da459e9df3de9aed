import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from bivar._base.arrays import hermitian_eigen
from bivar._base.solvers import lowest_eigenpairs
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


def test_davidson_converges_far_below_the_size_of_its_eigenvalue(random):
    noise = 0.1 * random.standard_normal((60, 60))
    levels = np.arange(60) - 1000.0
    matrix = np.diag(levels) + noise + noise.T
    values, vectors = lowest_eigenpairs(
        lambda rows: rows @ matrix,
        np.eye(1, 60),
        lambda rows, values: rows / (np.abs(levels - values) + 1),
        1e-11,
        "it",
    )
    assert np.linalg.norm(vectors @ matrix - values * vectors) < 1e-11
