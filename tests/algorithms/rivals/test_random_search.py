import numpy as np
import pytest
from scipy import stats

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close


def test_a_round_is_uniform_in_the_box():
    game = Round(jm.RandomSearch(population_size=2000), dim=3)
    x, active, draws = game.ask()
    (u,) = draws["uniform"]
    assert active.all()
    for j in range(3):
        assert_close(x[:, j], game.lower[j] + u[:, j] * (game.upper[j] - game.lower[j]))
        assert stats.kstest(x[:, j], "uniform", (game.lower[j], game.span[j])).pvalue > 1e-3
    assert np.abs(np.corrcoef(x.T) - np.eye(3)).max() < 0.1


def test_an_empty_population_is_refused():
    with pytest.raises(ValueError, match="population_size"):
        jm.RandomSearch(population_size=0)
