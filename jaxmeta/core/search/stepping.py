"""A run as a state machine, for callers who evaluate each batch themselves.

The state always holds the next batch, padded to the largest that the method proposes. Stages come
in the same order and with the same random numbers as in the compiled loop.
"""

import dataclasses
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import mesh_axes, program_cache
from jaxmeta.core.frozen import Frozen
from jaxmeta.core.search import driver, estimation, reopening, windowing
from jaxmeta.core.search.algorithm import Algorithm, Batch, Stage
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup


class State(Frozen):
    """A run between two batches. Treat it as opaque."""

    run: Run
    pending: Batch
    stage: Array
    """Which stage proposed `pending`: 0 for the first population, then the method's from 1."""
    signature: str
    """The method and its static settings, so that a state is never given to another."""

    def __getattr__(self, name: str) -> Any:
        """A state that plain Python has stepped stays packed until its fields are read."""
        if name not in ("run", "pending", "stage") or "packed" not in vars(self):
            raise AttributeError(name)
        stepper, point = vars(self)["packed"]
        vars(self).update(stepper.unpacked(point))
        return vars(self)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.run, self.pending, self.stage, self.signature)


def _unpickled(run: Run, pending: Batch, stage: Array, signature: str) -> State:
    return State(run=run, pending=pending, stage=stage, signature=signature)


def signature(algorithm: Algorithm) -> str:
    """The class and the settings that fix a method's program, the same in every process."""
    fields = dataclasses.fields(algorithm)
    values = {field.name: getattr(algorithm, field.name) for field in fields}
    shown = [
        f"{name}={signature(value) if isinstance(value, Algorithm) else repr(value)}"
        for name, value in values.items()
        if isinstance(value, int | str | Algorithm)
    ]
    return f"{type(algorithm).__name__}({', '.join(shown)})"


def fits(setup: Setup, run: Run) -> bool:
    """Whether `run` has the parts that the options of `setup` call for."""
    state, is_windowed = run.method, setup.is_local and setup.algorithm.needs_box
    if isinstance(state, estimation.State) != setup.estimates:
        return False
    state = state.inner if setup.estimates else state
    has_parts = isinstance(state, windowing.State), run.gained is None, run.curve.shape
    return has_parts == (is_windowed, setup.patience is None, setup.checkpoints.shape)


def stages(setup: Setup) -> tuple[Stage, ...]:
    """The first population, then the method's own."""
    return (driver.first_stage(setup), *setup.method.stages())


def shapes(setup: Setup) -> tuple[Run, list[int]]:
    """The types of a run's arrays, and the size of each stage's batch."""

    def first_steps(setup: Setup) -> tuple[Run, list[Array]]:
        setup = mesh_axes.retyped(setup)
        run, (first, *later) = driver.begin(setup, np.zeros(2, np.uint32), 0), stages(setup)
        batch, run = driver.propose(setup, run, first)
        run = driver.record(setup, run, first, batch, batch.x[:, 0], None)
        return run, [batch.x, *(driver.propose(setup, run, stage)[0].x for stage in later)]

    run, batches = jax.eval_shape(first_steps, setup)
    return run, [len(x) for x in batches]


def blank_run(setup: Setup, like: Run, words: Array, index: Array) -> Run:
    """Run number `index` of a key, with room for the method's state."""
    method = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), like.method)
    return driver.begin(setup, words, index)._replace(method=method)


def padded(batch: Batch, rows: int, xp: Any = jnp) -> Batch:
    """`batch` with inactive copies of its first point, up to `rows`."""
    if not (spare := rows - len(batch.x)):
        return batch
    filler = xp.broadcast_to(batch.x[:1], (spare, batch.x.shape[1]))
    return Batch(
        xp.concatenate([batch.x, filler]), xp.concatenate([batch.active, xp.zeros(spare, bool)])
    )


def _propose(setup: Setup, stage: Stage, rows: int, run: Run) -> tuple[Batch, Run]:
    batch, run = driver.propose(setup, run, stage)
    return padded(batch, rows), run


@program_cache.jit
def start(setup: Setup, words: Any, index: Any) -> State:
    """Run number `index` of a key, with its first population pending."""
    setup, words, index = mesh_axes.retyped((setup, words, index))
    like, rows = shapes(setup)
    run = blank_run(setup, like, words, index)
    batch, run = _propose(setup, driver.first_stage(setup), max(rows), run)
    stage = jnp.zeros((), np.int32)
    return State(run=run, pending=batch, stage=stage, signature=signature(setup.algorithm))


def evaluate(setup: Setup, objective: Objective, state: State) -> tuple[Array, Limits | None]:
    """What to tell for the pending batch. The rows that only pad it are not computed."""
    x, sizes = state.pending.x, shapes(setup)[1]

    def first(rows: int) -> tuple[Array, Limits | None]:
        told = objective.evaluate(setup.space, x[:rows], None)
        return jax.tree.map(
            lambda a: jnp.concatenate([a, jnp.zeros((len(x) - rows, *a.shape[1:]), a.dtype)]), told
        )

    distinct = sorted(set(sizes))
    branch = jnp.asarray([distinct.index(size) for size in sizes], np.int32)[state.stage]
    return lax.switch(branch, [partial(first, rows) for rows in distinct])


@program_cache.jit
def advance(setup: Setup, state: State, values: Array, limits: Limits | None = None) -> State:
    """Record the pending batch's values, and propose the next batch.

    A finished run stays so, unless `setup` has a larger budget than the one that it spent.
    """
    setup, state, values, limits = mesh_axes.retyped((setup, state, values, limits))
    every = stages(setup)

    def record(stage: Stage, rows: int, run: Run) -> Run:
        told = jax.tree.map(lambda leaf: leaf[:rows], (state.pending, values, limits))
        return driver.record(setup, run, stage, *told)

    sizes = shapes(setup)[1]
    tells = [partial(record, *pair) for pair in zip(every, sizes, strict=True)]
    run = lax.switch(state.stage, tells, reopening.reopened(setup, state.run))
    run, stage = next_stage(every[1:], run, state.stage)
    asks = [partial(_propose, setup, each, max(sizes)) for each in every[1:]]
    batch, run = lax.switch(stage - 1, asks, run)
    return state.replace(run=run, pending=batch, stage=stage)


def next_stage(stages: tuple[Stage, ...], run: Run, current: Any) -> tuple[Run, Array]:
    """The first stage that is due, going round from `current`; stages count from 1."""
    count = len(stages)
    due = jnp.stack([jnp.asarray(stage.when is None or stage.when(run.method)) for stage in stages])
    repeats = np.array([stage.repeat and stage.when is not None for stage in stages])
    numbers = jnp.arange(1, count + 1, dtype=np.int32)
    wait = jnp.where(repeats & (numbers == current), -1, (numbers - current - 1) % count)
    stalled = driver.running(run) & ~jnp.any(due)
    run = run._replace(status=jnp.where(stalled, driver.code(Status.STALLED), run.status))
    return run, lax.argmin(jnp.where(due, wait, count), 0, np.int32) + 1
