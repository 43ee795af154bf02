import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close, cost

SIZE, DIM = 8, 3


def kept(game, stage, x):
    values, _ = game.tell(stage)
    return np.where((values < cost(x))[:, None], game.batch.x, x)


def test_both_phases_follow_the_paper():
    game = Round(jm.TeachingLearning(population_size=SIZE), DIM)
    x, factors = game.x, set()
    for _ in range(6):
        moved, _, draws = game.ask(0)
        factor, (r,), teacher = 1 + draws["integers"][0], draws["uniform"], x[cost(x).argmin()]
        assert_close(moved, x + r * (teacher - factor * x.mean(0)))
        factors.update(factor.ravel())
        x = kept(game, 0, x)

        moved, _, draws = game.ask(1)
        (r,), ((partners,),) = draws["uniform"], draws["others"]
        for i, j in enumerate(partners):
            better, worse = (i, j) if cost(x[i]) < cost(x[j]) else (j, i)
            assert i != j
            assert_close(moved[i], x[i] + r[i] * (x[better] - x[worse]))
        x = kept(game, 1, x)
    assert factors == {1, 2} and game.nfev == 13 * SIZE


def test_a_learner_needs_a_partner():
    with pytest.raises(ValueError, match="population_size"):
        jm.TeachingLearning(population_size=1)
