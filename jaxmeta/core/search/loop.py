"""One run as a compiled loop, which can pause after any batch and go on with the same bits."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import one_kernel
from jaxmeta.core.search import driver
from jaxmeta.core.search.algorithm import Stage
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup


class Position(NamedTuple):
    run: Run
    stage: Array
    """The stage at which the next round begins: 0, unless the last one paused halfway."""


def begin(
    setup: Setup, objective: Objective, words: Array, index: Array, skips: bool = True
) -> Position:
    """Run number `index` of a key, after its first population. `skips` spares an empty batch."""
    run = driver.begin(setup, words, index)
    run = _step(setup, objective, run, driver.first_stage(setup), skips)
    return Position(run, jnp.zeros((), np.int32))


def advance(setup: Setup, objective: Objective, start: Position, steps: Array | None) -> Position:
    """Go on for about `steps` batches, or to the end if that is None."""
    stages = setup.method.stages()
    # Only a stage that repeats can make a round long, so other methods pause between rounds.
    pauses = steps is not None and any(stage.repeat and stage.when for stage in stages)

    def going(run: Run) -> Array:
        return driver.running(run) & (True if steps is None else run.step - start.run.step < steps)

    def guarded(run: Run, stage: Stage, reached: Array | bool) -> Run:
        """A loop even for a stage that runs at most once: `cond` would copy the whole state."""
        before = run.step

        def due(run: Run) -> Array:
            wanted = True if stage.when is None else stage.when(run.method)
            once = driver.running(run) & (run.step == before)
            return reached & wanted & (going(run) if stage.repeat and stage.when else once)

        loop = one_kernel.while_loop if stage.repeat and stage.when else lax.while_loop
        return loop(due, lambda run: _step(setup, objective, run, stage), run)

    def one_round(position: Position) -> Position:
        (run, first), count = position, len(stages)
        for number, stage in enumerate(stages):
            if stage.when is None and not pauses:
                run = _step(setup, objective, run, stage)
                continue
            run = guarded(run, stage, first <= number if pauses else True)
            if pauses and stage.repeat and stage.when:  # a pause skips the stages that follow
                paused = (first <= number) & driver.running(run) & stage.when(run.method)
                first = jnp.where(paused, count + number, first)
        if all(stage.when is not None for stage in stages):
            stalled = driver.running(run) & (run.step == position.run.step)
            run = run._replace(status=jnp.where(stalled, driver.code(Status.STALLED), run.status))
        return Position(run, jnp.maximum(first - count, 0) if pauses else first)

    start = start._replace(run=driver.halted(setup, start.run))
    return lax.while_loop(lambda position: going(position.run), one_round, start)


def _step(setup: Setup, objective: Objective, run: Run, stage: Stage, skips: bool = True) -> Run:
    batch, run = driver.propose(setup, run, stage)
    keys = None
    if objective.stochastic:
        keys = driver.noise_keys(driver.noise(setup, run), len(batch.x))

    def skip(x: Array, keys: Array | None) -> tuple[Array, Limits | None]:
        rows, widths = len(x), objective.widths
        limits = widths and Limits(*(jnp.zeros((rows, width), x.dtype) for width in widths))
        return jnp.zeros(rows, x.dtype), limits

    # The branch spares an empty batch, and keeps XLA from fusing the objective with the method.
    # Fused, the candidates would be computed once for the objective and again for the state.
    evaluate = partial(objective.evaluate, setup.space)
    if skips:
        evaluate = partial(lax.cond, jnp.any(batch.active), evaluate, skip)
    values, limits = evaluate(batch.x, keys)
    return driver.record(setup, run, stage, batch, values, limits)
