import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, ROUNDS = 6, 3, 12


def test_wolves_follow_the_three_best_points_so_far():
    game = Round(jm.GreyWolf(population_size=SIZE), DIM, max_evals=SIZE * ROUNDS)
    x, points, values = game.x, game.x, game.values
    for t in range(ROUNDS - 1):
        moved, _, draws = game.ask()
        a, uniform, total = 2 - 2 * t / ROUNDS, iter(draws["uniform"]), 0
        for leader in points[np.argsort(values, kind="stable")[:3]]:
            A, C = 2 * a * next(uniform) - a, 2 * next(uniform)
            total += leader - A * abs(C * leader - x)
        assert_close(moved, total / 3)
        x = game.batch.x
        points, values = np.vstack([points, x]), np.append(values, game.tell()[0])


def test_three_leaders_need_three_wolves():
    with pytest.raises(ValueError, match="population_size"):
        jm.GreyWolf(population_size=2)
