import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.papers.figures import whole_runs
from tests.algorithms.rounds import Round, assert_close


def play(game, attackers_values=None):
    """Work one round by hand beside the method. Returns who won each duel."""
    players, values = game.state.players
    size, m = len(players), len(players) // 2

    proposed, _, draws = game.ask(0)
    (shuffled,), (r1, r2), (pick,) = draws["permutation"], draws["uniform"], draws["integers"]
    assert sorted(shuffled) == list(range(size))
    a, d, d_values = players[shuffled[:m]], players[shuffled[m : 2 * m]], values[shuffled[m:]]
    for i in range(m):
        assert_close(proposed[i], (a[i] + r1[i].item() * d.mean(0) - r2[i].item() * d[pick[i]]) / 2)
    moved_values, _ = game.tell(0, attackers_values and attackers_values(d_values[:m]))
    moved, best = game.batch.x, players[values.argmin()]
    won = [bool(moved_values[i] <= d_values[i]) for i in range(m)]

    proposed, active, draws = game.ask(1)
    (r1, r2, r3, r4), (pick,), (guard,) = draws["uniform"], draws["integers"], draws["among"]
    for i in range(m):
        if won[i]:
            tried = moved[i] + r1[i].item() * moved[won].mean(0) - r2[i].item() * best
        else:
            tried = d[i] + r1[i].item() * a.mean(0) - r2[i].item() * a[pick[i]]
        assert active[i]
        assert_close(proposed[i], tried)
        assert active[m + i] == (won[i] and not all(won))
        if active[m + i]:
            assert not won[guard[i]]
            bridge = moved[i] + r3[i].item() * best - r4[i].item() * d[guard[i]]
            assert_close(proposed[m + i], bridge)
    tried_values, _ = game.tell(1)

    pool = np.concatenate([players, moved, game.batch.x[active]])
    pool_values = np.concatenate([values, moved_values, tried_values[active]])
    kept = np.argsort(pool_values, kind="stable")[:size]
    assert_close(game.state.players.x, pool[kept])
    assert_close(game.state.players.values, pool_values[kept])
    return won


@pytest.mark.parametrize("size", [10, 7])
def test_rounds_follow_the_equations(size):
    games = [Round(jm.SquidGame(population_size=size), dim=3, seed=seed) for seed in range(4)]
    duels = [play(game) for game in games for _ in range(4)]
    assert any(any(won) and not all(won) for won in duels)


def test_attackers_win_ties_and_then_nobody_guards_the_bridge():
    assert all(play(Round(jm.SquidGame(population_size=10), dim=3), lambda defenders: defenders))


def test_a_round_that_every_defender_wins():
    assert not any(
        play(Round(jm.SquidGame(population_size=10), dim=3), lambda defenders: defenders + 1)
    )


def test_one_player_is_refused():
    with pytest.raises(ValueError, match="population_size"):
        jm.SquidGame(population_size=1)


@pytest.mark.long
def test_whole_runs_give_the_expected_figures():
    options = {"max_evals": 150_000, "runs": 5, "target": 1e-12}
    found = whole_runs(jm.SquidGame(), "rastrigin", 5.12, 100, **options)
    assert np.mean(found.nfev) == pytest.approx(2_100, rel=0.2)
