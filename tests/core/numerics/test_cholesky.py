import jax
import numpy as np
import pytest

from jaxmeta.core.numerics.cholesky import cholesky, without_lapack


def factor(matrix):
    with without_lapack():
        lowered = jax.jit(lambda matrix: cholesky(matrix)).lower(matrix)
    assert "lapack" not in lowered.as_text()
    return np.asarray(lowered.compile()(matrix))


@pytest.mark.parametrize("size", [1, 2, 10])
def test_the_factor_without_lapack_is_numpys(size):
    root = np.random.default_rng(size).normal(size=(size, 3 * size)).astype(np.float32)
    matrix = root @ root.T
    np.testing.assert_allclose(factor(matrix), np.linalg.cholesky(matrix), atol=1e-5)


def test_an_indefinite_matrix_gives_nan():
    assert np.isnan(factor(np.array([[1, 2], [2, 1]], np.float32))).any()
