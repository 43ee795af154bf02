"""Files of format 1, written by the release, load with the user's code of that time."""

import json
import zipfile

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.compare import assert_same_bits, pick
from tests.interop.format_1 import searches
from tests.interop.format_1.searches import BUDGET, advance, cost, optimizer, step

OPT = optimizer()
MOMENTS = ("fresh", "early", "late", "finished")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with zipfile.ZipFile(searches.ARCHIVE) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def moments(folder):
    return jm.load(folder / "auto.npz", like=moments_like(OPT))


def moments_like(opt):
    def moment():
        batch, state = opt.ask(opt.init(0))
        return {"state": state, "batch": batch, "result": opt.result(state)}

    return dict.fromkeys(MOMENTS, jax.eval_shape(moment))


def with_result(opt):
    state = opt.init(1)
    return state, opt.result(state)


def finish(opt, state, step=step):
    while not opt.done(state):
        state = step(opt, state)
    return opt.result(state)


def header(path):
    with np.load(path) as archive:
        return json.loads(archive["jaxmeta.json"])


def assert_as_stored(path, tree, prefix=""):
    """Every leaf of `tree` has the bits that NumPy reads under `prefix`."""
    leaves = enumerate(header(path)["leaves"])
    with np.load(path) as archive:
        stored = [archive[str(n)] for n, leaf in leaves if leaf["path"].startswith(prefix)]
    assert_same_bits(jax.tree.leaves(tree), stored)


@pytest.mark.parametrize("name", MOMENTS)
def test_auto_keeps_its_result_and_its_pending_batch(moments, name):
    saved = moments[name]
    assert_same_bits(OPT.result(saved["state"]), saved["result"])
    assert_same_bits(OPT.ask(saved["state"])[0], saved["batch"])
    assert OPT.done(saved["state"]) == (name == "finished")


@pytest.mark.parametrize("name", ["fresh", "early", "late"])
def test_auto_is_told_the_batch_asked_before_saving_and_runs_to_its_end(moments, name):
    batch, state, before = (moments[name][part] for part in ("batch", "state", "result"))
    values = np.asarray(cost(batch.x))
    state = OPT.tell(state, values)
    told = OPT.result(state)
    assert told.nfev == before.nfev + np.sum(batch.active)
    assert told.fun == np.fmin(before.fun, values[np.asarray(batch.active)].min())

    after = finish(OPT, state)
    assert (after.nfev, after.status) == (BUDGET, jm.Status.BUDGET_SPENT)
    assert after.fun <= min(told.fun, 1e-10)
    past = np.asarray(after.history.nfev <= before.nfev)
    assert_same_bits(pick(after.history, past), pick(before.history, past))


def test_auto_saved_before_any_step_runs_as_a_new_one(moments):
    assert_same_bits(advance(OPT, moments["fresh"]["state"], 20), advance(OPT, OPT.init(0), 20))


def test_a_finished_auto_stays_finished(moments):
    state = advance(OPT, moments["finished"]["state"], 3)
    assert_same_bits(OPT.result(state), moments["finished"]["result"])


def test_format_2_holds_the_new_state_whole(moments, tmp_path):
    state = advance(OPT, moments["early"]["state"], 9)
    jm.save(tmp_path / "new.npz", state)
    assert header(tmp_path / "new.npz")["format"] == 2
    assert_same_bits(jm.load(tmp_path / "new.npz", like=OPT.init(1)), state)


def test_many_runs_go_on_one_by_one(folder):
    like = jax.eval_shape(jax.vmap(lambda key: (s := OPT.init(key), OPT.result(s))), np.arange(3))
    states, before = jm.load(folder / "many_runs.npz", like=like)
    assert_same_bits(jax.vmap(OPT.result)(states), before)
    for run in range(3):
        after = finish(OPT, pick(states, run))
        assert after.nfev == BUDGET and after.fun < 1e-10


@pytest.mark.long
def test_many_runs_go_on_under_vmap(folder):
    like = jax.vmap(lambda key: (s := OPT.init(key), OPT.result(s)))(jnp.arange(3))
    states, _ = jm.load(folder / "many_runs.npz", like=like)

    def to_the_end(state):
        return OPT.result(jax.lax.while_loop(lambda s: ~OPT.done(s), lambda s: step(OPT, s), state))

    after = jax.jit(jax.vmap(to_the_end))(states)
    assert np.all(after.nfev == BUDGET) and np.all(after.fun < 1e-10)


def test_like_lends_its_kind_of_array_and_its_device(folder):
    shapes, device = moments_like(OPT), jax.devices("cpu")[1]
    zeros = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)
    loaded = jax.tree.leaves(jm.load(folder / "auto.npz", like=zeros))
    assert {type(leaf) for leaf in loaded} == {np.ndarray}
    loaded = jax.tree.leaves(jm.load(folder / "auto.npz", like=jax.device_put(zeros, device)))
    assert {leaf.device for leaf in loaded} == {device}


@pytest.mark.long
def test_settings_float32_pytree_bounds_constraints_and_maximizing(folder):
    with jax.enable_x64(False):
        opt = searches.design_optimizer()
        state, before = jm.load(folder / "design.npz", like=with_result(opt))
        assert_same_bits(opt.result(state), before)
        after = finish(opt, state, searches.design_step)
    assert (after.nfev, after.success, after.fun.dtype) == (BUDGET, True, np.float32)
    assert before.fun < 1.99 and after.fun == pytest.approx(2, abs=1e-4)


def mixed_like(method):
    states = [jax.eval_shape(optimizer(each).init, 0) for each in (method, "cma-es")]
    return {"epoch": 0, "states": states, "weights": np.zeros(3)}


def test_what_lies_beside_a_subclass_of_auto_is_untouched(folder):
    loaded = jm.load(folder / "mixed.npz", like=mixed_like(searches.Patient()))
    assert (loaded["epoch"], loaded["weights"].tolist()) == (7, [0, 1, 2])
    assert_as_stored(folder / "mixed.npz", loaded["states"][1], "['states'][1]")
    assert_as_stored(folder / "mixed.npz", loaded["states"][0].run.best, "['states'][0].run.best")


@pytest.mark.long
def test_a_subclass_of_auto_runs_to_its_end(folder):
    state = jm.load(folder / "mixed.npz", like=mixed_like(searches.Patient()))["states"][0]
    after = finish(optimizer(searches.Patient()), state)
    assert after.nfev == BUDGET and after.fun < 1e-10


def test_a_subclass_may_keep_more_in_its_state(folder):
    class Patient(searches.Patient):
        def init(self, population, context):
            return super().init(population, context), jax.random.key(0)

        def stages(self):
            return (jm.Stage(lambda s, c: (jm.Batch(c.sample(6)), s), lambda s, *_: s),)

    like = mixed_like(Patient())
    loaded = jm.load(folder / "mixed.npz", like=like)["states"][0]
    assert jax.eval_shape(lambda: loaded.run.method[1]) == like["states"][0].run.method[1]
    assert optimizer(Patient()).result(loaded).nfev == 24


@pytest.mark.long
def test_as_optax_goes_on_and_follows_a_loss_that_changed_meanwhile(folder):
    def loss(params, shift, floor):
        return cost(params["w"] - shift) + floor

    optax, like = searches.transformation(), {"w": jnp.zeros(2)}
    update = jax.jit(lambda *both, **extra: optax.update(None, *both, value_fn=loss, **extra))
    saved = jm.load(folder / "training.npz", like=(like, optax.init(like)))
    for shift, floor in ((0.0, 0.0), (2.0, 100.0)):
        params, state = saved
        losses = [loss(params, shift, floor)]
        for _ in range(400):
            updates, state = update(state, params, shift=shift, floor=floor)
            params = jax.tree.map(jnp.add, params, updates)
            losses.append(loss(params, shift, floor))
        assert np.all(np.diff(losses) < 1e-12)
        np.testing.assert_allclose(params["w"], 1 + shift, atol=1e-4)


@pytest.mark.parametrize(
    ("message", "method", "box"),
    [
        ("of Auto.*is of CMAES", "cma-es", jm.Box(-5.0, 5.0, shape=2)),
        ("diagonal=False.*diagonal=True", jm.Auto(diagonal=True), jm.Box(-5.0, 5.0, shape=2)),
        (r"shape \(6, 2\).*shape \(6, 3\)", jm.Auto(population_size=6), jm.Box(0, 1, shape=3)),
        ("precision.*float64, not float32", None, jm.Box(np.zeros(2, np.float32), 1)),
    ],
)
def test_a_misfit_of_auto_is_still_named(folder, message, method, box):
    like = moments_like(jm.Optimizer(method, box, max_evals=BUDGET, history=12))
    with pytest.raises(ValueError, match=message):
        jm.load(folder / "auto.npz", like=like)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.long] * (n == "hill-valley")) for n in searches.OTHERS],
)
def test_another_method_opens_whole_and_goes_on_as_the_release_did(folder, name):
    opt = optimizer(searches.OTHERS[name])
    state, later = loaded = jm.load(folder / f"{name}.npz", like=with_result(opt))
    assert_as_stored(folder / f"{name}.npz", loaded)
    ours = opt.result(advance(opt, state, 10))
    assert ours.nfev == later.nfev
    np.testing.assert_allclose(ours.x, later.x, rtol=1e-9)
    np.testing.assert_allclose(ours.history.fun, later.history.fun, rtol=1e-9)


def test_results_open_whole(folder):
    best, optima = jm.load(folder / "results.npz", like=jax.eval_shape(searches.results))
    assert_as_stored(folder / "results.npz", (best, optima))
    np.testing.assert_allclose(best.fun, cost(best.x))
