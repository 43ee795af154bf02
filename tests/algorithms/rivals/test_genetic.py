import numpy as np
import pytest
from scipy import stats

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, PAIRS, DIM = 41, 21, 4


def breed(game):
    """The children, and what they would be without mutation."""
    x, method = game.state.x, game.algorithm
    children, _, draws = game.ask()
    (one,), ((other,),), (mated, coin, u) = draws["integers"], draws["others"], draws["uniform"]
    assert np.all(one != other)
    plain = x[np.where(game.state.values[one] <= game.state.values[other], one, other)]
    for n, (i, j) in enumerate(np.ndindex(PAIRS, DIM)):
        if mated[i, 0] < method.crossover and coin[n] < 0.5:
            beta = (2 * u[n] if u[n] <= 0.5 else 0.5 / (1 - u[n])) ** (
                1 / (method.crossover_index + 1)
            )
            a, b = plain[[i, PAIRS + i], j]
            pair = ((1 + beta) * a + (1 - beta) * b) / 2, ((1 - beta) * a + (1 + beta) * b) / 2
            plain[[i, PAIRS + i], j] = pair[::-1] if coin[n] < 0.25 else pair
    return children, plain[:SIZE]


def test_rounds_follow_the_equations():
    game = Round(
        jm.Genetic(population_size=SIZE, crossover=0.7, crossover_index=2.0, mutations=0.0), DIM
    )
    x, values = game.x, game.values
    for _ in range(4):
        kept = np.argsort(values, kind="stable")[:SIZE]
        x, values = x[kept], values[kept]
        assert_close(game.state.x, x)
        assert_close(*breed(game))
        x, values = np.vstack([x, game.batch.x]), np.append(values, game.tell()[0])


@pytest.mark.parametrize(("mutations", "rate"), [(0.4, 0.1), (9.0, 0.5)])
def test_coordinates_mutate_independently_by_the_polynomial_law(mutations, rate):
    method = jm.Genetic(
        population_size=SIZE, crossover=0.0, mutations=mutations, mutation_index=3.0
    )
    game, rounds = Round(method, DIM), 300
    steps = np.array([np.subtract(*breed(game)) for _ in range(rounds)]) / game.span
    mutated = steps != 0
    assert stats.binomtest(mutated.sum(), mutated.size, rate).pvalue > 1e-3
    assert np.abs(mutated.mean(axis=0) - rate).max() < 4.5 * np.sqrt(rate * (1 - rate) / rounds)
    assert mutated.sum(axis=2).var() == pytest.approx(DIM * rate * (1 - rate), rel=0.06)
    drawn = steps[mutated]
    tail = (1 - np.abs(drawn)) ** 4 / 2
    assert stats.kstest(np.where(drawn < 0, tail, 1 - tail), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "setting", [{"population_size": 1}, {"crossover": 2}, {"mutations": -1}, {"mutation_index": -1}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Genetic(**setting)
