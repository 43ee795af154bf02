import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.algorithms.local import finite_differences

LOWER, UPPER = np.array([-2.0, 0.0, 0.5]), np.array([2.0, 3.0, 1.0])
INSIDE = np.array([0.3, 1.7, 0.8])


def two_outputs(x):
    return jnp.stack([jnp.exp(x[0]) * jnp.sin(x[1]) + x[2] ** 3, x[0] * x[1] ** 2 / x[2]])


def stencil(x, central, lower=LOWER, upper=UPPER, integer=False, rows=7):
    """The coordinates, and all the points, in batches of `rows`."""
    context = jm.Context(None, lower[None], upper[None], 0, 1, x, 0.0, integer=integer)
    x, central, unknown = jnp.asarray(x), jnp.asarray(central), jnp.full_like(x, jnp.inf)
    stepped = finite_differences.coordinates(x, upper - lower, unknown, central, context)
    free = finite_differences.free(context)
    batches = [
        finite_differences.points(x, stepped, np.int32(first), central, rows, free)
        for first in range(0, 2 * len(x) + 1, rows)
    ]
    return stepped, jm.Batch(*map(np.concatenate, zip(*batches, strict=True)))


def measure(x, central, fn=two_outputs, **options):
    stepped, batch = stencil(x, central, **options)
    values = jnp.where(batch.active[:, None], jax.vmap(fn)(batch.x), jnp.inf)
    return finite_differences.derivatives(jnp.asarray(x), stepped, values, jnp.asarray(central))


def true_slopes(x):
    return np.stack([jax.grad(lambda x, n=n: two_outputs(x)[n])(x) for n in range(2)], axis=1)


@pytest.mark.parametrize("x", [INSIDE, LOWER, UPPER], ids=["inside", "lower", "upper"])
@pytest.mark.parametrize(("central", "tolerance"), [(False, 1e-5), (True, 1e-7)])
def test_slopes_are_those_of_jax_grad(x, central, tolerance):
    np.testing.assert_allclose(measure(x, central)[0], true_slopes(x), atol=tolerance, rtol=0)


def test_curvatures_are_the_diagonal_of_the_hessian():
    diagonal = np.diagonal(jax.hessian(two_outputs)(INSIDE), axis1=1, axis2=2).T
    np.testing.assert_allclose(measure(INSIDE, True)[1], diagonal, atol=1e-3)
    np.testing.assert_array_equal(measure(INSIDE, False)[1], 0)


def test_a_step_that_meets_nan_is_left_out():
    def cut(x):
        return jnp.where((x[0] > INSIDE[0]) | (x[1] != INSIDE[1]), jnp.nan, two_outputs(x))

    expected = true_slopes(INSIDE) * np.array([[1], [0], [1]])
    np.testing.assert_allclose(measure(INSIDE, True, cut)[0], expected, atol=1e-4)


def test_fixed_and_whole_variables_cost_nothing_and_have_no_slope():
    x, lower, upper = np.array([0.3, 2.0, 0.8]), LOWER.copy(), UPPER.copy()
    lower[2] = upper[2] = x[2]
    options = {"lower": lower, "upper": upper, "integer": np.array([False, True, False])}
    assert np.sum(stencil(x, True, **options)[1].active) == 3
    expected = true_slopes(x) * np.array([[1], [0], [0]])
    np.testing.assert_allclose(measure(x, True, **options)[0], expected, atol=1e-8)


@pytest.mark.parametrize(("central", "count"), [(False, 4), (True, 7)])
def test_a_stencil_is_the_same_in_batches_of_any_size(central, count):
    whole, parts = (stencil(INSIDE, central, rows=rows)[1] for rows in (7, 3))
    np.testing.assert_array_equal(parts.x[parts.active], whole.x[whole.active])
    assert len(np.unique(whole.x[whole.active], axis=0)) == count
    assert finite_differences.length(jnp.asarray(central), 3) == count


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("central", [False, True])
def test_a_stencil_moves_and_stays_in_any_box(dtype, central):
    random, count = np.random.default_rng(0), 400
    lower = random.choice([-1, 0, 1], count) * 10 ** random.uniform(-15, 15, count)
    width = np.where(lower == 0, 1, np.abs(lower)) * 10 ** random.uniform(-5, 5, count)
    share = random.choice([0, 1e-9, 1e-4, 0.3, 0.5, 1 - 1e-4, 1 - 1e-9, 1], count)
    lower, upper, x = (np.asarray(lower + each * width, dtype) for each in (0, 1, share))
    stepped, batch = stencil(x, central, lower, upper, rows=2 * count + 1)
    assert np.all((lower <= batch.x) & (batch.x <= upper))
    assert stepped.dtype == dtype and np.all(np.asarray(stepped) != x)
