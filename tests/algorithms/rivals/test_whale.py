import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, ROUNDS, B = 8, 3, 20, 0.8


def test_rounds_follow_the_published_program():
    game = Round(jm.Whale(population_size=SIZE, spiral=B), DIM, max_evals=SIZE * ROUNDS)
    x, seen = game.x, set()
    for t in range(ROUNDS - 1):
        moved, _, draws = game.ask()
        (anyone,), leader = draws["integers"], game.best_x
        a, a2 = 2 - 2 * t / ROUNDS, -1 - t / ROUNDS
        for i, (r1, r2, r3, p) in enumerate(np.hstack(draws["uniform"])):
            A, C, turn = 2 * a * r1 - a, 2 * r2, (a2 - 1) * r3 + 1
            if p >= 0.5:
                rule = "spiral"
                new = abs(leader - x[i]) * np.exp(B * turn) * np.cos(2 * np.pi * turn) + leader
            elif abs(A) >= 1:
                rule, other = "search", x[anyone[i], range(DIM)]
                new = other - A * abs(C * other - x[i])
            else:
                rule, new = "encircle", leader - A * abs(C * leader - x[i])
            assert_close(moved[i], new)
            seen.add(rule)
        game.tell()
        x = game.batch.x
    assert len(seen) == 3


@pytest.mark.parametrize("setting", [{"population_size": 1}, {"spiral": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Whale(**setting)
