"""One run as a loop that suits `vmap` and an accelerator.

Under `vmap` a loop lasts until every run has left it, and selects over its whole state in each
pass. On a GPU each pass also asks the host whether to go on. So here the rounds go in blocks of a
known length. If a method's stages come and go, each step is of whichever stage its run is in: all
of them propose, one batch is evaluated, and only what that stage has changed is selected.
"""

import copy
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.compilation.packing import Packing
from jaxmeta.core.search import driver, stepping
from jaxmeta.core.search.algorithm import Batch, Context, Stage
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.loop import Position
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup

BLOCK = 16
_SMALL = 64
"""Leaves of up to this size are packed. Alone, most would cost a copy in each round."""


def has_fixed_order(setup: Setup) -> bool:
    """Whether all runs are always in the same stage."""
    return all(stage.when is None for stage in setup.method.stages())


def advance(
    setup: Setup, objective: Objective, start: Position, steps: Array | None, freezes: bool
) -> Position:
    """As `loop.advance`. Here a position's `stage` is the last that was told, counting from 1.

    A run that has ended is told empty batches, which leave its result as it is. If its
    method's state is wanted too, `freezes` keeps that.
    """
    stages, is_fixed = setup.method.stages(), has_fixed_order(setup)

    def step(run: Run, stage: Stage) -> Run:
        batch, asked = driver.propose(setup, run, stage)
        keys = None
        if objective.stochastic:
            keys = driver.noise_keys(driver.noise(setup, asked), len(batch.x))
        return driver.record(
            setup, asked, stage, batch, *objective.evaluate(setup.space, batch.x, keys)
        )

    def one_round(position: Position) -> Position:
        run, last = position
        with side_by_side.branch():
            if is_fixed:
                for stage in stages:
                    run = step(run, stage)
            else:
                run, last = stepping.next_stage(stages, run, last)
                run = step(run, _whichever(stages, last - 1))
        old, names = position.run, ("step", "stream", "method") if freezes else ("step", "stream")
        new, kept = ({name: getattr(each, name) for name in names} for each in (run, old))
        run = run._replace(**side_by_side.merged([driver.running(old)], [new], kept))
        return Position(run, last)

    def going(position: Position) -> Array:
        run = position.run
        has_time = True if steps is None else run.step - start.run.step < steps
        return side_by_side.for_any_run(driver.running(run) & has_time)

    start = start._replace(run=driver.halted(setup, start.run))
    packing = Packing(start, _SMALL)

    def packed_round(packed: list[Array], _: None) -> tuple[list[Array], None]:
        return packing.pack(one_round(packing.unpack(packed))), None

    def block(position: Position) -> Position:
        return packing.unpack(lax.scan(packed_round, packing.pack(position), length=BLOCK)[0])

    return lax.while_loop(going, block, start)


def _whichever(stages: tuple[Stage, ...], number: Array) -> Stage:
    """Stage `number`, with its batch padded to the largest."""
    flags = [number == np.int32(each) for each in range(len(stages))]
    sizes: list[int] = []

    def ask(state: Any, context: Context) -> tuple[Batch, Any]:
        asked = []
        for stage, flag in zip(stages, flags, strict=True):
            with side_by_side.branch(flag):
                asked.append(stage.ask(state, _anew(context)))
        batches, states = zip(*asked, strict=True)
        sizes[:] = [len(batch.x) for batch in batches]
        whole = [
            stepping.padded(
                Batch(x.astype(context.dtype), jnp.ones(len(x), bool) if on is None else on),
                max(sizes),
            )
            for x, on in batches
        ]
        merged = side_by_side.merged
        return merged(flags[1:], whole[1:], whole[0]), merged(flags, states, state)

    def tell(state: Any, batch: Batch, values: Array, context: Context) -> Any:
        states = []
        for stage, flag, rows in zip(stages, flags, sizes, strict=True):
            told = (batch, values, context.objective, context.limits)
            own, scores, raw, limits = jax.tree.map(lambda leaf, n=rows: leaf[:n], told)
            with side_by_side.branch(flag):
                known = _anew(context, objective=raw, limits=limits)
                states.append(stage.tell(state, own, scores, known))
        return side_by_side.merged(flags, states, state)

    return Stage(ask, tell)


def _anew(context: Context, **changes: Any) -> Context:
    """Each stage draws the numbers that it would draw alone."""
    return dataclasses.replace(context, random=copy.copy(context.random), **changes)
