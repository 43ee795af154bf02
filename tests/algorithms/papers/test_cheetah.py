import math
from collections import Counter

import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.papers.figures import whole_runs
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM, T = 6, 12, 120
LATELY = 25  # ceil(0.2 T + 1)


class Hunt:
    """The method in plain loops, with a state of its own, checked at each step against `game`."""

    def __init__(self, variant, hunters=2):
        self.game = game = Round(
            jm.Cheetah(population_size=SIZE, hunters=hunters, variant=variant), DIM
        )
        self.program, self.m, self.seen = variant == "program", hunters, Counter()
        self.x, self.values = game.x.copy(), game.values.copy()
        self.leader, self.t, self.past = game.best_x, 0, [game.best_value]

    def change(self, rounds):
        return self.past[max(len(self.past) - 1 - rounds, 0)] - self.past[-1]

    def start(self, member, u):
        """Where a member starts from, and its k."""
        if not self.program:
            return self.x[member], 0
        if member == 2:
            self.seen["from the leader"] += 1
            return self.leader, -0.1 * u * self.t / T
        still = self.t > LATELY and self.change(LATELY) <= 1e-4 * abs(self.game.best_value)
        if member < 2 and still:
            self.seen["from the prey"] += 1
            return self.game.best_x, 0
        return self.x[member], 0.25

    def hunt(self, values=None):
        """One round. Returns whether it is time to go home."""
        game, elapsed = self.game, self.t / T
        proposed, active, draws = game.ask(0)
        *eager, nudge, energy, need, wait, patience, anew = draws["uniform"]
        (normal,) = draws["normal"]
        if not self.program:
            self.m = 2 + draws["integers"][0].item()
            self.seen[f"{self.m} hunters"] += 1
        self.hunters = hunters = draws["distinct"][0][: self.m]
        assert len(set(hunters)) == self.m
        assert list(np.flatnonzero(active)) == list(range(self.m))
        for i, member in enumerate(hunters):
            x, k = self.start(member, eager[0][i].item() if eager else None)
            neighbour, point = self.x[hunters[i + 1 if i + 1 < self.m else i - 1]], []
            for j, r in enumerate(normal[i]):
                alpha = 1e-4 * elapsed * (abs(self.leader[j] - x[j]) if i else game.span[j])
                alpha += 1e-3 if i and nudge[i, j] < 0.1 else 0
                h = math.exp(2 * (1 - elapsed)) * abs(2 * energy[i, j] - 1)
                if wait[i, j] > patience[i, j] + k:
                    move, new = "wait", x[j]
                elif h > 3 * need[i, j] if self.program else h < 3 * need[i, j]:
                    move, new = "search", x[j] + alpha / r
                else:
                    turn = abs(r) ** math.exp(r / 2) * math.sin(2 * math.pi * r)
                    move, new = "attack", game.best_x[j] + turn * (neighbour[j] - x[j])
                if not game.lower[j] <= new <= game.upper[j]:
                    move, new = "redraw", game.lower[j] + anew[i, j] * game.span[j]
                self.seen[move] += 1
                point.append(new)
            assert_close(proposed[i], point)

        told, draws = game.tell(0, values)
        self.t += 1
        self.past.append(self.past[-1])
        for member, point, value in zip(hunters, proposed, told, strict=False):
            if value < self.values[member]:
                self.x[member], self.values[member] = point, value
                if value < self.past[-1]:
                    self.leader, self.past[-1] = point, value
        overdue = self.t >= T + 2 if self.program else self.t > draws["uniform"][0] * T
        leaving = overdue and self.change(T) <= 0.01 * abs(self.past[-1])
        self.compare(due=[1] if leaving else [0])
        return leaving

    def go_home(self):
        game = self.game
        (leader,), _, draws = game.ask(1)
        u, lots, (anew,) = draws["uniform"]
        point = game.best_x.copy()
        for j in np.argsort(lots)[: math.ceil((1 - u) * DIM / 10)]:
            point[j] = game.lower[j] + anew[j] * game.span[j]
        assert_close(leader, point)

        (value,), draws = game.tell(1)
        (lots,), (places,) = draws["uniform"], draws["permutation"]
        for member in np.argsort(lots)[: self.m]:
            place = places[member]
            self.x[member], self.values[member] = game.x[place], game.values[place]
        self.x[self.hunters[-1]], self.values[self.hunters[-1]] = game.best_x, game.best_value
        self.leader, self.t, self.past = leader, 1, [value]
        self.seen["worse leader"] += int(value > game.best_value)
        self.compare(due=[0])

    def compare(self, due):
        state = self.game.state
        np.testing.assert_array_equal(state.pack.x, self.x)
        np.testing.assert_array_equal(state.pack.values, self.values)
        np.testing.assert_array_equal(state.leader, self.leader)
        assert (state.time, state.leader_value, self.game.due()) == (self.t, self.past[-1], due)


@pytest.mark.parametrize(
    ("variant", "hunters", "special"),
    [
        ("program", 2, {"from the leader", "from the prey"}),
        ("program", 4, {"from the leader", "from the prey"}),
        ("pseudocode", 2, {f"{m} hunters" for m in range(2, SIZE + 1)}),
    ],
)
def test_whole_hunts_follow_the_equations(variant, hunters, special):
    hunt = Hunt(variant, hunters)
    for step in range(600):
        if hunt.hunt(None if step % 200 < 50 else 1e9):  # progress, then a standstill
            hunt.go_home()
    assert set(+hunt.seen) == {"wait", "search", "attack", "redraw", "worse leader"} | special


@pytest.mark.parametrize(("gain", "leaves"), [(0.0, True), (0.009, True), (0.011, False)])
def test_the_pack_leaves_when_a_period_gains_at_most_one_percent(gain, leaves):
    hunt = Hunt("program")
    first = hunt.game.best_value
    verdicts = [hunt.hunt(first * (1 - gain) ** (t / T)) for t in range(1, T + 3)]
    assert verdicts == [False] * (T + 1) + [leaves]


@pytest.mark.parametrize("setting", [{"population_size": 1}, {"hunters": 1}, {"variant": "x"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Cheetah(**setting)


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.long
def test_whole_runs_give_the_expected_figures(moved):
    found = whole_runs(jm.Cheetah(), "ackley", 32.0, 10, moved=moved, max_evals=100_000, runs=5)
    assert np.median(found.fun) <= 1e-13
