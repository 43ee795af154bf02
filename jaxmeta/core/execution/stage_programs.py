"""A method compiled apart from any objective, as a small program for each of its stages.

These serve every objective of one size, so they are compiled once on a machine. They compile side
by side, and a new stage adds only its own. Python goes between them and the objective, so all that
passes is packed into few arrays.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import compiler_options, compiling, program_cache
from jaxmeta.core.execution import threads
from jaxmeta.core.execution.packing import Packing
from jaxmeta.core.search import driver, stepping
from jaxmeta.core.search.algorithm import Batch
from jaxmeta.core.search.driver import Finish, Run
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.setup import Setup

HEADER = 4
STAGE, PROPOSED, RUNNING, NFEV = range(HEADER)
"""A question is one vector: these, then the flag of each row, then the rows.

If PROPOSED is 0, the program of STAGE has yet to fill in the batch. NFEV may be rounded.
"""


class StagePrograms(NamedTuple):
    start: Any
    """`(fixed, words, index) -> (state, question, stream)`."""
    steps: list[Any]
    """`(fixed, state, question, answers) -> (state, question, stream)`, for each stage.

    Answers are rows of flags, values to minimise and, with constraints, violations. A part of the
    state that the stage leaves alone comes back as None. To a question of another stage, a step
    does nothing.
    """
    finish: Any
    """`(fixed, state, whether it was cut short) -> outputs`."""
    rows: list[int]
    packing: Packing


def batch_of(question: Any, rows: int) -> Batch:
    """The points and the flags in a question."""
    return Batch(question[HEADER + rows :].reshape(rows, -1), question[HEADER : HEADER + rows] > 0)


def general(setup: Setup) -> Setup:
    """Without what is done outside the programs, so that more searches share them."""
    space = setup.space.flat().replace(whole=b"")
    return setup.replace(space=space, x0=None, maximize=False)


def of(setup: Setup, constrained: bool, finish: Finish, device: Any) -> StagePrograms:
    """The programs for `setup`."""
    maximize, setup = setup.maximize, general(setup)
    form = program_cache.form(setup), constrained, maximize

    def describe() -> str | None:
        return f"stages {form} {finish.__qualname__}" if setup.revision is None else None

    make = partial(_compile, setup, constrained, maximize, finish, device)
    return compiling.cached(("stages", form, finish), describe, device, make)


def _compile(
    setup: Setup, constrained: bool, maximize: bool, finish: Finish, device: Any
) -> StagePrograms:
    words, dim, dtype = np.zeros(2, np.uint32), setup.space.dim, setup.space.dtype
    blank, rows = stepping.shapes(setup)
    constants, packing = Packing(setup), Packing(blank)
    fixed, state = constants.pack(setup, np), jax.eval_shape(packing.pack, blank)

    def start(fixed: list[Array], words: Array, index: Array) -> Any:
        own = constants.unpack(fixed)
        run = stepping.blank_run(own, blank, words, index)
        batch, run = driver.propose(own, run, driver.first_stage(own))
        return packing.pack(run), _question(0, run, batch), run.stream

    def step(number: int, fixed: list[Array], state: Any, question: Array, answers: Array) -> Any:
        def record() -> Any:
            own = constants.unpack(fixed)
            stages, (x, _) = stepping.stages(own), batch_of(question, rows[number])
            batch, violation = Batch(x, answers[0] > 0), answers[2] if constrained else None
            run = packing.unpack(state)
            run = driver.record(own, run, stages[number], batch, answers[1], violation)
            run, stage = stepping.next_stage(stages[1:], run, np.int32(number))
            return packing.pack(run), _header(stage, 0, run, dtype)

        def propose() -> Any:
            own = constants.unpack(fixed)
            batch, run = driver.propose(own, packing.unpack(told), stepping.stages(own)[number])
            return packing.pack(run), _question(number, run, batch)

        header = question[:HEADER]
        due = (header[STAGE] == number) & (header[PROPOSED] > 0) & (header[RUNNING] > 0)
        told, header = lax.cond(due, record, lambda: (state, header))
        unasked = told, question.at[:HEADER].set(header)
        due = (header[STAGE] == number) & (header[PROPOSED] == 0)
        new, asked = lax.cond(due, propose, lambda: unasked) if number else unasked
        changed = [None if a is b else a for a, b in zip(new, state, strict=True)]
        return changed, asked, packing.unpack(new).stream

    def end(fixed: list[Array], state: list[Array], cut_short: Array) -> Any:
        run = packing.unpack(state)
        status = jnp.where(cut_short, driver.code(Status.INTERRUPTED), run.status)
        own = constants.unpack(fixed).replace(maximize=maximize)
        return finish(own, run._replace(status=status))

    def begin(function: Any, *inputs: Any) -> Any:
        traced = compiling.trace(function, device, fixed, *inputs)
        options = compiler_options.for_one_step(device, traced.jaxpr.jaxpr, rows[0] * dim)
        return compiling.begin(traced, options)

    def begin_step(number: int) -> Any:
        shapes = (HEADER + rows[number] * (dim + 1),), (2 + constrained, rows[number])
        return begin(
            partial(step, number), state, *(jax.ShapeDtypeStruct(s, dtype) for s in shapes)
        )

    # The method's own stages take longest, so they begin first.
    pending = [begin_step(number) for number in (*range(1, len(rows)), 0)]
    pending += [begin(start, words, np.int32(0)), begin(end, state, np.False_)]
    *later, first, started, ended = threads.results(pending)
    return StagePrograms(started, [first, *later], ended, rows, packing)


def _header(stage: Any, proposed: int, run: Run, dtype: Any) -> Array:
    parts = stage, proposed, driver.running(run), run.nfev
    return jnp.stack([jnp.asarray(part).astype(dtype) for part in parts])


def _question(stage: int, run: Run, batch: Batch) -> Array:
    dtype = batch.x.dtype
    parts = _header(stage, 1, run, dtype), batch.active.astype(dtype), batch.x.ravel()
    return jnp.concatenate(parts)
