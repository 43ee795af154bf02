"""Derivatives of results, against optima that are known in closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

DE, BOX = jm.DifferentialEvolution(population_size=20), jm.Box(-5.0, 5.0, shape=2)


def derivatives(fn, c, search=jm.minimize, bounds=lambda c: BOX, way=jax.jacrev, **options):
    options = {"algorithm": DE, "key": 0, "max_evals": 4000} | options

    def outputs(c):
        result = search(fn, bounds(c), args=(c,), **options)
        return result.fun, result.x

    # Apart, since a NaN of one would reach the other through the zeros of a Jacobian's rows.
    both = jax.jit(lambda c: [way(lambda c, n=n: outputs(c)[n])(c) for n in (0, 1)])
    return both(jnp.asarray(c))


def test_ridge_regression_by_its_penalty():
    a, b = np.array([[2.0, 1], [1, 3], [0, 1]]), np.array([1.0, 2, 3])
    inverse = np.linalg.inv(a.T @ a + 0.7 * np.eye(2))
    best = inverse @ a.T @ b
    fun, x = derivatives(lambda x, c: jnp.sum((a @ x - b) ** 2) + c * x @ x, 0.7)
    np.testing.assert_allclose(fun, best @ best, rtol=1e-6)
    np.testing.assert_allclose(x, -inverse @ best, rtol=1e-5)


def test_a_maximum_on_a_bound_that_moves():
    """x = (c, c / 2), so fun = -(c - 9)^2."""
    fun, x = derivatives(
        lambda x, c: -((x[0] - 9) ** 2) - (x[1] - x[0] / 2) ** 2,
        3.0,
        jm.maximize,
        lambda c: jm.Box(-5.0, jnp.array([c, 5.0])),
        jax.jacfwd,
    )
    np.testing.assert_allclose([fun, *x], [12, 1, 0.5], rtol=1e-5)


def test_a_constraint_has_its_multiplier():
    """x = (c / 2, c / 2), so fun = c^2 / 2. The second constraint is slack."""
    limits = {"constraints": lambda x, c: jnp.stack([c - x.sum(), x[0] - 4 * c])}
    fun, x = derivatives(lambda x, c: x @ x, 1.0, max_evals=8000, **limits)
    np.testing.assert_allclose([fun, *x], [1, 0.5, 0.5], rtol=1e-3)


def test_at_a_kink_fun_is_right_and_x_is_not_a_silent_zero():
    fun, x = derivatives(lambda x, c: jnp.sum(jnp.abs(x - c)) + c @ c, [1.0, -2.0])
    np.testing.assert_allclose(fun, [2, -4], rtol=1e-5)
    assert np.all(np.isnan(x))


@pytest.mark.long
def test_x_has_no_derivative_in_a_valley_or_before_the_search_has_converged():
    assert np.all(np.isnan(derivatives(lambda x, c: (x.sum() - c) ** 2, 1.0)[1]))
    assert np.all(np.isnan(derivatives(lambda x, c: jnp.sum((x - c) ** 2), 1.0, max_evals=2)[1]))


@pytest.mark.long
def test_at_a_wall_that_moves_fun_is_not_a_silent_zero():
    fun, x = derivatives(lambda x, c: x @ x + 1e3 * (x[0] < c), 1.0)
    assert np.isnan(fun) and np.all(np.isnan(x))


@pytest.mark.long
def test_under_noise_fun_has_the_mean_derivative():
    def noisy(x, c, key):
        return jnp.sum((x - 1) ** 2) + c**2 + jax.random.normal(key)

    fun, x = derivatives(noisy, 3.0, stochastic=True)
    assert fun == pytest.approx(6) and np.all(np.isnan(x))


@pytest.mark.parametrize("kind", ["callback", pytest.param("loop", marks=pytest.mark.long)])
def test_a_program_that_stops_the_gradient_runs_on_an_objective_that_has_none(kind):
    def fn(x, c):
        gap = jnp.sum((x - c) ** 2)
        if kind == "loop":
            return jax.lax.while_loop(lambda v: v > 1e9, lambda v: v / 2, gap)
        return jax.pure_callback(np.asarray, gap, gap, vmap_method="expand_dims")

    def outer(c):
        x = jm.minimize(fn, BOX, DE, key=0, max_evals=2000, args=(c,)).x
        return c * jax.lax.stop_gradient(x).sum()

    assert jax.grad(outer)(1.5) == pytest.approx(3, abs=1e-4)


@pytest.mark.long
def test_a_stepped_search_gives_no_silent_zero():
    opt = jm.Optimizer(DE, BOX, max_evals=100)

    def found(c):
        batch, state = opt.ask(opt.init(0))
        return opt.result(opt.tell(state, jnp.sum((batch.x - c) ** 2, axis=1))).x[0]

    assert np.isnan(jax.grad(found)(1.0))
