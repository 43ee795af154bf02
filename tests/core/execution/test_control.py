"""Watching, ending and continuing a search."""

import itertools
import os
import subprocess
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.compare import assert_same_bits

DE, BOX, ENDLESS = jm.DifferentialEvolution(population_size=20), jm.Box(-5.0, 5.0, shape=2), 2e9


def bowl(x, key=None):
    return ((x - 1.5) ** 2).sum(axis=-1)


def solve(fn=bowl, **options):
    return jm.minimize(fn, BOX, DE, **{"key": 0, "max_evals": 400} | options)


@pytest.fixture
def clock(monkeypatch):
    """The watch's time, which goes on by 0.06 s whenever it is read."""
    ticks = itertools.count(step=0.06)
    fake = type("Clock", (), {"perf_counter": staticmethod(lambda: next(ticks))})
    monkeypatch.setattr("jaxmeta.core.execution.watch.time", fake)


WAYS = {
    "fused": {"max_evals": ENDLESS},
    "apart": {"max_evals": 100_000},
    "host": {"fn": jm.host(bowl), "max_evals": ENDLESS},
}


@pytest.mark.parametrize("stochastic", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_a_callback_sees_the_search_and_ends_it(way, stochastic, clock):
    seen = []

    def callback(result):
        assert threading.current_thread() is threading.main_thread()
        seen.append(result)
        return len(seen) == 3

    result = solve(callback=callback, stochastic=stochastic, **WAYS[way])
    assert [each.status for each in seen] == [jm.Status.RUNNING] * 3
    assert 0 < seen[0].nfev < seen[1].nfev < seen[2].nfev
    assert result.status == jm.Status.STOPPED_BY_CALLBACK and result.success
    assert result.fun == pytest.approx(float(bowl(result.x)), abs=1e-12) and result.fun_error < 1e-9
    assert result.nfev > seen[2].nfev if stochastic else result.nfev == seen[2].nfev


@pytest.mark.parametrize("way", WAYS)
def test_runs_share_the_time(way, clock):
    result = solve(max_seconds=0.2, runs=5, **WAYS[way])
    assert np.all(result.status == jm.Status.TIME_SPENT) and np.all(result.nfev < 100_000)
    assert result.nfev[0] > 0 and np.all(result.success == (result.nfev > 0))


def test_time_ends_a_batch_of_slow_calls(clock):
    calls = []
    result = solve(jm.host(lambda x: calls.append(x) or bowl(x)), max_seconds=0.5)
    assert 0 < len(calls) == result.nfev < 20 and result.fun == min(map(bowl, calls))


def test_an_error_of_the_callback_loses_nothing():
    with pytest.raises(ZeroDivisionError) as raised:
        solve(callback=lambda _: 1 / 0, max_evals=ENDLESS)
    assert raised.value.partial_result.nfev >= 20


def test_patience_counts_from_the_last_gain():
    values = []
    result = solve(
        jm.host(lambda x: values.append(round(bowl(x), 2)) or values[-1]),
        patience=100,
        max_evals=ENDLESS,
    )
    assert result.status == jm.Status.NO_PROGRESS and result.success
    assert result.nfev == (np.argmin(values) // 20 + 1) * 20 + 100
    inside = jax.jit(
        lambda: solve(lambda x: jnp.round(bowl(x), 2), patience=100, max_evals=ENDLESS)
    )()
    assert inside.nfev == result.nfev


@pytest.mark.parametrize("option", [{"callback": print}, {"max_seconds": 1}])
def test_what_needs_python_says_so_inside_jit(option):
    with pytest.raises(TypeError, match=f"{next(iter(option))} needs Python.*jit"):
        jax.jit(lambda: solve(**option))()


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("mark", [lambda fn: fn, jm.host], ids=["traced", "host"])
def test_aux_is_that_of_the_result(mark, vectorized):
    def fn(x):
        assert x.ndim == 1 + vectorized
        return bowl(x), {"twice": 2 * x}

    for runs in (None, 3):
        result = solve(mark(fn), has_aux=True, vectorized=vectorized, runs=runs)
        np.testing.assert_array_equal(result.aux["twice"], 2 * result.x)
        np.testing.assert_allclose(result.fun, solve(runs=runs).fun, rtol=1e-6)


def test_aux_on_the_host_is_any_object_and_costs_no_call():
    made = []
    result = solve(jm.host(lambda x: (bowl(x), made.append([x]) or made[-1])), has_aux=True)
    assert len(made) == 400 and result.aux is min(made, key=lambda each: bowl(each[0]))
    with pytest.raises(TypeError, match=r"must return \(value, aux\)"):
        solve(has_aux=True)


def finished(opt, state):
    while not opt.done(state):
        batch, state = opt.ask(state)
        assert np.any(batch.active)
        state = opt.tell(state, bowl(np.asarray(batch.x)))
    return state


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (DE, {}),
        (DE, {"stochastic": True}),
        ("pgpe", {}),  # its population follows the budget
        pytest.param(None, {}, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_a_finished_state_goes_on_with_a_larger_budget(method, options):
    box = jm.Box(-5.0, 5.0, shape=6)
    small, large = (jm.Optimizer(method, box, n, history=4, **options) for n in (17, 4096))
    state = finished(small, small.init(0))
    before = small.result(state)
    assert small.done(state) and not large.done(state)
    after = large.result(finished(large, state))
    assert after.nfev == 4096 and after.fun < 1e-3 * before.fun
    assert after.history.nfev.tolist() == [1, 16, 256, 4096]
    assert after.history.fun[0] == before.history.fun[0] and after.history.fun[1] >= before.fun


@pytest.mark.parametrize("method", [DE, "pgpe"], ids=str)
def test_a_noisy_search_without_bounds_resumes_from_a_checkpoint(method, tmp_path):
    opt = jm.Optimizer(method, None, 300, x0=np.zeros(2), stochastic=True, patience=200)
    state = opt.init(0)
    for _ in range(5):
        state = opt.tell(state, bowl(np.asarray(opt.ask(state)[0].x)))
    jm.save(tmp_path / "file", state)
    loaded = jm.load(tmp_path / "file", opt.init(1))
    assert_same_bits(*(opt.result(finished(opt, each)) for each in (state, loaded)))


def test_going_on_inside_jit():
    small, large = (jm.Optimizer(DE, BOX, n) for n in (30, 1000))

    def step(state):
        return large.tell(state, bowl(large.ask(state)[0].x))

    state = jax.lax.while_loop(lambda s: ~large.done(s), step, finished(small, small.init(0)))
    assert large.result(state).nfev == 1000 and large.result(state).fun < 1e-6


def test_the_population_and_the_recommendation_have_the_users_structure():
    x0 = {"w": np.zeros(2)}
    for method in (DE, jm.SNES(population_size=20)):
        opt = jm.Optimizer(method, None, 2000, x0=x0, scale=2)
        state = opt.init(0)
        np.testing.assert_array_equal(opt.recommend(state)["w"], [0, 0])
        for _ in range(30):
            state = opt.tell(state, bowl(opt.ask(state)[0].x["w"]))
        members, point = opt.population(state)["w"], opt.recommend(state)["w"]
        assert members.shape == (20, 2) and bowl(point) < np.median(bowl(members)) < 0.1


SHARDED = """
import jax, jax.numpy as jnp, numpy as np, jaxmeta as jm
jax.config.update("jax_num_cpu_devices", 4)

def loss(x, key):
    return jnp.sum((x - 1) ** 2) + 0.01 * jax.random.normal(key)

def search(fn):
    method = jm.PGPE(population_size=18)
    return jm.minimize(fn, None, method, x0=np.zeros(7), key=0, max_evals=180, stochastic=True)

plain = search(loss)
for kind in (jax.sharding.AxisType.Auto, jax.sharding.AxisType.Explicit):
    mesh = jax.make_mesh((4,), ("population",), axis_types=(kind,))
    with jax.set_mesh(mesh):
        np.testing.assert_allclose(search(loss).x, plain.x, rtol=1e-4)
        text = jax.jit(lambda: search(loss)).lower().compile().as_text()
        assert "f32[20]{0} all-gather" in text  # the values of 18 rows, 5 from each device

mesh = jax.make_mesh((4,), ("rows",), axis_types=(jax.sharding.AxisType.Auto,))
opt = jm.Optimizer("open-es", None, 4096, x0=np.zeros(5))
rows = jax.NamedSharding(mesh, jax.P("rows"))

@jax.jit
def step(state):
    x = jax.lax.with_sharding_constraint(opt.ask(state)[0].x, rows)
    return opt.tell(state, jnp.sum((x - 1) ** 2, axis=1)), x

state = opt.init(0)
for _ in range(70):
    state, x = step(state)
assert [part.data.shape for part in x.addressable_shards] == [(16, 5)] * 4
np.testing.assert_allclose(opt.recommend(state), 1, atol=0.1)
"""


@pytest.mark.long
def test_a_population_sharded_over_four_devices():
    # A device that waits for the others holds a thread of XLA's pool, which must not run out.
    settings = {"XLA_FLAGS": "", "PJRT_NPROC": "32"}
    subprocess.run([sys.executable, "-c", SHARDED], check=True, env=os.environ | settings)
