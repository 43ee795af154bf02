import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.peers import evosax_strategies
from benchmarks.quality import learning, learning_peers, seeds
from benchmarks.quality.bbob_cec.scores import Mean
from benchmarks.quality.problems import networks


@pytest.fixture(autouse=True)
def usual_settings():
    with jax.enable_x64(False), jax.numpy_rank_promotion("allow"):
        yield


@pytest.mark.parametrize(
    ("name", "action"), [("CartPole-v1", 1), ("Pendulum-v1", np.ones(1, np.float32))]
)
def test_a_return_is_that_of_gymnaxs_own_steps(name, action):
    env, settings = pytest.importorskip("gymnax").make(name)
    key, total, ended = jax.random.key(0), 0.0, False
    _, state = env.reset(key, settings)
    while not ended:
        _, state, reward, terminated, truncated, _ = env.step(key, state, action, settings)
        total, ended = total + float(reward), terminated or truncated
    assert networks.episode_return(env, lambda _: action, key) == pytest.approx(total, rel=1e-3)


def test_the_noisy_loss_on_the_digits_has_the_true_loss_as_its_mean():
    pytest.importorskip("sklearn")
    task = networks.TASKS["digits"]()
    weights, keys = task.initial_weights(1), jax.random.split(jax.random.key(0), 100)
    mean, error = seeds.mean(jax.vmap(lambda key: task.loss(weights, key=key))(keys))
    assert abs(mean - task.true_loss(weights)) < 4 * error < 0.02


@pytest.mark.long
@pytest.mark.parametrize("method", learning_peers.RATES)
def test_a_peer_descends_within_its_budget(method):
    pytest.importorskip("evosax")
    seen = []

    def loss(x, key):
        jax.debug.callback(lambda bits: seen.append(tuple(bits.tolist())), jax.random.key_data(key))
        return jnp.sum((x - 1) ** 2)

    settings = evosax_strategies.Settings(8, 0.3, learning_peers.RATES[method][-1])
    mean = evosax_strategies.search(method, loss, jnp.zeros(2), settings, budget=405, seed=1)
    np.testing.assert_allclose(mean, 1, atol=0.2)
    jax.effects_barrier()
    assert len(set(seen)) == len(seen) == 400


@pytest.mark.parametrize(("ours", "met"), [(-150, True), (-151, False), (np.nan, False)])
def test_the_default_must_equal_the_best_peer(ours, met):
    means = dict(zip(learning.PEERS, (Mean(-200, 9), Mean(-150, 9), Mean(-300, 9)), strict=True))
    assert learning.verdicts("task", means) == []
    assert [v.met for v in learning.verdicts("task", means | {"auto": Mean(ours, 9)})] == [met]


@pytest.mark.parametrize(
    ("ours", "met"), [(Mean(14.9, 3), True), (Mean(15.1, 3), False), (Mean(1, np.nan), None)]
)
def test_level_with_tpe_is_within_a_standard_error_of_the_difference(ours, met):
    pytest.importorskip("sklearn")
    from benchmarks.quality import tuning

    assert tuning.verdict("task", ours, Mean(10, 4)).met is met


def test_each_tuning_space_is_mixed_and_its_loss_repeats():
    pytest.importorskip("sklearn")
    from benchmarks.quality.problems.models import TASKS, Range

    for task in TASKS.values():
        ranges = {name: kind for name, kind in task.space.items() if isinstance(kind, Range)}
        choices = {name: kind[0] for name, kind in task.space.items() if name not in ranges}
        assert choices and any(kind.log for kind in ranges.values())
        assert any(kind.integer for kind in ranges.values())
        low, high = (choices | {name: kind[end] for name, kind in ranges.items()} for end in (0, 1))
        assert task.loss(low) == task.loss(low) != task.loss(high)
