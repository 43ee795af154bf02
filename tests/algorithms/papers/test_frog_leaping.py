from collections import Counter

import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.papers.figures import whole_runs
from tests.algorithms.rounds import Round, assert_close

DIM = 4


class Pond:
    """The method as nested loops: each memeplex is a generator that yields its next point."""

    def __init__(self, method):
        self.method, self.game, self.seen = method, Round(method, DIM, max_evals=2000), Counter()
        self.x, self.values = self.game.x.copy(), self.game.values.copy()
        self.order = list(range(method.population_size))

    def leap(self, frog, guide, row):
        game, (r, w, _) = self.game, self.draws
        step = r[row] * (guide - self.x[frog])
        if self.method.leap != "standard":
            w_max = 0.15 * game.span * 1e-6 ** (game.nfev / game.max_evals)
            step = 2 * step + w_max * (2 * w[row] - 1)
        if self.method.max_leap and np.linalg.norm(step) > self.method.max_leap:
            self.seen["capped"] += 1
            step *= self.method.max_leap / np.linalg.norm(step)
        return self.x[frog] + step

    def attempt(self, name, frog, point):
        x, value = yield point
        kept = name == "restart" or value < self.values[frog]
        if kept:
            self.x[frog], self.values[frog] = x, value
        self.seen[name if kept else f"failed {name}"] += 1
        return kept

    def memeplex(self, row, frogs):
        game, improved = self.game, self.method.leap == "improved"
        for step in range(self.method.local_steps):
            worst = max(reversed(frogs), key=self.values.__getitem__)
            guide = frogs[step % len(frogs)] if improved else min(frogs, key=self.values.item)
            moves = {
                "guide": lambda w=worst, y=guide: self.leap(w, self.x[y], row),
                "best": lambda w=worst: self.leap(w, game.best_x, row),
                "restart": lambda: game.lower + self.draws[2][row] * game.span,
            }
            for name, point in moves.items():
                if (yield from self.attempt(name, worst, point)):
                    break
            if improved:
                yield from self.attempt(
                    "own", guide, lambda y=guide: self.leap(y, game.best_x, row)
                )

    def shuffle_and_search(self, told=None):
        game, count = self.game, self.method.memeplexes
        self.order.sort(key=self.values.item)
        groups = [self.memeplex(row, self.order[row::count]) for row in range(count)]
        due = [next(group) for group in groups]
        while any(due):
            proposed, active, draws = game.ask()
            self.draws = draws["uniform"]
            assert self.draws[0].shape == (count, 1)
            assert self.draws[2].shape == (count, DIM if self.method.restart == "uniform" else 1)
            assert list(active) == [point is not None for point in due]
            for row in np.flatnonzero(active):
                assert_close(proposed[row], due[row]())
            values, _ = game.tell(values=told)
            for row in np.flatnonzero(active):
                try:
                    due[row] = groups[row].send((game.batch.x[row], values[row]))
                except StopIteration:
                    due[row] = None
            np.testing.assert_array_equal(game.state.x, self.x)


@pytest.mark.parametrize(
    ("settings", "special"),
    [
        ({"population_size": 11}, {"own", "failed own"}),
        ({"population_size": 9, "leap": "huynh", "max_leap": 3.0}, {"capped"}),
        ({"population_size": 7, "leap": "standard", "restart": "diagonal"}, set()),
    ],
)
def test_local_steps_and_shuffles_follow_the_equations(settings, special):
    pond = Pond(jm.FrogLeaping(memeplexes=3, local_steps=5, **settings))
    for told in [None] * 6 + [1.0, 1.0, np.inf, None, -np.inf, -np.inf]:  # then ties
        pond.shuffle_and_search(told)
    assert set(pond.seen) == {"guide", "failed guide", "best", "failed best", "restart"} | special


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"population_size": 9}, "population_size.*memeplexes=5.*at least 10"),
        ({"memeplexes": 0}, "memeplexes"),
        ({"local_steps": 0}, "local_steps"),
        ({"leap": "hyunh"}, "Did you mean 'huynh'"),
        ({"restart": "x"}, "restart"),
        ({"max_leap": 0.0}, "max_leap"),
    ],
)
def test_bad_settings_are_named(setting, cause):
    with pytest.raises(ValueError, match=cause):
        jm.FrogLeaping(**setting)


@pytest.mark.long
def test_whole_runs_give_the_expected_figures():
    found = whole_runs(jm.FrogLeaping(), "sphere", 100.0, 30, max_evals=50_000, runs=5)
    assert 0.1 <= np.mean(found.fun) / 1e-8 <= 10


@pytest.mark.long
def test_diagonal_restarts_find_an_optimum_on_the_diagonal():
    method = jm.FrogLeaping(restart="diagonal")
    found = whole_runs(method, "schwefel_2_26", 500.0, 30, max_evals=50_000, runs=5)
    assert np.mean(found.fun) == pytest.approx(-12_569, rel=0.02)
