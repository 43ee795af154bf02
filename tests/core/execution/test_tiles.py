"""Many runs side by side: an accelerator's tiles, and the user's own `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.execution import fused, tiles
from jaxmeta.core.search import lockstep, loop
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from tests.compare import assert_same_bits

DE, BOX = jm.DifferentialEvolution(population_size=20), jm.Box(-5.0, 5.0, shape=3)


def ripples(x, centre=1.0):
    return jnp.sum((x - centre) ** 2 - jnp.cos(6 * (x - centre)))


def test_runs_in_different_stages_do_not_wait_for_each_other():
    """Each pass evaluates one batch for every run, so the passes are the cost of a tile."""
    passes = []

    def counted(x):
        jax.debug.callback(lambda: passes.append(None))
        return ripples(x)

    setup = Setup.of(jm.CMAES(), BOX, 3000)
    objective, words = Objective.of(Call(counted), setup.space), np.zeros(2, np.uint32)

    def run(number):
        start = loop.begin(setup, objective, words, number)
        return lockstep.advance(setup, objective, start, None, True).run

    runs = jax.jit(jax.vmap(run))(np.arange(8, dtype=np.int32))
    jax.effects_barrier()
    batches = 3000 / setup.algorithm.population_size
    assert np.all(runs.nfev == 3000) and len(np.unique(runs.method.restarts.began)) > 4
    assert batches <= len(passes) <= 1.1 * batches


@pytest.mark.long
def test_a_tile_of_the_default_does_few_more_steps_than_its_longest_run():
    passes = []

    def counted(x):
        jax.debug.callback(lambda: passes.append(None))
        return ripples(x)

    setup, words = Setup.of(jm.Auto(), BOX, 3000), np.zeros(2, np.uint32)
    objective = Objective.of(Call(counted), setup.space)

    def run(number):
        start = loop.begin(setup, objective, words, number)
        return lockstep.advance(setup, objective, start, None, False).run

    runs = jax.jit(jax.vmap(run))(np.arange(32, dtype=np.int32))
    jax.effects_barrier()
    assert np.all(runs.nfev == 3000) and len(np.unique(runs.step)) > 10
    assert runs.step.max() <= len(passes) <= 1.3 * runs.step.max()


def test_a_tile_shrinks_for_an_objective_that_needs_much_memory(monkeypatch):
    def fit(x, rows):
        return jnp.sum(jnp.sort(rows * x[0]) * rows)

    monkeypatch.setattr(tiles, "is_accelerated", lambda: True)
    setup = Setup.of(DE, BOX, 100)
    few, many = (
        tiles.size(setup, Objective.of(Call(fit, (np.ones(n),)), setup.space)) for n in (10, 10**5)
    )
    assert few == 128 and 1 < many <= 2**28 / (20 * 10**5 * 8)


def test_a_bad_tile_size_is_refused(monkeypatch):
    monkeypatch.setenv("JAXMETA_TILE", "many")
    with pytest.raises(ValueError, match="JAXMETA_TILE must be a positive whole number"):
        jm.minimize(ripples, BOX, DE, key=0, max_evals=40)


@pytest.mark.parametrize("tile", ["1", "2"], ids=["cpu", "accelerator"])
def test_under_two_vmaps_each_search_is_its_own(tile, monkeypatch):
    def found(key, centre):
        return jm.minimize(ripples, BOX, "cheetah", key=key, max_evals=100, args=(centre,)).x

    alone = found(2, -1.0)
    monkeypatch.setenv("JAXMETA_TILE", tile)
    grid = jax.vmap(jax.vmap(found, (None, 0)), (0, None))(np.arange(3), np.array([1.0, -1.0]))
    np.testing.assert_allclose(grid[2, 1], alone, rtol=1e-6)
    assert len(np.unique(grid[..., 0])) == 6


@pytest.mark.long
def test_a_hundred_runs_use_every_device_and_keep_their_bits(monkeypatch):
    def found():
        return jm.minimize(ripples, BOX, DE, key=0, max_evals=100, runs=100)

    def noting(job, device):
        own = block(job, device)
        return own._replace(call=lambda *inputs: used.add(device) or own.call(*inputs))

    on_one, used, block = found(), set(), fused.block
    with jax.default_device(None):
        assert_same_bits(found(), on_one)
        monkeypatch.setattr(tiles, "is_accelerated", lambda: True)
        monkeypatch.setattr(fused, "block", noting)
        np.testing.assert_allclose(found().fun, on_one.fun, rtol=1e-6)
    assert len(used) == 4
