"""A method compiled apart from any objective, as a small program for each of its stages.

These serve every objective of one size, so they are compiled once on a machine. They compile side
by side, and a new stage adds only its own. Python goes between them and the objective, so all that
passes is packed into few arrays.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import compiler_options, compiling, program_cache
from jaxmeta.core.compilation.packing import Packing
from jaxmeta.core.execution import threads
from jaxmeta.core.numerics.cholesky import without_lapack
from jaxmeta.core.search import driver, stepping
from jaxmeta.core.search.algorithm import Batch
from jaxmeta.core.search.driver import Finish, Run
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup

T = TypeVar("T")

HEADER = 4
STAGE, PROPOSED, RUNNING, NFEV = range(HEADER)
"""A question is one vector: these, then the flag of each row, then the rows.

If PROPOSED is 0, the program of STAGE has yet to fill in the batch. NFEV may be rounded.
"""


Widths = tuple[int, int] | None
"""How many inequalities and equalities there are, or None."""


class Ends(NamedTuple):
    """What a run begins and ends with, and the shapes of all between."""

    start: Any
    """`(fixed, words, index) -> (state, question, noise)`."""
    finish: Any
    """`(fixed, state, the status that cut it short or 0) -> outputs`."""
    rows: list[int]
    packing: Packing
    state: list[Any]


def answers_of(active: Any, values: Any, limits: Limits | None, xp: Any = jnp) -> Any:
    """What a step is told: rows of flags, of values to minimise, and of each constraint."""
    return xp.concatenate([active[None], values[None], *(each.T for each in limits or ())])


def batch_of(question: Any, rows: int) -> Batch:
    """The points and the flags in a question."""
    return Batch(question[HEADER + rows :].reshape(rows, -1), question[HEADER : HEADER + rows] > 0)


def general(setup: Setup) -> Setup:
    """Without what is done outside the programs, so that more searches share them."""
    return setup.flat().replace(x0=None, maximize=False)


def _cached(name: Hashable, setup: Setup, device: Any, make: Callable[[], T]) -> T:
    key = name, program_cache.form(setup)
    return compiling.cached(key, lambda: None if setup.revision else str(key), device, make)


def _begin(setup: Setup, device: Any, function: Any, *inputs: Any) -> Any:
    with without_lapack():
        traced = compiling.trace(function, device, Packing(setup).pack(setup, np), *inputs)
    numbers = setup.algorithm.first_batch_size * setup.space.dim
    options = compiler_options.for_one_step(device, traced.jaxpr.jaxpr, numbers)
    return compiling.begin(traced, options)


def ends(setup: Setup, finish: Finish, device: Any) -> Ends:
    """The first and last programs of `setup`."""
    name = f"{finish.__module__}.{finish.__qualname__}", setup.maximize
    make = partial(_compile_ends, general(setup), setup.maximize, finish, device)
    return _cached(name, general(setup), device, make)


def steps(setup: Setup, shapes: Ends, widths: Widths, device: Any) -> list[Any]:
    """`(fixed, state, question, answers) -> (state, question, noise)`, for each stage.

    A part of the state that the stage leaves alone comes back as None. To a question of another
    stage, a step does nothing.
    """
    make = partial(_compile_steps, general(setup), shapes, widths, device)
    return _cached(("steps", widths), general(setup), device, make)


def _compile_ends(setup: Setup, maximize: bool, finish: Finish, device: Any) -> Ends:
    blank, rows = stepping.shapes(setup)
    constants, packing = Packing(setup), Packing(blank)
    state = [(each.shape, each.dtype) for each in jax.eval_shape(packing.pack, blank)]

    def start(fixed: list[Array], words: Array, index: Array) -> Any:
        own = constants.unpack(fixed)
        run = stepping.blank_run(own, blank, words, index)
        batch, run = driver.propose(own, run, driver.first_stage(own))
        return packing.pack(run), _question(0, run, batch), driver.noise(own, run)

    def end(fixed: list[Array], state: list[Array], ended: Array) -> Any:
        run = packing.unpack(state)
        status = jnp.where(ended > 0, ended, run.status)
        own = constants.unpack(fixed).replace(maximize=maximize)
        return finish(own, run._replace(status=status))

    started = _begin(setup, device, start, np.zeros(2, np.uint32), np.int32(0))
    ended = _begin(setup, device, end, [jax.ShapeDtypeStruct(*each) for each in state], np.int32(0))
    first, last = threads.results([started, ended])
    return Ends(first, last, rows, packing, state)


def _compile_steps(setup: Setup, shapes: Ends, widths: Widths, device: Any) -> list[Any]:
    dim, dtype, rows, packing = setup.space.dim, setup.space.dtype, shapes.rows, shapes.packing
    constants = Packing(setup)

    def step(number: int, fixed: list[Array], state: Any, question: Array, answers: Array) -> Any:
        def record() -> Any:
            own = constants.unpack(fixed)
            stages, (x, _) = stepping.stages(own), batch_of(question, rows[number])
            batch = Batch(x, answers[0] > 0)
            limits = widths and Limits(*jnp.split(answers[2:].T, widths[:1], axis=1))
            run = packing.unpack(state)
            run = driver.record(own, run, stages[number], batch, answers[1], limits)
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
        return changed, asked, driver.noise(constants.unpack(fixed), packing.unpack(new))

    def begin(number: int) -> Any:
        state = [jax.ShapeDtypeStruct(*each) for each in shapes.state]
        question = jax.ShapeDtypeStruct((HEADER + rows[number] * (dim + 1),), dtype)
        answers = jax.ShapeDtypeStruct((2 + sum(widths or ()), rows[number]), dtype)
        return _begin(setup, device, partial(step, number), state, question, answers)

    # The first population's stage is the quickest to compile, so it begins last.
    return threads.results([begin(number) for number in reversed(range(len(rows)))])[::-1]


def _header(stage: Any, proposed: int, run: Run, dtype: Any) -> Array:
    parts = stage, proposed, driver.running(run), run.nfev
    return jnp.stack([jnp.asarray(part).astype(dtype) for part in parts])


def _question(stage: int, run: Run, batch: Batch) -> Array:
    dtype = batch.x.dtype
    parts = _header(stage, 1, run, dtype), batch.active.astype(dtype), batch.x.ravel()
    return jnp.concatenate(parts)
