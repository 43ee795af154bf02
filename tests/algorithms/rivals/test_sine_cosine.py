import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, ROUNDS, A = 6, 3, 12, 1.7


def test_rounds_follow_the_published_program():
    game = Round(jm.SineCosine(population_size=SIZE, amplitude=A), DIM, max_evals=SIZE * ROUNDS)
    x = game.x
    for t in range(ROUNDS - 1):
        moved, _, draws = game.ask()
        turn, half_r3, r4 = draws["uniform"]
        wave = np.where(r4 < 0.5, np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn))
        assert_close(moved, x + (A - t * A / ROUNDS) * wave * abs(2 * half_r3 * game.best_x - x))
        game.tell()
        x = game.batch.x


@pytest.mark.parametrize("setting", [{"population_size": 0}, {"amplitude": 0}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.SineCosine(**setting)
