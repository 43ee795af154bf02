"""What holds for all the evolution strategies."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmeta as jm
from tests.algorithms.strategies.generations import Whole, assert_close, context, generations

NATURAL = [jm.SNES, jm.CRFMNES, jm.LMMAES]
STRATEGIES = [jm.OpenES, jm.PGPE, *NATURAL]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_generation_in_batches_makes_the_update_of_a_whole_one(strategy):
    method = strategy(population_size=14, batch_size=4)
    settled = method.configure(7, 10**6)
    update = jax.jit(lambda model, whole: settled.update(model, whole, context(7)))
    for number, record in enumerate(generations(method, 7, 12)):
        assert record.batches == 4 and len(np.unique(record.x, axis=0)) == 14
        whole = Whole.of(record, number, method.is_mirrored)
        jax.tree.map(assert_close, record.after, update(record.before, whole))


@pytest.mark.parametrize("strategy", [jm.OpenES, jm.PGPE, jm.SNES, jm.CRFMNES])
def test_a_plateau_moves_neither_the_mean_nor_the_step_size(strategy):
    method = strategy(population_size=14, batch_size=4)
    for record in generations(method, 7, 3, lambda x: np.ones(len(x))):
        assert_close(record.after.mean, record.before.mean)
        assert_close(
            record.after.sigma, record.before.sigma * (0.999 if strategy is jm.OpenES else 1)
        )


def test_on_a_plateau_lm_ma_es_weighs_all_members_alike():
    method = jm.LMMAES(population_size=14, batch_size=4)
    for record in generations(method, 7, 3, lambda x: np.ones(len(x))):
        assert_close(record.after.mean, record.x.mean(axis=0))


@pytest.mark.parametrize("strategy", [jm.OpenES, pytest.param(jm.PGPE, marks=pytest.mark.long)])
def test_each_optimizer_is_the_one_used(strategy):
    def first_move(rate):
        method = strategy(population_size=8, optimizer=optax.sgd(rate))
        # The first population, one generation, and then the mean, which is best on this slope.
        return jm.minimize(jnp.sum, None, method, x0=np.zeros(3), scale=1e-3, key=0, max_evals=17).x

    slow, fast = first_move(1e3), first_move(3e3)
    assert slow.sum() < -0.1
    assert_close(fast, 3 * slow)


def ellipsoid(x, centre, weights):
    return jnp.sum(weights * (x - centre) ** 2)


@pytest.mark.long
@pytest.mark.parametrize("strategy", [jm.OpenES, jm.PGPE])
def test_a_scale_for_each_variable_undoes_bad_scaling(strategy):
    scale = np.logspace(-3, 3, 20)
    centre = scale * np.linspace(5, 15, 20)
    options = {"x0": np.zeros(20), "scale": scale, "args": (centre, scale**-2)}
    result = jm.minimize(ellipsoid, None, strategy(), key=0, max_evals=60_000, **options)
    assert np.abs((result.x - centre) / scale).max() < 0.02


@pytest.mark.long
@pytest.mark.parametrize("strategy", [jm.SNES, jm.CRFMNES])
def test_learns_the_scale_of_each_variable(strategy):
    options = {"x0": np.zeros(30), "args": (np.linspace(5, 15, 30), np.logspace(0, 6, 30))}
    assert jm.minimize(ellipsoid, None, strategy(), key=0, max_evals=20_000, **options).fun < 1e-10


@pytest.mark.long
@pytest.mark.parametrize("strategy", [jm.CRFMNES, jm.LMMAES])
def test_learns_a_valley_that_follows_no_axis(strategy):
    def cigar(x):
        y = x - np.linspace(5, 15, 40)
        return 1e4 * jnp.sum((y - y.mean()) ** 2) + 40 * y.mean() ** 2

    assert jm.minimize(cigar, None, strategy(), x0=np.zeros(40), key=0, max_evals=50_000).fun < 1e-8


@pytest.mark.long
@pytest.mark.parametrize("strategy", NATURAL)
@pytest.mark.parametrize(("dim", "size"), [(2, None), (20, None), (5, 100)])
def test_finds_an_optimum_inside_the_box_or_on_its_bounds(strategy, dim, size):
    inside = np.linspace(1, 3, dim)
    for centre in inside, np.where(np.arange(dim) % 3 == 0, 7, inside):
        options = {"args": (centre, np.ones(dim)), "runs": 5, "key": 0, "max_evals": 60_000}
        box, method = jm.Box(-5.0, 5.0, shape=dim), strategy(population_size=size)
        result = jm.minimize(ellipsoid, box, method, **options)
        assert np.abs(result.x - np.minimum(centre, 5)[None, :]).max() < 1e-3


def hostile(x, kind, key):
    """A plateau, no values, a slope, noise, a bowl, one variable's bowl, and half a bowl."""
    bowl, noise = jnp.sum((x - 1) ** 2, axis=1), jax.random.uniform(key, (len(x),), x.dtype)
    half = jnp.where(x[:, 0] < 1, jnp.nan, bowl)
    return jnp.stack([0 * noise, jnp.nan * noise, x[:, 0], noise, bowl, x[:, 0] ** 2, half])[kind]


@pytest.mark.long
@pytest.mark.parametrize("strategy", NATURAL)
@pytest.mark.parametrize(("dim", "size"), [(1, None), (30, None), (3, 64)])
@pytest.mark.parametrize("end", [5, np.inf])
def test_the_model_stays_finite_in_float32(strategy, dim, size, end):
    @jax.jit
    def stays_finite(opt, kind):
        def step(state, key):
            batch, state = opt.ask(state)
            state = opt.tell(state, hostile(batch.x, kind, key))
            leaves = jax.tree.leaves(state.run.method.model)
            return state, jnp.stack([jnp.isfinite(leaf).all() for leaf in leaves])

        return jax.lax.scan(step, opt.init(0), jax.random.split(jax.random.key(0), 12_000))[1].all()

    with jax.enable_x64(False):
        box, x0 = jm.Box(np.float32(-end), np.float32(end), shape=dim), np.zeros(dim, np.float32)
        opt = jm.Optimizer(strategy(population_size=size), box, 10**7, x0=x0)
        assert [kind for kind in range(7) if not stays_finite(opt, kind)] == []
