import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

SIZE, DIM = 6, 3


def test_rounds_follow_the_equations():
    swarm = jm.ParticleSwarm(
        population_size=SIZE, inertia=0.9, cognitive=1.2, social=2.1, max_speed=0.4
    )
    game = Round(swarm, DIM)
    x, v, limit = game.x.copy(), game.state.velocity.copy(), 0.4 * game.span
    assert np.all(np.abs(v) <= limit) and v.min() < 0 < v.max()
    memory, remembered, capped, stopped = x.copy(), game.values.copy(), 0, 0
    for _ in range(20):
        moved, _, draws = game.ask()
        r1, r2 = draws["uniform"]
        v = 0.9 * v + 1.2 * r1 * (memory - x) + 2.1 * r2 * (memory[remembered.argmin()] - x)
        capped += np.sum(np.abs(v) > limit)
        v = np.clip(v, -limit, limit)
        assert_close(moved, x + v)
        x, outside = game.batch.x, (moved < game.lower) | (moved > game.upper)
        v[outside], stopped = 0, stopped + outside.sum()
        values, _ = game.tell()
        better = values <= remembered
        memory[better], remembered[better] = x[better], values[better]
    assert capped and stopped


@pytest.mark.parametrize(
    "setting", [{"population_size": 1}, {"inertia": -1}, {"social": np.nan}, {"max_speed": 0}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.ParticleSwarm(**setting)
