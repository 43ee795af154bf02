import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

import jaxmeta as jm
from tests.compare import assert_same_bits, pick

BOX = jm.Box(-5, 5, shape=3)
DE = jm.DifferentialEvolution(population_size=20)


def bowl(x):
    return jnp.sum((x - 1.5) ** 2)


def solve(fn=bowl, bounds=BOX, algorithm=DE, **options):
    return jm.minimize(fn, bounds, algorithm, **({"key": 0, "max_evals": 3000} | options))


def test_finds_the_minimum_and_prints_a_summary():
    result = solve()
    np.testing.assert_allclose(result.x, 1.5, atol=1e-6)
    assert result.status is jm.Status.BUDGET_SPENT and result.success and result.nfev == 3000
    assert "BUDGET_SPENT" in str(result) and "3,000" in str(result)
    assert "success: 4 of 4" in str(solve(runs=4))


def test_every_form_of_bounds_is_the_same_box():
    pairs = [(-5, 5)] * 3
    for bounds in (pairs, np.array(pairs), scipy.optimize.Bounds([-5] * 3, [5] * 3)):
        assert_same_bits(solve(bounds=bounds), solve())


def test_a_point_has_the_shape_of_the_box():
    assert solve(bounds=jm.Box(-5, 5, shape=(2, 3)), max_evals=40).x.shape == (2, 3)
    assert solve(bounds=jm.Box(-5, 5), max_evals=40).x.shape == ()


def test_maximize_mirrors_minimize():
    low = solve(target=1e-3, history=5)
    high = jm.maximize(lambda x: -bowl(x), BOX, DE, key=0, max_evals=3000, target=-1e-3, history=5)
    assert_same_bits(
        (high.x, high.nfev, -high.fun, -high.history.fun),
        (low.x, low.nfev, low.fun, low.history.fun),
    )


def test_target_stops_at_the_first_batch_that_reaches_it():
    result = solve(target=1e-3)
    assert result.status is jm.Status.TARGET_REACHED and result.success and result.fun <= 1e-3
    missed = solve(target=1e-3, max_evals=int(result.nfev) - 20)
    assert missed.fun > 1e-3 and not missed.success


def test_history_is_the_running_minimum_of_the_values_seen():
    opt = jm.Optimizer(jm.SquidGame(population_size=10), BOX, max_evals=200, history=30)
    state, seen = opt.init(3), []
    while not opt.done(state):
        batch, state = opt.ask(state)
        values = np.sum((np.asarray(batch.x) - 1.5) ** 2, axis=1)
        seen.extend(values[np.asarray(batch.active)])
        state = opt.tell(state, values)
    curve = opt.result(state).history
    assert np.all(np.diff(curve.nfev) > 0) and (curve.nfev[0], curve.nfev[-1]) == (1, 200)
    np.testing.assert_array_equal(
        curve.fun, np.minimum.accumulate(seen)[np.asarray(curve.nfev) - 1]
    )
    assert_same_bits(opt.result(opt.tell(state, values - 100)), opt.result(state))


def test_x0_is_evaluated():
    assert solve(x0=[1.5, 1.5, 1.5], max_evals=1).fun == 0
    assert solve(x0=[[0, 0, 0], [1.5, 1.5, 1.5]], max_evals=2).fun == 0


def test_args_are_data_and_text_in_them_is_kept(compiled):
    def fit(x, data, scale, mode):
        return scale * jnp.sum((x - data["centre"]) ** {"square": 2}[mode])

    for centre, scale in ((np.ones(3), 1.0), (np.arange(3.0), 2.0)):
        compiled.clear()
        result = solve(fit, args=({"centre": centre}, scale, "square"))
        np.testing.assert_allclose(result.x, centre, atol=1e-5)
    assert not compiled


def test_each_evaluation_of_a_stochastic_objective_has_its_own_key():
    def noise(x, key):
        return jax.random.uniform(key)

    result = solve(noise, stochastic=True, runs=400, max_evals=99)
    assert len(np.unique(result.fun)) == 400
    assert np.mean(result.fun) == pytest.approx(0.5, abs=0.02)
    assert np.std(result.fun) == pytest.approx((12 * 9) ** -0.5, rel=0.15)  # a mean of 9 uniforms


def test_progress_shows_a_bar_and_changes_nothing(capsys):
    assert_same_bits(solve(progress=True, runs=3), solve(runs=3))
    assert "100%" in capsys.readouterr().err


def test_runs_under_jit_and_closures_under_vmap():
    assert_same_bits(jax.jit(lambda key: solve(key=key, runs=3))(jax.random.key(0)), solve(runs=3))
    shifted = jax.vmap(lambda c: solve(lambda x: bowl(x - c), runs=2).x)(jnp.array([0.0, 1.0]))
    np.testing.assert_allclose(shifted[:, 1, 0], [1.5, 2.5], atol=1e-5)


def test_sharded_data():
    mesh = jax.make_mesh((2,), ("d",), axis_types=(jax.sharding.AxisType.Auto,))
    data = jax.device_put(np.arange(8.0), jax.NamedSharding(mesh, jax.sharding.PartitionSpec("d")))
    result = solve(lambda x, data: jnp.sum((data - x[0]) ** 2), args=(data,), runs=2)
    np.testing.assert_allclose(result.x[:, 0], 3.5, atol=1e-5)


@pytest.mark.parametrize("kind", ["Auto", "Explicit"])
def test_a_closure_under_shard_map(kind):
    mesh = jax.make_mesh((2,), ("d",), axis_types=(jax.sharding.AxisType[kind],))
    rows = jax.sharding.PartitionSpec("d")

    @jax.shard_map(mesh=mesh, in_specs=rows, out_specs=rows)
    def fit(centre):
        return solve(lambda x: jnp.sum((x - centre[0]) ** 2)).x[None]

    centres = jax.device_put(np.arange(6.0).reshape(2, 3) - 2, jax.NamedSharding(mesh, rows))
    np.testing.assert_allclose(jax.jit(fit)(centres), centres, atol=1e-5)


@pytest.mark.parametrize(
    ("fn", "count"),
    [(bowl, None), (bowl, 2), (jm.host(lambda x: np.sum((x - 1.5) ** 2)), None)],
    ids=["apart", "fused", "host"],
)
def test_jax_debug_nans_finds_none_in_a_search(fn, count):
    before = jax.config.jax_debug_nans
    jax.config.update("jax_debug_nans", True)  # unlike the context manager, it reaches all threads
    try:
        result = solve(fn, runs=count)
    finally:
        jax.config.update("jax_debug_nans", before)
    np.testing.assert_allclose(result.x, 1.5, atol=1e-6)


def test_threads_do_not_change_a_run(monkeypatch):
    expected = solve(runs=70)
    for threads in ("1", "5"):
        monkeypatch.setenv("JAXMETA_THREADS", threads)
        assert_same_bits(solve(runs=70), expected)


def test_the_vmapped_tiles_of_an_accelerator(monkeypatch):
    untiled = solve(runs=7)
    monkeypatch.setenv("JAXMETA_TILE", "4")
    tiled = solve(runs=7)
    assert_same_bits(solve(runs=2), pick(tiled, slice(2)))
    np.testing.assert_allclose(tiled.x, untiled.x, atol=1e-6)


@dataclasses.dataclass
class Settings:
    centre: float


def test_an_argument_that_was_changed_in_place_is_seen():
    def cost(x, settings):
        return jnp.sum((x - settings.centre) ** 2)

    settings, box = Settings(0.0), jm.Box(-5.0, 5.0, shape=1)
    for settings.centre in (1.0, -2.0):
        result = jm.minimize(cost, box, "random-search", key=0, max_evals=2000, args=settings)
        np.testing.assert_allclose(result.x, settings.centre, atol=0.05)


def test_a_changed_box_is_checked_and_so_are_huge_integers():
    box = jm.Box(0.0, 5.0, shape=2, integer=True)
    changed = box.replace(lower=1.0)
    assert changed.lower.tolist() == [1, 1] and changed.integer.all()
    with pytest.raises(ValueError, match="above upper"):
        box.replace(lower=6.0)
    with pytest.raises(ValueError, match="use float64"):
        jm.Box(np.float32(0), np.float32(9_999_999), integer=True)


def test_two_sides_are_not_taken_for_two_pairs():
    for sides in ((np.full(2, -5.0), np.full(2, 5.0)), ([0, 1], [5, 10])):
        with pytest.raises(ValueError, match=r"jm.Box\(lower, upper\)"):
            jm.Optimizer("random-search", sides, max_evals=10)


def test_a_small_pytree_prints_its_values():
    box = jm.Box({"n": 3.0, "rate": 0.5}, {"n": 3.0, "rate": 0.5})
    result = jm.minimize(lambda p: p["n"], box, "random-search", key=0, max_evals=10)
    assert "n = 3., rate = 0.5" in repr(result)
