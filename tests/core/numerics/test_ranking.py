import jax
import numpy as np
import pytest

from jaxmeta.core.numerics import ranking


@pytest.mark.parametrize("size", [1, 7, 200, 600])
def test_agrees_with_numpy_on_ties_and_infinities(size):
    rng = np.random.default_rng(size)
    values = rng.choice(
        [-np.inf, -1.5, -0.0, 0.0, 1e-300, 2.0, np.inf, *rng.normal(size=size)], size
    )
    found = jax.jit(
        lambda v: (
            ranking.order(v),
            ranking.ranks(v),
            ranking.best(v),
            ranking.running_count(v > 0),
        )
    )(values)
    order = np.argsort(values, kind="stable")
    for ours, expected in zip(
        found, (order, np.argsort(order), order[0], np.cumsum(values > 0)), strict=True
    ):
        np.testing.assert_array_equal(ours, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_least_and_best_agree_with_numpy(dtype):
    pool = np.array([-np.inf, -1e30, -2.5, -1e-30, -0.0, 0.0, 1e-30, 3, 1e30, np.inf], dtype)
    lowest = np.arange(200)[:, None] % len(pool)
    rows = pool[np.random.default_rng(0).integers(lowest, len(pool), (200, 40))]
    np.testing.assert_array_equal(jax.jit(ranking.least)(rows)[:, 0], rows.min(axis=1))
    np.testing.assert_array_equal(jax.jit(jax.vmap(ranking.best))(rows), rows.argmin(axis=1))
