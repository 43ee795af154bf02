"""Each call solves the function as it is now, and compiles only what is new."""

import functools
import random

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import jaxmeta as jm

BOX = jm.Box(-5, 5, shape=2)
DE = jm.DifferentialEvolution(population_size=10)
centre = 1.0


def solve(fn, algorithm=DE, **options):
    return jm.minimize(fn, BOX, algorithm, **({"key": 0, "max_evals": 1500} | options))


def reads_global(x):
    return jnp.sum((x - centre) ** 2)


def add_square(total, value):
    return total + (value - centre) ** 2, None


class Model:
    def cost(self, x):
        return jnp.sum((x - self.data) ** 2)


MODEL = Model()
JITTED = jax.jit(reads_global)
SEARCHES = {
    "a global": lambda: solve(reads_global).x,
    "many runs": lambda: solve(reads_global, runs=2).x,
    "a bound method": lambda: solve(MODEL.cost).x,
    "an object in args": lambda: solve(lambda x, model: model.cost(x), args=MODEL).x,
    "constraints": lambda: solve(jnp.sum, constraints=lambda x: centre - x, max_evals=3000).x,
    "the body of a scan": lambda: solve(lambda x: jax.lax.scan(add_square, 0.0, x)[0]).x,
    "a jitted helper": lambda: solve(JITTED).x,
    "under vmap": lambda: jax.vmap(lambda key: solve(reads_global, key=key).x)(jnp.arange(2)),
    "maximize": lambda: jm.maximize(lambda x: -reads_global(x), BOX, DE, key=0, max_evals=1500).x,
    "find_optima": lambda: jm.find_optima(reads_global, BOX, key=0, max_evals=3000).x[0],
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.long) if n == "find_optima" else n for n in SEARCHES]
)
def test_a_change_is_seen(name, monkeypatch):
    MODEL.data = np.zeros(2)
    for value in (1.0, 3.0):
        monkeypatch.setitem(globals(), "centre", value)
        MODEL.data[:] = value
        np.testing.assert_allclose(SEARCHES[name](), value, atol=0.02)


@pytest.mark.parametrize("runs", [None, 2])
def test_a_ref_is_read_as_it_is_now(runs):
    ref = jax.new_ref(jnp.zeros(2))
    for value in (1.0, 3.0):
        ref[...] = jnp.full(2, value)
        found = solve(lambda x: jnp.sum((x - ref[...]) ** 2), runs=runs)
        np.testing.assert_allclose(found.x, value, atol=1e-3)


def test_as_optax_sees_a_change(monkeypatch):
    opt = jm.as_optax(DE.replace(population_size=30), BOX, key=0, max_evals=10**5)
    for value in (1.0, 3.0):
        monkeypatch.setitem(globals(), "centre", value)
        state = opt.init(params := jnp.zeros(2))
        for _ in range(40):
            updates, state = opt.update(None, state, params, value_fn=reads_global)
            params += updates
        np.testing.assert_allclose(params, value, atol=0.02)


def test_a_changed_derivative_is_seen(monkeypatch):
    @jax.custom_jvp
    def cost(x):
        return jnp.sum((x - 1) ** 2)

    cost.defjvps(lambda tangent, _, x: centre * jnp.sum(2 * (x - 1) * tangent))
    for value in (0.0, 1.0):
        monkeypatch.setitem(globals(), "centre", value)
        found = solve(cost, "random-search", max_evals=200, polish=optax.sgd(0.25))
        assert (found.fun < 1e-12) == (value == 1)


class GoesToCentre(jm.Algorithm):
    population_size: int = 4

    def ask(self, state, context):
        return jm.Batch(jnp.full_like(state.x, self.step())), state

    def tell(self, state, batch, values, context):
        return state

    def step(self):
        return centre


def test_a_change_in_a_users_method_is_seen(monkeypatch):
    opt = jm.Optimizer(GoesToCentre(), BOX, max_evals=20)
    for value in (1.0, 3.0):
        monkeypatch.setitem(globals(), "centre", value)
        assert np.all(solve(reads_global, GoesToCentre(), max_evals=20, runs=2).x == value)
        assert np.all(opt.ask(opt.tell(opt.init(0), np.zeros(4)))[0].x == value)


@pytest.mark.parametrize("runs", [None, 2])
def test_a_new_lambda_and_new_data_compile_nothing(runs, compiled):
    for shift in (1, 2, -3):
        compiled.clear()
        data = np.full(2, 0.5 * shift)
        found = solve(lambda x, s=shift, d=data: 0.1 * s**2 * jnp.sum((x - s - d) ** 2), runs=runs)
        np.testing.assert_allclose(found.x, 1.5 * shift, atol=1e-3)
        assert shift == 1 or not compiled


def test_functions_that_differ_a_little_do_not_share_a_program():
    a, b = np.full(2, 1.0), np.full(2, 3.0)
    for expected, fn in (
        (1, lambda x, a, b: jnp.sum((x - a) ** 2)),
        (3, lambda x, a, b: jnp.sum((x - b) ** 2)),
        (2, lambda x, a, b: jnp.sum((x - jnp.arange(1.0, 4)[1]) ** 2)),
        (3, lambda x, a, b: jnp.sum((x - jnp.arange(1.0, 4)[2]) ** 2)),
        (2, lambda x, a, b: jax.lax.fori_loop(0, 2, lambda i, t: t + (x[i] - 2) ** 2, 0.0)),
        (4, lambda x, a, b: jax.lax.fori_loop(0, 2, lambda i, t: t + (x[i] - 4) ** 2, 0.0)),
    ):
        np.testing.assert_allclose(solve(fn, args=(a, b)).x, expected, atol=1e-3)


GENERATOR = np.random.default_rng(0)


def add_noise(total, value):
    return total + value * GENERATOR.normal(), None


@pytest.mark.parametrize(
    "noisy",
    [
        lambda x: reads_global(x) + np.random.normal(),
        lambda x: reads_global(x) + random.random(),
        lambda x: reads_global(x + np.random.default_rng().normal(size=2)),
        lambda x: jnp.sum(x[0] * GENERATOR.normal(size=200_000)),
        lambda x: jax.lax.scan(add_noise, 0.0, x)[0],
    ],
)
def test_a_draw_that_would_be_frozen_is_refused(noisy):
    for _ in range(2):
        with pytest.raises(TypeError, match=r"numpy.random.*stochastic=True.*jm.host\(fn\)"):
            solve(noisy)
    with pytest.raises(TypeError, match=r"jm.host\(constraints\)"):
        solve(reads_global, constraints=noisy)


@pytest.mark.parametrize("draw", [np.random.random, random.random], ids=["numpy", "random"])
def test_a_coin_that_falls_alike_twice_is_refused(draw):
    solve(reads_global)  # the same operations are now known to repeat
    with pytest.raises(TypeError, match="numpy.random.*stochastic=True"):
        solve(lambda x: reads_global(x) if draw() < 1 else x[0])


def test_data_that_is_drawn_once_and_kept_is_allowed():
    kept = {}
    np.random.seed(0)

    def cost(x):
        if not kept:
            kept["centre"] = np.random.uniform(size=2)
        return jnp.sum((x - kept["centre"]) ** 2)

    np.testing.assert_allclose(solve(cost).x, kept["centre"], atol=1e-3)


def test_a_jax_array_that_is_made_once_and_kept():
    made = functools.cache(lambda: jnp.ones(2) * 2)

    def cost(x):
        return jnp.sum((x - made()) ** 2)

    np.testing.assert_allclose(solve(cost).x, 2, atol=1e-3)
    with pytest.raises(TypeError, match="made and kept.*before the search"):
        solve(cost)


def test_a_method_that_draws_from_numpy_is_refused():
    class Noisy(GoesToCentre):
        def step(self):
            return np.random.normal()

    for search in (
        lambda: solve(reads_global, Noisy()),
        lambda: jm.Optimizer(Noisy(), BOX, 9).init(0),
    ):
        with pytest.raises(TypeError, match="Noisy.*context.random"):
            search()


def test_a_seeded_draw_and_a_callback_are_allowed():
    def cost(x):
        np.random.seed(3)
        jax.debug.callback(lambda: None)
        return jnp.sum((x - np.random.uniform(size=2)) ** 2)

    np.testing.assert_allclose(solve(cost).x, np.random.RandomState(3).uniform(size=2), atol=1e-3)


@pytest.mark.parametrize(
    ("fn", "index"),
    [
        (lambda x: x[2], 2),
        (lambda x: x[-3], -3),
        (lambda x: x[np.array([0, 5])].sum(), 5),
        (lambda x: x[jnp.arange(2) + 1].sum(), 2),
        (lambda x: jnp.outer(x, x)[0, 2], 2),
        (lambda x: jax.jit(lambda y: y[4])(x), 4),
        (lambda x: jax.lax.fori_loop(0, 3, lambda i, total: total + x[2], 0.0), 2),
    ],
)
def test_a_constant_index_out_of_range(fn, index):
    with pytest.raises(IndexError, match=f"index {index} of an axis of size 2"):
        solve(fn)


NEXT = np.array([1, 2])


@pytest.mark.parametrize(
    ("term", "optimum"),
    [
        (lambda x: jnp.where(NEXT < 2, x[NEXT], 0).sum(), [1, 0.5]),
        (lambda x: jax.lax.cond(x[0] > 9, lambda: x[2], lambda: x[0]), [0.5, 1]),
        (lambda x: x.at[NEXT].get(mode="clip").sum(), [1, 0]),
    ],
    ids=["masked", "in a branch", "clipped"],
)
def test_an_index_out_of_range_may_be_meant(term, optimum):
    found = solve(lambda x: jnp.sum((x - 1) ** 2) + term(x))
    np.testing.assert_allclose(found.x, optimum, atol=1e-3)


def test_arguments_that_cannot_be_traced_arrive_as_they_are():
    def cost(x, count, squared, data):
        total = sum((x[i] - np.median(data)) ** 2 for i in range(count))
        return total if squared else -total

    np.testing.assert_allclose(solve(cost, args=(2, True, np.arange(5.0))).x, 2, atol=1e-3)
    with pytest.raises(TypeError, match=r"args\[1\] is a Series.*to_numpy"):
        solve(lambda x, _, y: jnp.sum((x - y) ** 2), args=(0, pd.Series([1.0, 2.0])))
