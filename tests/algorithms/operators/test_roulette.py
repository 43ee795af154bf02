import jax
import numpy as np
import pytest

from jaxmeta.algorithms.operators.roulette import roulette


@pytest.mark.parametrize("size", [5, 200])
def test_each_index_gets_its_share_of_the_wheel(size):
    weights = np.arange(size) % 4.0
    total = int(weights.sum())
    pointers = np.append((np.arange(total) + 0.5) / total, 0)
    expected = np.append(np.repeat(np.arange(size), weights.astype(int)), 1)
    np.testing.assert_array_equal(jax.jit(roulette)(weights, pointers), expected)
