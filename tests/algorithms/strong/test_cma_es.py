import cma
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.strong.cma_distribution import Gaussian
from jaxmeta.core.numerics.random import Random

DIM = 6
BOX = jm.Box(-50.0, 50.0, shape=DIM)
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(DIM, DIM)))[0]
SCALES = 1e3 ** np.linspace(0, 1, DIM)


def context(lower=-50.0, upper=50.0):
    one, row = jnp.ones((), np.int32), jnp.ones((1, DIM))
    random = Random.from_words(np.array([0, 1], np.uint32), np.float64)
    return jm.Context(random, lower * row, upper * row, one, one, row[0], jnp.zeros(()))


@pytest.mark.parametrize("batches", [1, 3])
def test_a_generation_follows_the_tutorial(batches):
    search, size, n = Gaussian(rows=8, most_batches=3, diagonal=False), 8 * batches, DIM

    @jax.jit
    def generation():
        here = context()
        model = search.start(jnp.ones(n), 0.01, batches, here)
        draws, points = search.no_draws(here), []
        for _ in range(batches):
            x, draws = search.sample(model, draws, here)
            draws, _ = search.observe(model, draws, x @ SCALES)
            points.append(x)
        return jnp.concatenate(points), search.update(model, draws, here)[0]

    x, model = generation()
    y = np.asarray(x)[np.argsort(x @ SCALES)] - 1  # sigma is 1 in the user's units
    w = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = w > 0, w < 0
    mu, mu_bad = (w[part].sum() ** 2 / (w[part] ** 2).sum() for part in (good, bad))
    c_s, c_c = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
    c_1, c_mu = 2 / ((n + 1.3) ** 2 + mu), 2 * (0.25 + mu + 1 / mu - 2) / ((n + 2) ** 2 + mu)
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu + 2), (1 - c_1 - c_mu) / (n * c_mu))
    w = np.where(good, w / w[good].sum(), -alpha * w / w[bad].sum())
    step, chi = w[good] @ y[good], np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    p_s = np.sqrt(c_s * (2 - c_s) * mu) * step
    h = np.linalg.norm(p_s) / np.sqrt(1 - (1 - c_s) ** 2) < (1.4 + 2 / (n + 1)) * chi
    p_c = h * np.sqrt(c_c * (2 - c_c) * mu) * step
    weights = w * np.where(good, 1, n / (y * y).sum(axis=1))
    kept = 1 + c_1 * (1 - h) * c_c * (2 - c_c) - c_1 - c_mu * w.sum()
    covariance = kept * np.eye(n) + c_1 * np.outer(p_c, p_c) + c_mu * (weights * y.T) @ y
    damping = 1 + 2 * max(0, np.sqrt((mu - 1) / (n + 1)) - 1) + c_s

    np.testing.assert_allclose(model.mean, 1 + step, rtol=1e-10)
    np.testing.assert_allclose(model.covariance, covariance, atol=1e-10)
    growth = np.exp(c_s / damping * (np.linalg.norm(p_s) / chi - 1))
    np.testing.assert_allclose(model.sigma, 0.01 * growth, rtol=1e-10)


def landscape(x, scale=1.0, centre=1.5, ripples=0.0):
    z = TURN @ (x - centre)
    rough = jnp.sum(z**2 + 10 - 10 * jnp.cos(2 * np.pi * z))
    return scale * jnp.where(ripples > 0, rough, jnp.sum((SCALES * z) ** 2))


def search(restarts, *args, box=BOX, sigma=0.02, **options):
    args = (*args, *(1.0, 1.5, 0.0)[len(args) :])
    method = jm.CMAES(sigma=sigma, restarts=restarts)
    options = {"key": 0, "max_evals": 100_000, "runs": 9, "x0": np.zeros(DIM)} | options
    return jm.minimize(landscape, box, method, args=args, **options)


def test_it_is_as_quick_as_pycma_on_a_rotated_ellipsoid():
    def outside(seed):
        options = {"seed": seed, "ftarget": 1e-9, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(np.zeros(DIM), 2, options)
        return strategy.optimize(lambda x: np.sum((SCALES * (TURN @ (x - 1.5))) ** 2)).countevals

    ours = search("none", target=1e-9)
    assert np.all(ours.success)
    assert 0.7 < np.median(ours.nfev) / np.median([outside(seed) for seed in (1, 2, 3)]) < 1.3


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_it_stops_by_itself_whatever_the_scale_of_the_values(scale):
    result = search("none", scale)
    assert np.all(result.status == jm.Status.CONVERGED) and np.all(result.nfev < 6000)
    np.testing.assert_allclose(result.x, 1.5, atol=1e-9)


def test_an_optimum_on_the_bounds_is_reached():
    result = search("none", 1.0, 50.0)
    np.testing.assert_allclose(result.x, 50, atol=1e-6)


@pytest.mark.parametrize("restarts", ["ipop", "bipop"])
@pytest.mark.long
def test_restarts_solve_what_one_run_cannot(restarts):
    options = {"box": jm.Box(-5.0, 5.0, shape=DIM), "sigma": 0.2, "target": 1e-8}
    assert np.mean(search("none", 1.0, 1.5, 1.0, **options).success) < 0.3
    assert np.mean(search(restarts, 1.0, 1.5, 1.0, **options).success) > 0.7


def test_thousands_of_variables_need_no_matrix():
    opt = jm.Optimizer(jm.CMAES(), jm.Box(-5.0, 5.0, shape=5000), max_evals=10**6)
    assert max(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(opt.init, 0))) < 50 * 5000


@pytest.mark.long
def test_the_diagonal_form_learns_each_scale():
    scales = 1e3 ** np.linspace(0, 1, 30)
    result = jm.minimize(
        lambda x: jnp.sum((scales * (x - 1)) ** 2),
        jm.Box(-5.0, 5.0, shape=30),
        jm.CMAES(diagonal=True, restarts="none"),
        key=0,
        max_evals=15_000,
    )
    assert result.fun < 1e-8


def test_folding_is_onto_the_box_and_can_be_undone():
    here, x = context(2.0, 3.0), np.random.default_rng(0).uniform(-20, 20, (200, DIM))
    folded = jax.jit(lambda x: bound_folding.fold(x, 0.05, here))
    inside = folded(x)
    assert np.all((inside >= 2) & (inside <= 3))
    np.testing.assert_allclose(folded(bound_folding.unfold(inside, 0.05, here)), inside, atol=1e-12)
    np.testing.assert_array_equal(folded(np.full_like(x, 2.3)), 2.3)
