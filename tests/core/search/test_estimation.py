"""Under noise a result is a point that is good on average, and an honest mean of its value."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmeta as jm
from jaxmeta.core.search.estimation import Means

DE, BOX = jm.DifferentialEvolution(population_size=20), jm.Box(-10.0, 10.0, shape=1)


def noisy(x, deviation=10.0, *, key):
    return jnp.sum(x**2) + deviation * jax.random.normal(key)


def solve(fn=noisy, method=DE, box=BOX, **options):
    options = {"key": 0, "max_evals": 10_000, "stochastic": True} | options
    return jm.minimize(fn, box, method, **options)


def assert_unbiased(result):
    """The errors of `fun`, in its own standard errors, are standard normal."""
    z = (result.fun - np.sum(result.x**2, axis=1)) / result.fun_error
    assert abs(np.mean(z)) < 3.5 / len(z) ** 0.5 and 0.8 < np.std(z) < 1.25


@pytest.mark.parametrize(
    "method",
    [DE, *(pytest.param(m, marks=pytest.mark.long) for m in (None, "cma-es", "pgpe", "whale"))],
    ids=str,
)
def test_the_estimate_is_unbiased_and_the_point_is_good(method):
    result = solve(method=method, runs=200, history=5)
    assert_unbiased(result)
    # Whale's population collapses early, which leaves little to average.
    assert np.median(np.abs(result.x)) < (0.7 if method == "whale" else 0.5)
    assert np.all(result.nfev == 10_000)
    np.testing.assert_array_equal(result.history.fun[:, -1], result.fun)
    assert np.min(result.history.fun[:, 1:]) > -15  # the least draws are near -35


def test_a_lucky_draw_does_not_reach_a_target():
    lucky = solve(target=-0.5, runs=200, history=5)
    assert np.mean(lucky.success) < 0.02 < np.mean(lucky.fun <= -0.5)
    assert np.all(lucky.success == (lucky.status == jm.Status.TARGET_REACHED))
    fair = solve(target=10.0, runs=200, history=5)
    assert np.all(fair.status == jm.Status.TARGET_REACHED) and np.all(fair.fun <= 10)
    assert np.mean(fair.nfev) < 2000


def test_on_the_host_fun_is_the_mean_of_the_last_calls_and_all_are_counted():
    calls = []

    def fn(x, key):
        calls.append((x[0], x[0] ** 2 + np.random.default_rng(len(calls)).normal()))
        return -calls[-1][1]

    result = jm.maximize(jm.host(fn), BOX, DE, key=0, max_evals=400, stochastic=True)
    points, values = np.array(calls[-40:]).T
    assert len(calls) == result.nfev == 400 and np.all(points == result.x[0])
    assert result.fun == pytest.approx(-values.mean())
    assert result.fun_error == pytest.approx(values.std(ddof=1) / 40**0.5)


@pytest.mark.parametrize("budget", [1, 2, 3, 25])
def test_tiny_budgets(budget):
    result = solve(jm.host(lambda x, key: x[0] ** 2), max_evals=budget)
    assert result.nfev == budget and result.success and result.fun == result.x[0] ** 2


def test_shared_keys_last_a_generation_and_the_estimate_has_fresh_ones():
    keys = []

    def fn(x, key):
        keys.append(tuple(np.asarray(jax.random.key_data(key))))
        return x[0] ** 2

    method = jm.OpenES(population_size=12, batch_size=4)
    solve(jm.host(fn), method, max_evals=200, stochastic="shared")
    generations = [set(keys[first : first + 12]) for first in range(4, 172, 12)]
    assert all(len(each) == 1 for each in generations) and len(set.union(*generations)) == 14
    assert len(set(keys[-20:]) - set(keys[:-20])) == 20


def test_draws_that_are_nan_are_left_out_unless_most_are():
    def failing(x, share, key):
        return jnp.where(jax.random.uniform(key) < share, jnp.nan, (x[0] - 1) ** 2 + 3)

    seldom, mostly = (solve(failing, args=(share,), runs=8) for share in (0.1, 0.9))
    assert np.all(seldom.success) and np.allclose(seldom.fun, 3)
    assert np.mean(mostly.status == jm.Status.NO_FINITE_VALUE) > 0.8


def test_only_a_traced_function_must_take_a_key():
    assert solve(jm.host(lambda x: x[0] ** 2), max_evals=50).success
    with pytest.raises(TypeError, match="give it a parameter named key"):
        solve(lambda x: x[0] ** 2)


def test_equalities_under_noise_are_warned_of():
    with pytest.warns(RuntimeWarning, match="no method can follow equalities"):
        solve(jm.host(lambda x: x[0] ** 2), max_evals=20, equalities=lambda x: x - 1)


@pytest.mark.long
def test_a_mean_between_two_optima_or_past_a_constraint_is_not_recommended():
    def wells(x, key):
        return jnp.sum((jnp.abs(x) - 5) ** 2) + jax.random.normal(key)

    assert np.all(np.abs(np.abs(solve(wells, "random-search", runs=20).x) - 5) < 1)
    held = solve(method="open-es", args=(0.1,), constraints=lambda x, _: 4 - x**2, runs=20)
    assert np.all(held.success) and np.all(np.abs(held.x) >= 2)


@pytest.mark.long
def test_polishing_and_patience_keep_it_honest():
    assert_unbiased(solve(polish=optax.sgd(0.1), runs=200, max_evals=2000))
    patient = solve(patience=500, runs=200)
    assert_unbiased(patient)
    assert np.mean(patient.status == jm.Status.NO_PROGRESS) > 0.9


def test_a_stepped_search_keeps_its_estimate_past_its_end():
    opt = jm.Optimizer(DE, BOX, max_evals=1000, stochastic=True)

    def step(state, key):
        batch, state = opt.ask(state)
        state = opt.tell(state, batch.x[:, 0] ** 2 + jax.random.normal(key, (20,)))
        return state, (opt.result(state), opt.recommend(state))

    results, points = jax.lax.scan(step, opt.init(0), jax.random.split(jax.random.key(1), 70))[1]
    assert np.isnan(results.fun_error[10]) and results.fun_error[-1] == pytest.approx(0.1, rel=0.3)
    assert np.ptp(results.fun[-12:]) == np.ptp(points[-12:]) == 0 and abs(points[-1, 0]) < 0.3


def test_running_means_agree_with_numpy():
    values, means = 1e6 + np.random.default_rng(0).normal(size=(7, 9)), Means.empty((), float)
    counted = np.random.default_rng(1).random((7, 9)) < [[0], [1], [0.5], [0], [0.2], [1], [0.7]]
    for row, flags in zip(values, counted, strict=True):
        means = means.merged(Means.of(jnp.asarray(row), flags))
    assert means.mean == pytest.approx(values[counted].mean(), rel=1e-14)
    assert means.error == pytest.approx(values[counted].std(ddof=1) / counted.sum() ** 0.5)


def test_without_noise_the_error_is_zero():
    assert solve(lambda x: x[0] ** 2, stochastic=False, max_evals=40).fun_error == 0
