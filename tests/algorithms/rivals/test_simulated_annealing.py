import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.algorithms.rounds import Round, assert_close

DIM, SWEEPS, BUDGET = 2, 5, 200
BOX = jm.Box(-5.0, 5.0, shape=4)


def test_the_chain_follows_coranas_rules():
    method = jm.SimulatedAnnealing(population_size=3, temperature=8.0, cooling=1e-3, sweeps=SWEEPS)
    game = Round(method, DIM, max_evals=BUDGET)
    x, value, step, seen = game.best_x, game.best_value, np.ones(DIM), set()
    for _ in range(BUDGET // (SWEEPS * DIM) - 1):
        accepted = np.zeros(DIM)
        for j in list(range(DIM)) * SWEEPS:
            (moved,), _, draws = game.ask()
            low = max(x[j] - step[j] * game.span[j], game.lower[j])
            high = min(x[j] + step[j] * game.span[j], game.upper[j])
            assert_close(
                moved, np.where(np.arange(DIM) == j, low + draws["uniform"][0] * (high - low), x)
            )
            (new,), draws = game.tell()
            temperature = 8 * 1e-3 ** (game.nfev / BUDGET)
            if new <= value or 1 - draws["uniform"][0] < np.exp((value - new) / temperature):
                seen.add("down" if new <= value else "up")
                x, value, accepted[j] = moved, new, accepted[j] + 1
        for j, ratio in enumerate(accepted / SWEEPS):
            if ratio > 0.6:
                step[j] = min(1, step[j] * (1 + 2 * (ratio - 0.6) / 0.4))
                seen.add("longer")
            elif ratio < 0.4:
                step[j] /= 1 + 2 * (0.4 - ratio) / 0.4
                seen.add("shorter")
    assert len(seen) == 4


def test_the_first_temperature_is_the_smaller_of_two_gains():
    game = Round(jm.SimulatedAnnealing(sweeps=1), 1)
    temperatures = []
    for below_start in (0, 7, -1, 10, 10.5):
        game.ask()
        game.tell(values=game.values.min() - below_start)
        temperatures.append(game.state.gauge.temperature)
    assert_close(temperatures, [0, 0, 0, 3, 3])


def walled_bowl(x, scale, wall):
    return jnp.where(x[0] < 4, wall, scale * jnp.sum((x - 4.5) ** 2))


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("wall", [1e300, np.inf, np.nan])
def test_the_defaults_suit_any_scale_and_any_penalty(scale, wall):
    options = {"key": 0, "max_evals": 4000, "runs": 8, "args": (scale, wall)}
    result = jm.minimize(walled_bowl, BOX, jm.SimulatedAnnealing(), **options)
    assert np.all(result.fun < 1e-7 * scale)


def test_violations_do_not_set_the_temperature():
    def outside_a_small_ball(x):
        return jnp.sum((x - 3) ** 2) - 0.01

    def cost(x):
        return jnp.sum((x - 3.02) ** 2)

    options = {"key": 0, "max_evals": 4000, "runs": 8, "constraints": outside_a_small_ball}
    assert np.all(jm.minimize(cost, BOX, jm.SimulatedAnnealing(), **options).fun < 1e-9)


@pytest.mark.parametrize(
    "setting",
    [{"population_size": 0}, {"temperature": -1}, {"cooling": 0}, {"cooling": 2}, {"sweeps": 0}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.SimulatedAnnealing(**setting)
