import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, LIMIT = 5, 3, 4
HUGE = np.finfo(float).max


def colony(limit=LIMIT):
    return Round(jm.BeeColony(population_size=SIZE, limit=limit), DIM)


def assert_neighbours(tries, x, sources, draws):
    ((partners,),), (axes,), u = draws["others"], draws["integers"], draws["uniform"][-1]
    for bee, (i, k, j) in enumerate(zip(sources, partners, axes, strict=True)):
        expected = x[i].copy()
        expected[j] += (2 * u[bee] - 1) * (x[i, j] - x[k, j])
        assert k != i
        assert_close(tries[bee], expected)


def test_rounds_follow_the_equations():
    game = colony()
    x, values, failures = game.x.copy(), game.values.copy(), np.zeros(SIZE, int)
    scouts = shared = 0
    for _ in range(30):
        for stage in (0, 1):
            tries, _, draws = game.ask(stage)
            sources = np.arange(SIZE)
            if stage == 1:
                fitness = np.array([1 / (1 + f) if f >= 0 else 1 + abs(f) for f in values])
                pointers = (sources + draws["uniform"][0]) / SIZE
                sources = np.searchsorted(np.cumsum(fitness / fitness.sum()), pointers)
                shared += len(set(sources)) < SIZE
            assert_neighbours(tries, x, sources, draws)
            told, _ = game.tell(stage, game.rng.normal(1, 2, SIZE))
            improved = []
            for bee, i in enumerate(sources):
                failures[i] += 1
                if told[bee] < values[i]:
                    x[i], values[i] = game.batch.x[bee], told[bee]
                    improved.append(i)
            failures[improved] = 0
        assert (2 in game.due()) == (failures.max() >= LIMIT)
        if failures.max() >= LIMIT:
            (point,), i = game.ask(2)[0], failures.argmax()
            x[i], values[i], failures[i] = point, game.tell(2)[0][0], 0
            scouts += 1
        assert_close(game.state.sources.x, x)
        assert_close(game.state.sources.values, values)
        np.testing.assert_array_equal(game.state.failures, failures)
    assert shared and 0 < scouts < 30


@pytest.mark.parametrize(
    ("values", "chosen"),
    [
        ([np.inf] * SIZE, range(SIZE)),
        ([HUGE] * SIZE, range(SIZE)),
        ([-HUGE] * SIZE, range(SIZE)),
        ([np.inf, -HUGE, 0, -HUGE, HUGE], [1, 3]),
        ([np.inf, np.inf, 1e100, np.inf, HUGE], [2]),
    ],
)
def test_onlookers_cope_with_extreme_values(values, chosen):
    game = colony()
    game.state = game.state._replace(sources=jm.Population(game.x, np.array(values)))
    game.ask(1)
    assert set(game.state.visited) == set(chosen)


def test_the_default_limit_is_sources_times_variables():
    game = colony(limit=None)
    game.state.failures[2] = SIZE * DIM - 1
    assert game.due() == [0, 1]
    game.state.failures[2] += 1
    assert game.due() == [0, 1, 2]


@pytest.mark.parametrize("setting", [{"population_size": 1}, {"limit": 0}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.BeeColony(**setting)
