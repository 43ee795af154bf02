import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, F = 5, 4, 0.7


@pytest.mark.parametrize("strategy", ["rand/1", "best/1", "current-to-best/1"])
@pytest.mark.parametrize("rate", [0.0, 0.6, 1.0])
def test_rounds_follow_the_equations(strategy, rate):
    game = Round(
        jm.DifferentialEvolution(
            population_size=SIZE, mutation=F, crossover=rate, strategy=strategy
        ),
        DIM,
    )
    x, values, met = game.x.copy(), game.values.copy(), set()
    for _ in range(40):
        trials, _, draws = game.ask()
        (partners,), (certain,), (u,) = draws["others"], draws["integers"], draws["uniform"]
        for i in range(SIZE):
            chosen = [int(each[i]) for each in partners]
            assert len({i, *chosen}) == (4 if strategy == "rand/1" else 3)
            met |= {(i, role, other) for role, other in enumerate(chosen)}
            if strategy == "rand/1":
                base = x[chosen[2]]
            elif strategy == "best/1":
                base = game.best_x
            else:
                base = x[i] + F * (game.best_x - x[i])
            mutant = base + F * (x[chosen[0]] - x[chosen[1]])
            for j in range(DIM):
                crossed = u[i, j] < rate or j == certain[i, 0]
                assert_close(trials[i, j], mutant[j] if crossed else x[i, j])
        told, _ = game.tell()
        for i in range(SIZE):
            if told[i] <= values[i]:
                x[i], values[i] = game.batch.x[i], told[i]
        assert_close(game.state.x, x)
        assert_close(game.state.values, values)
    assert len(met) == SIZE * (SIZE - 1) * len(partners)


def test_a_trial_that_ties_replaces_its_parent():
    game = Round(jm.DifferentialEvolution(population_size=SIZE, mutation=F), DIM)
    game.ask()
    game.tell(values=game.values)
    np.testing.assert_array_equal(game.state.x, game.batch.x)


@pytest.mark.parametrize(
    "setting", [{"population_size": 3}, {"mutation": 3}, {"crossover": -1}, {"strategy": "rand/9"}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.DifferentialEvolution(**setting)
