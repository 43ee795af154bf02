import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmeta as jm

BOX = jm.Box(-5.0, 5.0)
SWARM = jm.DifferentialEvolution(population_size=20)


def distance(params, centre, floor):
    return jnp.sum((params - centre) ** 2) + floor


def follower(method, max_evals=10**5):
    """A program that takes a step for each centre and floor, and returns every point."""
    opt = optax.chain(jm.as_optax(method, BOX, key=0, max_evals=max_evals), optax.identity())

    def step(carry, data):
        params, state = carry
        updates, state = opt.update(None, state, params, value_fn=distance, **data)
        params = optax.apply_updates(params, updates)
        return (params, state), (params, state[0].search.run.nfev)

    @jax.jit
    def follow(start, centres, floors):
        return jax.lax.scan(step, (start, opt.init(start)), {"centre": centres, "floor": floors})[1]

    return follow


follow = follower(SWARM)
STEPS = np.arange(400.0)


def test_each_update_is_one_round_and_never_worse():
    points, nfev = follow(np.full(3, 1.4), np.full(400, 1.5), np.zeros(400))
    losses = np.sum((points - 1.5) ** 2, axis=1)
    assert losses[0] <= 0.03 + 1e-12  # the first parameters are in the first population
    assert np.all(np.diff(losses) <= 1e-25) and losses[-1] < 1e-20
    assert nfev[0] == 41 and set(np.diff(nfev[:50])) == {22}


@pytest.mark.parametrize(
    ("centres", "floors"),
    [
        (np.full(400, 1.5), STEPS),
        (np.where(STEPS < 250, -3.0, 1.5), np.zeros(400)),
        (np.minimum(STEPS / 50 - 4, 1.5), np.zeros(400)),
        (np.full(400, 1.5), np.random.default_rng(0).normal(0, 100, 400)),
        (np.full(400, 1.5), np.where(STEPS == 20, np.nan, 0)),
    ],
    ids=["rising", "jumping after convergence", "drifting", "noisy", "once NaN"],
)
def test_a_changing_loss_does_not_freeze_the_search(centres, floors):
    points, _ = follow(np.zeros(3), centres, floors)
    np.testing.assert_allclose(points[-1], 1.5, atol=5e-3)


@pytest.mark.long
def test_a_staged_method_keeps_the_budget_in_float32():
    staged = follower(jm.BeeColony(population_size=10), max_evals=1001)
    points, nfev = staged(
        np.zeros(3, np.float32), np.ones(80, np.float32), np.zeros(80, np.float32)
    )
    assert points.dtype == np.float32 and nfev[1] - nfev[0] == 22 and nfev[-1] == 1001
    np.testing.assert_array_equal(points[-1], points[-10])
    np.testing.assert_allclose(points[-1], 1, atol=0.01)


def test_rounding_is_no_change_and_a_counter_does_not_recompile(compiled):
    matrix = np.random.default_rng(0).normal(size=(40, 3))

    def residual(params, step):
        return jnp.sum((matrix @ params - matrix @ np.ones(3)) ** 2)

    opt, params = jm.as_optax(SWARM, BOX, key=0, max_evals=10**5), jnp.zeros(3)
    state = opt.init(params)
    for step in range(120):
        updates, state = opt.update(None, state, params, value_fn=residual, step=step)
        params += updates
        if step == 1:
            compiled.clear()
    assert state.restarts == 0 and not compiled
    np.testing.assert_allclose(params, 1, atol=1e-6)


PARAMS = {"slope": jnp.zeros(()), "cut": jnp.zeros(1)}
X = np.linspace(-1, 1, 201)


def loss(p):
    return jnp.mean((p["slope"] * X + (p["cut"] < X) - (2 * X + (X > 0.425))) ** 2)


def partitioned(box):
    swarm = jm.as_optax(SWARM, box, key=0, max_evals=10**5)
    return optax.partition(
        {"adam": optax.adam(0.05), "swarm": swarm}, {"slope": "adam", "cut": "swarm"}
    )


def test_adam_and_a_swarm_train_one_model():
    opt = partitioned(jm.Box.around(PARAMS, 1.0))

    def step(_, carry):
        params, state = carry
        own = lambda p: loss(params | {"cut": p["cut"]})  # noqa: E731
        updates, state = opt.update(jax.grad(loss)(params), state, params, value_fn=own)
        return optax.apply_updates(params, updates), state

    params, _ = jax.lax.fori_loop(0, 400, step, (PARAMS, opt.init(PARAMS)))
    assert params["slope"] == pytest.approx(2, abs=1e-3) and 0.42 <= params["cut"][0] < 0.43


def test_errors_name_the_cure():
    opt = partitioned(BOX)
    state = opt.init(PARAMS)
    with pytest.raises((TypeError, ValueError), match="Fill them in"):
        jax.eval_shape(lambda state: opt.update(PARAMS, state, PARAMS, value_fn=loss), state)
    with pytest.raises(TypeError, match="value_fn=loss"):
        opt.update(PARAMS, state, PARAMS)
    with pytest.raises(ValueError, match="do not fit"):
        jm.as_optax(SWARM, jm.Box(0, 1, shape=4), key=0, max_evals=9).init(np.zeros(3))
    with pytest.raises(ValueError, match="structure"):
        misspelt = jm.Box({"slope": 0, "cot": 0}, 1)
        jm.as_optax(SWARM, misspelt, key=0, max_evals=9).init(PARAMS)
    with pytest.raises(ValueError, match="structure"):
        jm.as_optax(SWARM, jm.Box.around(PARAMS, 1), key=0, max_evals=9).init(np.zeros(3))


@pytest.mark.parametrize(
    "name",
    [
        "open-es",
        "differential-evolution",
        *(
            pytest.param(n, marks=pytest.mark.long)
            for n in ("pgpe", "snes", "cr-fm-nes", "lm-ma-es")
        ),
    ],
)
def test_no_bounds_and_a_loss_that_changes_at_every_step(name):
    search = jm.as_optax(name, None, key=0, max_evals=10_000, scale=0.1)

    def step(carry, level):
        params, state = carry
        updates, state = search.update(
            None, state, params, value_fn=lambda p: jnp.sum((p["w"] - 1.5) ** 2) + level
        )
        return (optax.apply_updates(params, updates), state), None

    params = {"w": jnp.zeros(4)}
    (params, _), _ = jax.lax.scan(
        step, (params, search.init(params)), 1e3 * jnp.sin(jnp.arange(150))
    )
    np.testing.assert_allclose(params["w"], 1.5, atol=0.1)


def test_in_flaxs_train_state():
    TrainState = pytest.importorskip("flax.training.train_state").TrainState

    def loss(params):
        return jnp.sum((params["w"] - 1.5) ** 2), "aux"

    def train(**given):
        search = jm.as_optax("snes", None, key=0, max_evals=2000, has_aux=True, **given)
        state = TrainState.create(apply_fn=None, params={"w": jnp.zeros(2)}, tx=search)
        return jax.lax.fori_loop(0, 100, lambda _, s: s.apply_gradients(grads=s.params), state)

    np.testing.assert_allclose(train(value_fn=loss).params["w"], 1.5, atol=1e-3)
    with pytest.raises(TypeError, match=r"TrainState.*as_optax\(..., value_fn=loss\)"):
        train()
