"""The methods that the default picks for networks, noise and tuning."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import jaxmeta as jm
from jaxmeta.algorithms.auto import gaussian_process

SPACE = {
    "rate": jm.Box(1e-6, 1.0, log=True),
    "depth": jm.Box(1, 12, integer=True),
    "kind": jm.Choice(list("abcde")),
}


@pytest.mark.parametrize(
    ("name", "bounds", "budget", "options"),
    [
        ("Auto", None, 1000, {"x0": np.ones(5)}),
        ("Auto", None, 10**6, {"x0": np.ones(2000)}),
        ("Auto", jm.Box(-1, 1, shape=2000), 6000, {"x0": np.ones(2000)}),  # as stored states have
        ("Auto", SPACE, 5000, {}),
        ("SelfTuningES", None, 6000, {"x0": np.ones(2000)}),
        ("SelfTuningES", None, 10**6, {"x0": np.ones(50), "stochastic": True}),
        ("AveragingCMA", [(0, 1)], 1000, {"stochastic": True}),
        ("SurrogateSearch", SPACE, 200, {}),
    ],
)
def test_what_is_picked(name, bounds, budget, options):
    assert repr(jm.Optimizer(None, bounds, budget, **options)).startswith(f"Optimizer({name}(")


def test_the_strategy_finds_its_own_step_size():
    """The first steps are 0.2: right, 500 times too short, and 200 times too long."""

    def noisy(x, centre, failing, key):
        noise, luck = jax.random.normal(key, (2,))
        return jnp.where(luck > failing, jnp.nan, jnp.sum((x / centre - 1) ** 2) + 0.01 * noise)

    for centre, failing in ((1.0, 9.0), (100.0, 9.0), (1e-3, 9.0), (1.0, 1.6)):  # 1.6: 5% are NaN
        options = {"x0": np.zeros(50), "stochastic": True, "max_evals": 10_000}
        options["args"] = centre, failing
        result = jm.minimize(noisy, None, key=0, **options)
        true = np.sum((result.x / centre - 1) ** 2)
        assert true < 0.05 and abs(result.fun - true) < 4 * result.fun_error


@pytest.mark.long
@pytest.mark.parametrize("radius", [None, 10.0])
def test_a_network_on_a_small_budget(radius):
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=100)
    rows = rng.normal(size=(4, 40))[labels] + rng.normal(size=(100, 40))
    start = [rng.normal(size=(40, 32)) / 40**0.5, rng.normal(size=(32, 4)) / 32**0.5]

    def loss(weights):
        logits = jax.nn.log_softmax(jnp.tanh(rows @ weights[0]) @ weights[1])
        return -jnp.mean(logits[np.arange(100), labels])

    where = {"bounds": jm.Box.around(start, radius)} if radius else {"bounds": None, "x0": start}
    assert jm.minimize(loss, key=0, max_evals=3000, **where).fun < 0.02 * loss(start)


@pytest.mark.long
def test_the_strategy_keeps_to_a_box_and_out_of_nan():
    def cost(x, key):
        return jnp.where(x[0] > 0.5, jnp.nan, jnp.sum((x - 2) ** 2) + 0.1 * jax.random.normal(key))

    box = jm.Box(-1.0, 1.0, shape=40)
    result = jm.minimize(cost, box, key=0, max_evals=20_000, stochastic=True, runs=4)
    assert np.all(result.success) and np.all(result.fun < 39 + 1.5**2 + 3)


def test_under_noise_the_mean_counts_a_loss_that_is_rare():
    """The mean is (x - 1)^2 + 3 x^2, which is least at 1/4. Most draws are least at 1."""

    def cost(x, key):
        return (x[0] - 1) ** 2 + 30 * x[0] ** 2 * (jax.random.uniform(key) < 0.1)

    result = jm.minimize(cost, [(-5, 5)], key=0, max_evals=20_000, stochastic=True, runs=9)
    assert abs(np.median(result.x) - 0.25) < 0.1


@pytest.mark.long
def test_tuning_beats_random_search_and_repeats_no_point():
    def cost(p):
        seen.append(tuple(p.values()))
        centre = {"a": -1, "b": -2, "c": -4, "d": -3, "e": -5}[p["kind"]]
        return (np.log10(p["rate"]) - centre) ** 2 + abs(p["depth"] - 4) + (p["kind"] != "c")

    seen = []
    ours = jm.minimize(jm.host(cost), SPACE, key=0, max_evals=60, runs=3).fun
    assert all(len(set(seen[first : first + 60])) == 60 for first in (0, 60, 120))
    blind = jm.minimize(jm.host(cost), SPACE, "random-search", key=0, max_evals=60, runs=9).fun
    assert np.max(ours) < 0.1 < np.median(blind)


@pytest.mark.long
def test_tuning_past_the_points_that_it_keeps_with_failures():
    def cost(p):
        return np.nan if p["kind"] == "a" else np.log(p["rate"] / 1e-3) ** 2 + p["depth"]

    assert jm.minimize(jm.host(cost), SPACE, key=0, max_evals=400).fun < 1 + 1e-4


def test_the_gaussian_process_agrees_with_scikit_learn():
    rng, lengths = np.random.default_rng(0), np.array([0.3, 0.8])
    x, y, new = rng.random((12, 2)), rng.normal(size=12), rng.random((5, 2))
    is_real = np.arange(12) < 9
    data = gaussian_process.Data(x, y * is_real, is_real, np.arange(2))
    fit = gaussian_process.Fit(jnp.log(np.array([*lengths, 2.0, 0.05])), jnp.ones(4))
    kernel = 1 + 2 * kernels.Matern(lengths, nu=2.5)
    theirs = GaussianProcessRegressor(kernel, alpha=0.051, optimizer=None).fit(x[:9], y[:9])
    np.testing.assert_allclose(
        gaussian_process.predicted(fit, data, new), theirs.predict(new, return_std=True), atol=1e-6
    )
