import jax
import jax.numpy as jnp
import minionpy
import numpy as np
import pytest
from scipy import stats

import jaxmeta as jm

DIM = 8
BOX = jm.Box(-5.0, 5.0, shape=DIM)


def ridge(x, xp=jnp):
    return xp.sum(xp.cumsum(x - 1.5, axis=-1) ** 2, axis=-1)


def test_generations_keep_the_papers_accounts():
    """Selection, the shrinking size, the archive and the weighted Lehmer means, in NumPy."""
    opt = jm.Optimizer(jm.LSHADE(population_size=20, batch_size=20), BOX, max_evals=300)
    state = opt.init(0)
    values = np.sort(ridge(np.asarray(opt.ask(state)[0].x), np))
    state = opt.tell(state, ridge(np.asarray(opt.ask(state)[0].x), np))
    spent, archived, cell, memory = 20, 0, 0, np.full((2, 6), 0.5)
    while spent < 280:
        size = round(20 + (4 - 20) * spent / 300)
        batch, swarm = opt.ask(state)[0], state.run.method
        assert np.sum(batch.active) == size
        np.testing.assert_allclose(ridge(np.asarray(swarm.parents[:size]), np), values[:size])
        assert swarm.archived == min(archived, round(2.6 * size))
        trials = ridge(np.asarray(batch.x), np)
        gains = np.maximum(values[:size] - trials[:size], 0)
        if gains.any():
            used = np.asarray(swarm.parameters)[:, :size]
            memory[:, cell], cell = used**2 @ gains / (used @ gains), (cell + 1) % 6
        archived = int(swarm.archived) + np.count_nonzero(gains)
        values, spent = np.sort(np.minimum(values[:size], trials[:size])), spent + size
        state = opt.tell(state, trials)
        now = state.run.method.generation
        np.testing.assert_allclose(
            jax.device_get([now.mutation_memory, now.crossover_memory]), memory
        )


@pytest.mark.parametrize(("variant", "name"), [("l-shade", "LSHADE"), ("jso", "jSO")])
@pytest.mark.long
def test_final_errors_are_like_minionpys(variant, name):
    def outside(seed):
        return (
            minionpy.Minimizer(
                func=lambda rows: ridge(np.array(rows), np).tolist(),
                bounds=[(-5.0, 5.0)] * DIM,
                algo=name,
                maxevals=5000,
                seed=seed,
                options={"population_size": 100},
            )
            .optimize()
            .fun
        )

    method = jm.LSHADE(population_size=100, variant=variant)
    ours = jm.minimize(ridge, BOX, method, key=0, max_evals=5000, runs=15).fun
    theirs = [outside(seed) for seed in range(1, 16)]
    assert abs(stats.trim_mean(np.log10(ours), 0.1) - stats.trim_mean(np.log10(theirs), 0.1)) < 1
