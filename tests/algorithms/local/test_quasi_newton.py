import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxmeta as jm
from jaxmeta.algorithms.local.quasi_newton import QuasiNewton
from tests.compare import assert_same_bits

DIM = 4
BOX = jm.Box(-2.0, 2.0, shape=DIM)


def rosenbrock(x):
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def search(box=BOX, method="quasi-newton", fn=rosenbrock, **options):
    return jm.minimize(fn, box, method, **{"key": 0, "max_evals": 2000, "runs": 10} | options)


def test_rosenbrock_costs_about_as_much_as_with_scipys_bfgs():
    starts = np.random.default_rng(0).uniform(-2, 2, (10, DIM))
    theirs = [optimize.minimize(optimize.rosen, x, method="BFGS").nfev for x in starts]
    result = search(target=1e-10)
    assert np.all(result.success) and np.median(result.nfev) < 1.5 * np.median(theirs)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_the_name_and_the_class_are_one_method():
    assert_same_bits(search(method=QuasiNewton()), search())


def test_an_optimum_on_a_bound_is_that_of_l_bfgs_b():
    bounds = [(0.0, 0.5), (0.0, 2.0), (0.3, 2.0), (0.0, 2.0)]
    theirs = optimize.minimize(
        optimize.rosen, np.full(DIM, 0.4), jac=optimize.rosen_der, bounds=bounds, tol=1e-14
    )
    result = search(bounds, max_evals=500)
    assert (theirs.x[0], theirs.x[2]) == (0.5, 0.3)
    np.testing.assert_allclose(result.x, np.tile(theirs.x, (10, 1)), atol=1e-6)


def test_a_fixed_variable_stays_and_the_rest_converge():
    result = search([(1.0, 1.0), *[(0.0, 2.0)] * 3])
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_a_constrained_optimum_is_that_of_slsqp():
    def ball(x):
        return (x**2).sum() - 1.5

    def plane(x):
        return x[0] + x[1] - 2 * x[2] - 0.5

    rules = [{"type": "ineq", "fun": lambda x: -ball(x)}, {"type": "eq", "fun": plane}]
    theirs = optimize.minimize(
        optimize.rosen, np.full(DIM, 0.5), method="SLSQP", constraints=rules, tol=1e-13
    )
    # Most starts lead to a second minimum, 1.906771, so the budget must allow for many restarts.
    result = search(constraints=ball, equalities=plane, equality_tolerance=1e-9, max_evals=5000)
    assert theirs.success and abs(ball(theirs.x)) < 1e-9 and np.all(result.success)
    np.testing.assert_allclose(result.fun, theirs.fun, rtol=1e-7)
    np.testing.assert_allclose(result.x, np.tile(theirs.x, (10, 1)), atol=1e-4)


def test_it_needs_no_gradient_from_jax():
    result = search(fn=jm.host(optimize.rosen), runs=None, target=1e-10)
    assert result.success and result.fun == optimize.rosen(np.asarray(result.x))


def test_float32_converges_as_far_as_it_can():
    result = search(jm.Box(np.full(DIM, -2, np.float32), 2))
    assert result.x.dtype == np.float32 and np.all(result.fun < 1e-5)


def test_what_it_refuses():
    with pytest.raises(ValueError, match="population_size"):
        QuasiNewton(population_size=0)
    with pytest.raises(ValueError, match="dense matrix.*not 100,000; use the default"):
        search(jm.Box(-2.0, 2.0, shape=100_000))
