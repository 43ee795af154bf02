import jax.numpy as jnp
import minionpy
import numpy as np
import pytest
from scipy import stats

import jaxmeta as jm

DIM, RUNS = 8, 30
BOX = jm.Box(-5.0, 5.0, shape=DIM)


def landscape(x, weights, xp=jnp):
    """A ridge, Rosenbrock's valley or Rastrigin's ripples, so that one program serves all."""
    z = x - 1.5
    ridge = xp.sum(xp.cumsum(z, axis=-1) ** 2, axis=-1)
    valley = xp.sum(100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2, axis=-1)
    ripples = xp.sum(z**2 + 10 - 10 * xp.cos(2 * np.pi * z), axis=-1)
    return weights[0] * ridge + weights[1] * valley + weights[2] * ripples


@pytest.mark.long
@pytest.mark.parametrize(
    ("weights", "budget"),
    [((1, 0, 0), 8000), ((0, 1, 0), 20_000), ((0, 0, 1), 20_000)],
    ids=["ridge", "valley", "ripples"],
)
def test_final_errors_are_distributed_as_minionpys(weights, budget):
    """When its population shrinks by k, minionpy keeps the last k successes out of the top one.

    Ours keeps them, and so is ahead on the ripples at 8,000 evaluations, where k is large.
    """

    def outside(seed):
        return (
            minionpy.Minimizer(
                func=lambda rows: landscape(np.array(rows), weights, np).tolist(),
                bounds=[(-5.0, 5.0)] * DIM,
                algo="LSRTDE",
                maxevals=budget,
                seed=seed,
                options={"population_size": 20 * DIM},
            )
            .optimize()
            .fun
        )

    args = (np.array(weights, float),)
    ours = jm.minimize(landscape, BOX, jm.LSRTDE(), key=0, max_evals=budget, runs=RUNS, args=args)
    theirs = [outside(seed) for seed in range(1, RUNS + 1)]
    assert stats.mannwhitneyu(ours.fun, theirs).pvalue > 0.01


@pytest.mark.parametrize("batch_size", [None, 60])
def test_the_population_falls_linearly_from_20_n_to_4(batch_size):
    """Sizes are read from the batches: a generation ends on a part of a batch, or a whole one."""
    first, budget = 20 * 3, 3000
    opt = jm.Optimizer(jm.LSRTDE(batch_size=batch_size), jm.Box(-5.0, 5.0, shape=3), budget)
    state, counts = opt.init(0), []
    while not opt.done(state):
        batch, state = opt.ask(state)
        counts.append(int(np.sum(batch.active)))
        state = opt.tell(state, np.sum(np.asarray(batch.x) ** 2, axis=1))

    sizes = [first, first]  # the sample, and the first generation of trials
    while (left := budget - sum(sizes)) > 0:
        sizes.append(int(4 + (first - 4) * (left / budget)))
    assert sizes[-1] == 4
    rows = counts[1]
    expected = [first] + [min(rows, size - n) for size in sizes[1:] for n in range(0, size, rows)]
    assert counts[:-1] == expected[: len(counts) - 1] and sum(counts) == budget
