import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, ANTS = 6, 3, 9


@pytest.mark.parametrize(("q", "guides"), [(1e-300, 1), (1e-4, 1), (0.6, SIZE)])
def test_rounds_follow_the_equations(q, guides):
    game = Round(jm.AntColony(population_size=SIZE, ants=ANTS, locality=q, spread=0.7), DIM)
    x, values, followed = game.x, game.values, set()
    with np.errstate(over="ignore"):
        weights = np.exp(-((np.arange(SIZE) / (q * SIZE)) ** 2) / 2)
    for _ in range(15):
        kept = np.argsort(values, kind="stable")[:SIZE]
        x, values = x[kept], values[kept]
        ants, _, draws = game.ask()
        (u,), (normal,) = draws["uniform"], draws["normal"]
        assert ants.shape == (ANTS, DIM)
        for i, guide in enumerate(np.searchsorted(np.cumsum(weights / weights.sum()), u)):
            sigma = 0.7 * sum(abs(other - x[guide]) for other in x) / (SIZE - 1)
            assert_close(ants[i], x[guide] + sigma * normal[i])
            followed.add(guide)
        x, values = np.vstack([x, game.batch.x]), np.append(values, game.tell()[0])
    assert len(followed) == guides


@pytest.mark.parametrize(
    "setting", [{"population_size": 1}, {"ants": 0}, {"locality": 0}, {"spread": -1}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.AntColony(**setting)
