import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmeta as jm

BOX = jm.Box(-2.0, 2.0, shape=4)
LBFGS = optax.lbfgs()
seen = []


def rosenbrock(x):
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def watched(x):
    jax.debug.callback(lambda point: seen.append(np.asarray(point)), x)
    return rosenbrock(x)


def search(fn, box=BOX, polish=LBFGS, **options):
    options = {"key": 0, "max_evals": 1000, "history": 8} | options
    return jm.minimize(fn, box, jm.RandomSearch(population_size=20), polish=polish, **options)


@pytest.mark.parametrize("upper", [2.0, 0.5])
def test_lbfgs_finds_what_scipy_does_inside_the_box_and_the_budget(upper):
    from scipy import optimize

    seen.clear()
    result = search(watched, jm.Box(0.0, upper, shape=4))
    jax.effects_barrier()
    outside = optimize.minimize(optimize.rosen, np.full(4, 0.4), bounds=[(0, upper)] * 4, tol=1e-14)
    np.testing.assert_allclose(result.fun, outside.fun, atol=1e-8)
    np.testing.assert_allclose(result.fun, rosenbrock(result.x), atol=1e-20, rtol=1e-12)
    assert 800 < len(seen) == result.nfev <= 1000
    assert np.min(seen) >= 0 and np.max(seen) <= upper
    assert result.history.fun[-1] == result.fun


@pytest.mark.long
def test_a_target_ends_the_polish():
    result = search(watched, target=1e-3)
    assert result.status == jm.Status.TARGET_REACHED and 1e-12 < result.fun <= 1e-3


@pytest.mark.long
def test_a_diverging_optimizer_leaves_the_point_of_the_search():
    wild = search(rosenbrock, polish=optax.sgd(1e9), runs=3)
    plain = search(rosenbrock, polish=None, max_evals=800, runs=3)
    np.testing.assert_allclose(wild.fun, plain.fun, rtol=1e-12)
    np.testing.assert_allclose(wild.x, plain.x, rtol=1e-12)


def test_maximizing_a_pytree_with_integers_noise_and_constraints():
    def height(p, key):
        return -((p["a"] - 0.3) ** 2) - 20 * (p["n"] - 1.4) ** 2 + 1e-12 * jax.random.uniform(key)

    box = jm.Box({"a": -1.0, "n": 0.0}, {"a": 1.0, "n": 3.0}, integer={"a": False, "n": True})
    options = {"key": 0, "max_evals": 200, "stochastic": True, "polish": optax.sgd(0.1)}
    for limit, expected in ((1.0, 0.3), (0.1, None)):
        result = jm.maximize(
            lambda p, limit, key: height(p, key),
            box,
            "random-search",
            args=limit,
            constraints=lambda p, limit: p["a"] - limit,
            **options,
        )
        assert result.x["n"] == 1 and result.violation == 0 and result.x["a"] <= limit
        if expected:
            assert result.x["a"] == pytest.approx(expected, abs=1e-5)


def test_bad_polish():
    with pytest.raises(TypeError, match="optax optimizer"):
        search(rosenbrock, polish=optax.adam)
    with pytest.raises(TypeError, match="gradients"):
        search(jm.host(np.sum))
