import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

DIM, ROUNDS = 3, 8


@pytest.mark.parametrize("size", [2, 9, 300, 600])
def test_rounds_follow_the_published_program(size):
    game = Round(jm.SalpSwarm(population_size=size), DIM, max_evals=size * ROUNDS)
    x = game.x.copy()
    for iteration in range(2, ROUNDS + 1):
        moved, _, draws = game.ask()
        c1, (c2, c3) = 2 * np.exp(-((4 * iteration / ROUNDS) ** 2)), draws["uniform"]
        for i in range(size):
            if i + 1 <= size / 2:
                sign = np.where(c3[i] < 0.5, 1, -1)
                x[i] = game.best_x + sign * c1 * (game.span * c2[i] + game.lower)
            else:
                x[i] = (x[i] + x[i - 1]) / 2
        assert_close(moved, x)
        game.tell()
        x = game.batch.x.copy()


def test_a_chain_needs_a_leader_and_a_follower():
    with pytest.raises(ValueError, match="population_size"):
        jm.SalpSwarm(population_size=1)
