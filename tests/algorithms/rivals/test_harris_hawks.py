import numpy as np
import pytest
from niapy.util import levy_flight

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close, cost

SIZE, DIM, BUDGET, LEVY = 30, 3, 900, 0.3


class Replay:
    """Hands niapy the normal numbers that jaxmeta drew."""

    def __init__(self, draws):
        self.draws = iter(draws)

    def normal(self, mean, deviation, size):
        return mean + deviation * next(self.draws)


def published_move(game, x, i, uniform, anyone):
    r0, r1, r2, r3, r4, r5, q, r = uniform
    rabbit, E, J = game.best_x, 2 * (2 * r0 - 1) * (1 - game.nfev / BUDGET), 2 * (1 - r5)
    if abs(E) >= 1 and q >= 0.5:
        return "family", anyone - r1 * abs(anyone - 2 * r2 * x[i])
    if abs(E) >= 1:
        return "tree", rabbit - x.mean(0) - r3 * (game.lower + r4 * game.span)
    if r >= 0.5 and abs(E) >= 0.5:
        return "soft besiege", rabbit - x[i] - E * abs(J * rabbit - x[i])
    if r >= 0.5:
        return "hard besiege", rabbit - E * abs(rabbit - x[i])
    if abs(E) >= 0.5:
        return "soft dive", rabbit - E * abs(J * rabbit - x[i])
    return "hard dive", rabbit - E * abs(J * rabbit - x.mean(0))


def test_rounds_follow_the_paper_and_only_failed_dives_cost_twice():
    game = Round(jm.HarrisHawks(population_size=SIZE, levy_scale=LEVY), DIM, max_evals=BUDGET)
    x, seen = game.x, set()
    while game.nfev < BUDGET:
        moved, active, draws = game.ask(0)
        rows = enumerate(zip(np.hstack(draws["uniform"]), x[draws["integers"][0]], strict=True))
        rules, expected = zip(*(published_move(game, x, i, *row) for i, row in rows), strict=True)
        assert_close(moved, expected)
        assert active.all()
        Y, (values, _) = game.batch.x, game.tell(0)
        failed = np.char.endswith(rules, "dive") & (values >= cost(x))
        x = np.where(failed[:, None], x, Y)
        seen.update(rules)

        assert (1 in game.due()) == failed.any()
        if failed.any():
            Z, active, draws = game.ask(1)
            np.testing.assert_array_equal(active, failed)
            assert_close(Z, Y + draws["uniform"][0] * levy_flight(Replay(draws["normal"]), LEVY))
            better = game.tell(1)[0] < cost(x)
            x = np.where(better[:, None], game.batch.x, x)
            seen.update(np.where(better[failed], "flight kept", "flight dropped"))
        assert_close(game.state.hawks.x, x)
    assert len(seen) == 8


@pytest.mark.parametrize("setting", [{"population_size": 1}, {"levy_scale": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.HarrisHawks(**setting)
