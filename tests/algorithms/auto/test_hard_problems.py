"""Thin feasible sets, an ill-conditioned fit and a vast box: ten runs each, in float64."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

pytestmark = pytest.mark.long
RUNS = 10


def search(fn, bounds, max_evals, **options):
    return jm.minimize(fn, bounds, key=0, max_evals=max_evals, runs=RUNS, **options)


def assert_nine_in_ten(result, optimum, tolerance):
    close = np.asarray(result.success) & (np.abs(np.asarray(result.fun) / optimum - 1) <= tolerance)
    assert np.sum(close) >= 9, result.fun


def test_weights_that_sum_to_one():
    """By Lagrange's rule each weight is in proportion to 1 / i."""
    i = np.arange(1.0, 11)
    box = jm.Box(0.0, 1.0, shape=10)
    result = search(lambda x: jnp.sum(i * x**2), box, 20_000, equalities=lambda x: jnp.sum(x) - 1)
    assert_nine_in_ten(result, 1 / np.sum(1 / i), 1e-5)
    assert np.all(np.abs(np.sum(np.asarray(result.x), axis=1) - 1) <= 1e-6)


@pytest.mark.parametrize("whole", [False, True], ids=["continuous", "first an integer"])
def test_hock_schittkowski_71(whole):
    result = search(
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        jm.Box(np.ones(4), 5.0, integer=np.array([whole, False, False, False])),
        20_000,
        constraints=lambda x: 25 - jnp.prod(x),
        equalities=lambda x: jnp.sum(x**2) - 40,
    )
    assert_nine_in_ten(result, 17.014017, 1e-5)
    x = np.asarray(result.x)
    assert np.all(np.prod(x, axis=1) >= 25 - 1e-12)
    assert np.all(np.abs(np.sum(x**2, axis=1) - 40) <= 1e-6 + 1e-12)


def test_nists_mgh10_reaches_the_certified_values():
    """Meyer's data (1970), from the Statistical Reference Datasets of NIST; public domain.

    Each parameter ranges from 0 to ten times the larger of NIST's two starts.
    """
    x = np.arange(50.0, 126, 5)
    y = np.array([34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744])
    y = np.append(y, [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872])
    box = jm.Box(np.zeros(3), 10 * np.array([2.0, 400_000, 25_000]))
    result = search(lambda b: jnp.sum((b[0] * jnp.exp(b[1] / (x + b[2])) - y) ** 2), box, 15_000)
    assert_nine_in_ten(result, 87.945855171, 1e-6)
    certified = [5.6096364710e-03, 6.1813463463e03, 3.4522363462e02]
    np.testing.assert_allclose(np.median(result.x, axis=0), certified, rtol=1e-4)


def test_it_works_outward_from_x0_in_a_vast_box():
    box = jm.Box(-1e20, 1e20, shape=10)
    result = search(lambda x: jnp.linalg.norm(x - 2), box, 10_000, x0=np.ones(10))
    np.testing.assert_allclose(result.x, 2, atol=1e-6)


@pytest.mark.parametrize("kind", ["constraints", "equalities"])
def test_whole_numbers_find_their_place_on_a_constraint(kind):
    """Each of four variables must be 1 above its own best value."""
    box = jm.Box(0, 100, shape=4, integer=np.array([True, True, False, False]))
    own, limit = np.array([10, 20, 30, 40]), {kind: lambda x: 104 - jnp.sum(x)}
    assert_nine_in_ten(search(lambda x: jnp.sum((x - own) ** 2), box, 20_000, **limit), 4, 1e-4)
