"""The two halves of a step, which keep the promises for every algorithm.

`propose` turns a method's wish into a batch that is inside the box and the budget. `record` counts
the values, keeps the best point and tells the method. The compiled loop, the step interface and
host objectives all go through these two.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxmeta.core.numerics import ranking
from jaxmeta.core.numerics.random import Random
from jaxmeta.core.search import estimation, scores
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.core.search.result import History, Status
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup

IDLE_LIMIT = 10_000
"""A method that proposes nothing this many times in a row has stalled."""

# Where `tell` and the objective's keys start reading a step's stream; `ask` starts at 0.
_TELL_POSITION = 2**31
_NOISE_POSITION = 2**32 - 2**26


class Best(NamedTuple):
    x: Array
    value: Array
    violation: Array
    score: Array


class Run(NamedTuple):
    """All that changes during one run."""

    method: Any
    """The algorithm's own state."""
    seed: Array
    stream: Array
    """The seed of this step's random numbers."""
    step: Array
    nfev: Array
    idle: Array
    status: Array
    best: Best
    saw_finite: Array
    curve: Array
    gained: Array | None = None
    """With `patience`, the count of evaluations at the last better point."""
    hits: History | None = None
    """For each of the setup's `levels`, the first evaluation to reach it; 0 and inf before that."""


Finish = Callable[[Setup, Run], Any]
"""Turns a run into what the caller gets. Static, so define it once, at module level."""


def code(status: Status) -> Array:
    return jnp.asarray(int(status), np.int32)


def running(run: Run) -> Array:
    return run.status == code(Status.RUNNING)


def stopped(run: Run) -> Run:
    """`run`, marked as interrupted unless it has ended."""
    return run._replace(status=jnp.where(running(run), code(Status.INTERRUPTED), run.status))


def halted(setup: Setup, run: Run) -> Run:
    """`run`, ended if Python wants that. Under noise it must go on to estimate its result."""
    if setup.estimates:
        return run
    return run._replace(status=jnp.where(running(run), setup.stop, run.status))


def begin(setup: Setup, words: ArrayLike, index: ArrayLike) -> Run:
    """Run number `index` of a key, before its first batch."""
    space = setup.space
    random = Random.from_words(words, space.dtype).fold(index)
    nan, inf = (jnp.full((), value, space.dtype) for value in (jnp.nan, jnp.inf))
    valid = jnp.all(jnp.isfinite(space.upper - space.lower) & (space.lower <= space.upper))
    return Run(
        method=None,
        seed=random.seed,
        stream=random.fold(0).seed,
        step=jnp.zeros((), np.uint32),
        nfev=jnp.zeros((), np.int32),
        idle=jnp.zeros((), np.int32),
        status=jnp.where(valid, code(Status.RUNNING), code(Status.INVALID_BOUNDS)),
        best=Best(
            jnp.asarray(setup.start if setup.is_local else space.lower),
            nan,
            jnp.zeros_like(inf),
            inf,
        ),
        saw_finite=jnp.zeros((), bool),
        curve=jnp.full(setup.checkpoints.shape, inf),
        gained=None if setup.patience is None else jnp.zeros((), np.int32),
        hits=jax.tree.map(
            lambda levels: History(jnp.zeros(levels.shape, np.int32), jnp.full(levels.shape, inf)),
            setup.levels,
        ),
    )


def first_stage(setup: Setup) -> Stage:
    """The first population: the same points for every method of its size."""

    def ask(state: Any, context: Context) -> tuple[Batch, Any]:
        x, active = setup.method.first_batch(context)
        if setup.x0 is not None:
            x = x.at[: len(setup.x0)].set(setup.x0)
            active = None if active is None else active.at[: len(setup.x0)].set(True)
        return Batch(x, active), state

    def tell(state: Any, batch: Batch, values: Array, context: Context) -> Any:
        method = setup.method.init(Population(batch.x, values), context)
        return jax.tree.map(_strong, method)

    return Stage(ask, tell)


def _strong(leaf: Any) -> Array:
    """An array whose type is not weak, so that a state's type is the same at every step."""
    array = jnp.asarray(leaf)
    return array if jnp.issubdtype(array.dtype, jax.dtypes.prng_key) else array.astype(array.dtype)


def context(setup: Setup, run: Run, position: int = 0, **batch: Any) -> Context:
    return Context(
        random=Random(run.stream, position),
        lower=setup.space.lower[None, :],
        upper=setup.space.upper[None, :],
        nfev=run.nfev,
        max_evals=setup.max_evals,
        best_x=run.best.x,
        best_value=run.best.score,
        integer=setup.space.is_whole,
        start=setup.start,
        scale=setup.scale,
        noisy=jnp.asarray(setup.noisy),
        equality_tolerance=setup.equality_tolerance,
        step=setup.step,
        local=setup.is_local,
        choices=setup.space.choices,
        rounded=setup.space.rounded,
        **batch,
    )


def noise(setup: Setup, run: Run) -> Array:
    """What the keys of this step's batch come from: a seed, and whether all rows get one key."""
    seed, is_shared = run.stream, jnp.asarray(setup.shares_keys)
    if setup.shares_keys and run.method is not None:
        earlier = jnp.asarray(setup.method.batches_into_generation(run.method), np.uint32)
        if setup.estimates:
            is_shared = estimation.is_searching(run.method)
        seed = jnp.where(is_shared, Random(run.seed).fold(run.step - earlier).seed, seed)
    return jnp.append(seed, is_shared.astype(seed.dtype))


def noise_keys(noise: Array, count: int) -> Array:
    """A key for each row of a batch."""
    seed = noise[0] if noise.dtype == np.uint64 else noise[:-1]
    words = Random(seed, _NOISE_POSITION).bits((count, 2)).astype(np.uint32)
    return jax.random.wrap_key_data(jnp.where(noise[-1], words[:1], words), impl="threefry2x32")


def propose(setup: Setup, run: Run, stage: Stage) -> tuple[Batch, Run]:
    """The stage's next batch: finite, inside the box, and active only within the budget."""
    batch, method = stage.ask(run.method, context(setup, run))
    _check_batch(setup, batch)
    left = jnp.where(running(run), setup.max_evals - run.nfev, 0)
    if batch.active is None:
        active = jnp.arange(len(batch.x), dtype=np.int32) < left
    else:
        active = batch.active & (ranking.running_count(batch.active) <= left)
    x = setup.space.repair(batch.x.astype(setup.space.dtype))
    return Batch(x, active), run._replace(method=_like(setup, run.method, method))


def record(
    setup: Setup, run: Run, stage: Stage, batch: Batch, values: Array, limits: Limits | None
) -> Run:
    """Take in the objective's values for a batch from `propose`."""
    values = setup.signed(values)
    before, (run, told) = run, note(setup, run, batch, values, limits)
    known = context(setup, run, _TELL_POSITION, objective=values, limits=limits)
    method = stage.tell(run.method, batch, told, known)
    run = next_step(run._replace(method=_like(setup, run.method, method)))
    if setup.estimates:
        later = running(before) & (setup.checkpoints > before.nfev)
        run = run._replace(curve=jnp.where(later, estimation.value(run.method), before.curve))
    return run._replace(status=_status(setup, run))


def note(
    setup: Setup, run: Run, batch: Batch, values: Array, limits: Limits | None
) -> tuple[Run, Array]:
    """Count values that are to be minimised and keep the best. Also returns their scores."""
    violation = None if limits is None else limits.violation(setup.equality_tolerance)
    told = scores.score(values, batch.active, violation)
    used = jnp.sum(batch.active, dtype=np.int32)
    best = _improve(run, batch, values, violation, told)
    if run.gained is not None:
        run = run._replace(
            gained=jnp.where(best.score < run.best.score, run.nfev + used, run.gained)
        )
    run = _extend_curve(setup, run, batch.active, values, violation)._replace(
        best=best,
        saw_finite=run.saw_finite | jnp.any(batch.active & jnp.isfinite(values)),
        nfev=run.nfev + used,
        idle=jnp.where(used > 0, 0, run.idle + 1),
    )
    return run, told


def next_step(run: Run) -> Run:
    """`run` with fresh random numbers."""
    step = run.step + np.uint32(1)
    return run._replace(step=step, stream=Random(run.seed).fold(step).seed)


def _improve(run: Run, batch: Batch, values: Array, violation: Array | None, told: Array) -> Best:
    old = run.best
    if violation is None:
        row = ranking.best(told)
        better = ranking.take(told, row) < old.score
        violation = jnp.zeros_like(values)
    else:  # scores merge the most extreme violations, so compare the pairs themselves
        counted = told < jnp.inf
        least = jnp.min(jnp.where(counted, violation, jnp.inf))
        plain = scores.score(values, counted & (violation == least))
        row = ranking.best(plain)
        tied = (least == old.violation) & (ranking.take(values, row) < old.value)
        better = jnp.any(counted) & ((least < old.violation) | tied | jnp.isnan(old.value))
    # Even if all is NaN, `x` must be a point that was evaluated.
    better |= (run.nfev == 0) & batch.active[0]
    new = Best(*(ranking.take(column, row) for column in (batch.x, values, violation, told)))
    return jax.tree.map(lambda a, b: jnp.where(better, a, b), new, old)


def _extend_curve(
    setup: Setup, run: Run, active: Array, values: Array, violation: Array | None
) -> Run:
    """`run` with this batch in its curve and its hits."""
    if run.curve.size == 0:
        return run
    counted = active & ~jnp.isnan(values)
    if violation is not None:
        counted &= violation == 0
    number, seen = ranking.running_count(active), jnp.where(counted, values, jnp.inf)
    is_before = number[None, :] <= (setup.checkpoints - run.nfev)[:, None]
    least = ranking.least(jnp.where(is_before, seen[None, :], jnp.inf))[:, 0]
    run = run._replace(curve=jnp.minimum(run.curve, least))
    if run.hits is None or setup.levels is None:
        return run
    rows = jnp.arange(len(values), dtype=np.int32)[None, :]
    row = jnp.min(jnp.where(seen[None, :] <= setup.levels[:, None], rows, rows[:, -1:]), axis=1)
    hits = History(run.nfev + ranking.take(number, row), ranking.take(seen, row))
    is_new = (run.hits.nfev == 0) & (hits.fun <= setup.levels)
    return run._replace(hits=jax.tree.map(partial(jnp.where, is_new), hits, run.hits))


def reached(setup: Setup, best: Best) -> Array:
    """Whether `best` meets the target."""
    return (best.value <= setup.target) & (best.violation == 0)


def _status(setup: Setup, run: Run) -> Array:
    status, is_spent = code(Status.RUNNING), run.nfev >= setup.max_evals
    if setup.estimates:
        tally = run.method
        status = jnp.where(tally.is_done, tally.reason, status)
        is_met = estimation.is_below(estimation.value(tally), tally.estimate.error, setup.target)
        is_met &= tally.violation == 0
        ends = [(is_spent, Status.BUDGET_SPENT), (tally.is_done & is_met, Status.TARGET_REACHED)]
    else:
        ends = [
            (setup.method.finished(run.method), Status.CONVERGED),
            (is_spent, Status.BUDGET_SPENT),
            (reached(setup, run.best), Status.TARGET_REACHED),
        ]
        if run.gained is not None and setup.patience is not None:
            ends.insert(0, (run.nfev - run.gained >= setup.patience, Status.NO_PROGRESS))
    for ended, reason in [(run.idle >= IDLE_LIMIT, Status.STALLED), *ends]:  # the last wins
        status = jnp.where(ended, code(reason), status)
    return jnp.where(running(run), status, run.status)


def _check_batch(setup: Setup, batch: Batch) -> None:
    name, dim = type(setup.algorithm).__name__, setup.space.dim
    if not isinstance(batch, Batch):
        raise TypeError(f"{name}.ask must return (jm.Batch(x), state)")
    if batch.x.ndim != 2 or batch.x.shape[1] != dim or len(batch.x) == 0:
        raise ValueError(f"{name}.ask must propose shape (rows, {dim}), not {batch.x.shape}")
    mask = batch.active
    if mask is not None and (mask.shape != batch.x.shape[:1] or mask.dtype != bool):
        raise ValueError(f"{name}.ask must give `active` one boolean for each row")


def _like(setup: Setup, old: Any, new: Any) -> Any:
    """`new` in the types of `old`: a loop's state may change neither type nor shape."""
    if old is None:
        return new
    shapes = [str(jax.tree.map(jnp.shape, state)) for state in (old, new)]
    if shapes[0] != shapes[1]:
        name = type(setup.algorithm).__name__
        raise ValueError(f"{name} changed its state from {shapes[0]} to {shapes[1]}; keep it fixed")
    return jax.tree.map(lambda a, b: b if a is b else jnp.asarray(b, dtype=a.dtype), old, new)
