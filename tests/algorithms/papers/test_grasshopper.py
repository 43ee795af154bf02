import math

import numpy as np
import optax
import pytest

import jaxmeta as jm
from tests.algorithms.papers.figures import whole_runs
from tests.algorithms.rounds import Round, assert_close

SIZE = 10  # so 1,000 evaluations are 100 iterations
COEFFICIENTS = {
    "linear": lambda p: 1 - p * (1 - 1e-6),
    "geometric": lambda p: 1 - p ** (2 - 1.5 * p) * (1 - 1e-6),
    optax.cosine_decay_schedule(1.0, 1): lambda p: (1 + math.cos(math.pi * p)) / 2,
}


def steps(x, span, c, width=None):
    """Each agent's next offset from the target, with distances over `width` coordinates."""
    eps, x = float(np.finfo(x.dtype).eps), x.astype(float)
    total, width = np.zeros_like(x), width or x.shape[1]
    for i, j in np.ndindex(SIZE, SIZE):
        for start in range(0, x.shape[1], width):
            part = slice(start, start + width)
            d = math.dist(x[i, part], x[j, part])
            s = 0.5 * math.exp(-(2 + d % 2) / 1.5) - math.exp(-(2 + d % 2))
            total[i, part] += c * span[part] / 2 * s * (x[j, part] - x[i, part]) / (d + eps)
    return c * total


@pytest.mark.parametrize("schedule", COEFFICIENTS, ids=["linear", "geometric", "optax"])
@pytest.mark.parametrize("distance", ["euclidean", "pairs"])
@pytest.mark.parametrize("dim", [2, 7])
def test_rounds_follow_the_equations(schedule, distance, dim):
    game = Round(jm.Grasshopper(population_size=SIZE, schedule=schedule, distance=distance), dim)
    x = game.x
    for iteration in (2, 3, 50, 100):
        game.nfev = (iteration - 1) * SIZE
        moved, _, draws = game.ask()
        c = COEFFICIENTS[schedule](iteration / 100)
        offsets = steps(x, game.span, c, 2 if distance == "pairs" else None)
        assert_close(moved, game.best_x + offsets)
        assert not draws
        game.tell()
        x = game.batch.x
        np.testing.assert_array_equal(game.state, x)


def test_the_schedule_takes_its_four_numbers():
    game = Round(
        jm.Grasshopper(population_size=SIZE, c_max=0.8, c_min=0.1, w_max=3.0, w_min=1.0), dim=2
    )
    game.nfev = 24 * SIZE
    assert_close(game.ask()[0], game.best_x + steps(game.x, game.span, 0.8 - 0.25**2.5 * 0.7))


@pytest.mark.parametrize(("dtype", "spread"), [(np.float64, 1e-11), (np.float32, 1e-4)])
@pytest.mark.parametrize("dim", [2, 7])
def test_a_closed_swarm_far_from_the_origin_keeps_its_precision(dtype, spread, dim):
    game = Round(jm.Grasshopper(population_size=SIZE, schedule="linear"), dim, dtype=dtype)
    game.state = x = (3 + spread * game.rng.normal(size=(SIZE, dim))).astype(dtype)
    x[1] = x[2]  # clipping makes such twins
    game.best_x = x[0]
    offsets = steps(x, game.span, COEFFICIENTS["linear"](0.02))
    moved = game.ask()[0]
    assert moved.dtype == dtype
    np.testing.assert_allclose(moved, x[0] + offsets, rtol=0, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    "setting", [{"population_size": 1}, {"schedule": "cubic"}, {"distance": "l1"}, {"c_min": -1}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.Grasshopper(**setting)


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.long
def test_whole_runs_give_the_expected_figures(moved):
    # The equations do not know where the origin is, so the same figure is due.
    found = whole_runs(jm.Grasshopper(), "sphere", 5.12, 2, moved=moved, max_evals=5_000, runs=50)
    assert 0.1 <= np.mean(found.fun) / 6e-12 <= 10
