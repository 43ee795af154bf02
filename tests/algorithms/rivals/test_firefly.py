import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM = 7, 5


def firefly(**settings):
    usual = {"attraction": 0.9, "absorption": 0.02, "randomness": 0.1, "cooling": 0.01}
    return Round(jm.Firefly(population_size=SIZE, **usual | settings), DIM)


@pytest.mark.parametrize(("beta0", "gamma"), [(0.9, 0.02), (1.0, 0.0)])
def test_rounds_equal_the_moves_made_one_by_one(beta0, gamma):
    game = firefly(attraction=beta0, absorption=gamma)
    x, values = game.x, game.values
    for _ in range(5):
        moved, _, draws = game.ask()
        (u,), alpha = draws["uniform"], 0.1 * 0.01 ** (game.nfev / game.max_evals)
        for i in range(SIZE):
            point, variance = x[i], 0
            for j in np.argsort(values):
                if values[j] < values[i]:
                    beta = 0.2 + (beta0 - 0.2) * np.exp(-gamma * np.sum((x[i] - x[j]) ** 2))
                    point = point + beta * (x[j] - point)
                    variance = (1 - beta) ** 2 * variance + 1
            assert_close(moved[i], point + alpha * np.sqrt(variance) * (u[i] - 0.5) * game.span)
        x, values = game.batch.x, game.tell()[0]


@pytest.mark.parametrize("level", [2.5, np.inf])
def test_on_a_plateau_all_but_one_wander(level):
    game = firefly()
    game.state = game.state._replace(values=np.full(SIZE, level))
    moved, _, draws = game.ask()
    step = 0.1 * 0.01 ** (SIZE / game.max_evals) * (draws["uniform"][0] - 0.5) * game.span
    step[0] = 0
    assert_close(moved, game.x + step)


@pytest.mark.parametrize(
    "setting", [{"population_size": 1}, {"attraction": 2}, {"absorption": -1}, {"cooling": 0}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Firefly(**setting)
