import numpy as np
import pytest
from numpy.testing import assert_allclose

from pga.core.kernels.linear_algebra import back_substituted, cholesky, forward_substituted


@pytest.mark.parametrize("size", [1, 4, 7, 30])
def test_a_system_is_solved_as_lapack_solves_it(size):
    rng = np.random.default_rng(size)
    root, right = rng.normal(size=(size + 2, size)), rng.normal(size=(2, size))
    matrix = root.T @ root
    factor = matrix.copy()
    assert cholesky(factor)
    assert_allclose(factor, np.linalg.cholesky(matrix).T, atol=1e-9)
    solved = back_substituted(forward_substituted(right, factor)[1], factor)
    assert_allclose(solved, np.linalg.solve(matrix, right[1]), rtol=1e-7)
