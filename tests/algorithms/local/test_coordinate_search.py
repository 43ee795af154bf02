import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.algorithms.local.coordinate_search import CoordinateSearch
from tests.compare import assert_same_bits

DIM = 5
BOX = jm.Box(-5.0, 5.0, shape=DIM)
CENTRE = np.linspace(-3, 2, DIM)


def rastrigin(x, centre, ripples):
    return jnp.sum((x - centre) ** 2 + ripples * jnp.sin(np.pi * (x - centre)) ** 2)


def search(box=BOX, method="coordinate-search", centre=CENTRE, ripples=20.0):
    return jm.minimize(
        rastrigin, box, method, key=0, max_evals=5000, runs=10, args=(centre, ripples)
    )


def test_it_leaves_every_local_optimum_of_separable_ripples():
    np.testing.assert_allclose(search().x, np.tile(CENTRE, (10, 1)), atol=0.01)


def test_the_name_and_the_class_are_one_method():
    assert_same_bits(search(method=CoordinateSearch()), search())


def test_it_comes_within_its_shortest_step_of_an_optimum_on_a_bound():
    result = search(centre=3 * CENTRE, ripples=0.0)
    np.testing.assert_allclose(result.x, np.tile(np.clip(3 * CENTRE, -5, 5), (10, 1)), atol=0.011)


def test_it_spends_its_budget_when_every_variable_is_fixed():
    result = search(jm.Box(CENTRE, CENTRE))
    assert np.all(result.nfev == 5000) and np.all(result.fun == 0)


def test_all_rows_but_one_change_one_variable_of_the_best_point():
    opt = jm.Optimizer("coordinate-search", BOX, max_evals=300)
    state, changed = opt.init(0), []
    while not opt.done(state):
        batch, best = opt.ask(state)[0], opt.result(state)
        x = np.asarray(batch.x)
        if best.nfev > 0:
            changed.append(x[:-1] != np.asarray(best.x))
        state = opt.tell(state, np.sum((x - CENTRE) ** 2, axis=1))
    assert np.all(np.sum(changed, axis=2) == 1) and np.all(np.any(changed, axis=1))


def test_a_batch_needs_two_rows():
    with pytest.raises(ValueError, match="population_size"):
        CoordinateSearch(population_size=1)
