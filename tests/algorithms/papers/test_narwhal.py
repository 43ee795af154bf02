import math

import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.papers.figures import whole_runs
from tests.algorithms.rounds import Round, assert_close


@pytest.mark.parametrize("nfev", [8, 400, 900])
@pytest.mark.parametrize(("alpha", "width"), [(2.0, 2.0), (0.5, 6.0)])
def test_a_round_follows_the_equations(nfev, alpha, width):
    game = Round(jm.Narwhal(population_size=8, alpha=alpha, sigma=width), dim=3, seed=nfev)
    game.nfev, prey, sigma = nfev, game.best_x, width * (1 - nfev / 1000)
    moved, _, draws = game.ask()
    (r,) = draws["uniform"]
    for i, x in enumerate(game.x):
        d = math.dist(x, prey)
        signal = 0.1 / (1 + alpha * d) * math.exp(-(d**2) / (2 * sigma**2))
        beta = r[i].item() - 1 / (sigma + 1)
        assert_close(moved[i], x + beta * np.abs(signal * prey - x))
    game.tell(values=np.full(8, 1e9))
    np.testing.assert_array_equal(game.state, game.batch.x)  # worse points are kept too


def test_a_signal_of_no_width_reaches_only_the_agent_on_the_prey():
    game = Round(jm.Narwhal(population_size=8, sigma=0.0), dim=3)
    moved, _, draws = game.ask()
    reach = np.where(game.values == game.best_value, 0.9, 1.0)[:, None]
    assert_close(moved, game.x + (draws["uniform"][0] - 1) * reach * np.abs(game.x))


def test_a_step_from_the_prey_worked_by_hand():
    # Half-way, sigma is 1. The agents are 0 and 2 from the prey, so S is 0.1 and 0.02 / e^2.
    game = Round(jm.Narwhal(population_size=2, variant="from-prey"), dim=2)
    game.nfev, game.best_x = 500, np.array([1.0, -2.0])
    game.state = np.array([[1.0, -2.0], [1.0, 0.0]])
    moved, _, draws = game.ask()
    (r,) = draws["uniform"]
    assert r.shape == (2, 2)
    reach = [[0.9, 1.8], [1 - 0.02 / math.e**2, 0.04 / math.e**2]]
    assert_close(moved, [1.0, -2.0] + (r - 0.5) * reach)


def test_checkpoints_name_the_variant_only_if_there_is_one():
    def signature(**settings):
        box = jm.Box(-1.0, 1.0, shape=2)
        return jm.Optimizer(jm.Narwhal(**settings), box, max_evals=100).init(0).signature

    assert signature() == "Narwhal(population_size=30)"
    assert signature(variant="from-prey") != signature()


@pytest.mark.parametrize(
    "setting", [{"population_size": 0}, {"alpha": -1}, {"sigma": -1}, {"variant": "prey"}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Narwhal(**setting)


@pytest.mark.long
def test_whole_runs_give_the_expected_figures():
    found = whole_runs(jm.Narwhal(), "rosenbrock", 30.0, 30, max_evals=15_000, runs=100)
    assert np.mean(found.fun) == pytest.approx(28.8, rel=0.02)
