"""Runs as one program with their objective: slow to compile, and the fastest to run.

A call works through a block of tiles, and a tile is a `vmap` over runs. The size of a tile depends
on the backend and the problem but never on `runs`, so a run's bits do not either. On a CPU a tile
is one run: its state stays in the cache, it stops when it is done, and its branches are real.
"""

import itertools
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import (
    compiler_options,
    compiling,
    mesh_axes,
    one_kernel,
    program_cache,
)
from jaxmeta.core.execution import threads
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.search import driver, lockstep, loop, outcome, polish
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.loop import Position
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import PyTree

_BLOCK = 32
"""The most tiles in one call; enough to hide the cost of the call."""
_BLOCK_NUMBERS = 2**16
"""Fewer tiles go in a call if their outputs would hold more numbers than this."""


class Job(Frozen):
    """All that the runs of one call have in common."""

    setup: Setup
    objective: Objective
    words: Array
    finish: Finish = static()
    polisher: Any = static()
    tile: int
    is_accelerated: bool = False
    is_mapped: bool = False
    """Whether it is under the user's `vmap`."""

    def begin(self, first: Array) -> Position:
        """The tile whose first run has the number `first`."""
        begin = partial(loop.begin, self._searching, self.objective, self.words)
        if self.tile == 1:
            return begin(first)
        return jax.vmap(begin)(first + jnp.arange(self.tile, dtype=np.int32))

    def advance(self, position: Position, steps: Array | None) -> Position:
        advance = partial(loop.advance, self._searching, self.objective, steps=steps)
        # A single run is better off with real branches between its stages.
        in_blocks = self.is_accelerated and lockstep.has_fixed_order(self.setup)
        if self.tile > 1 or self.is_mapped or in_blocks:
            freezes = self.finish is not outcome.result
            advance = partial(
                lockstep.advance, self._searching, self.objective, steps=steps, freezes=freezes
            )
        return (advance if self.tile == 1 else jax.vmap(advance))(position)

    def outputs(self, position: Position) -> PyTree:
        """What the caller gets of each run of a tile, ended or not."""

        def one(run: driver.Run) -> PyTree:
            if self.polisher is not None:
                return polish.result(self.setup, self.objective, self.polisher, run)
            return self.finish(self.setup, driver.stopped(run))

        if self.tile == 1:
            return jax.tree.map(lambda leaf: leaf[None], one(position.run))
        return jax.vmap(one)(position.run)

    @property
    def _searching(self) -> Setup:
        return self.setup if self.polisher is None else polish.before(self.setup)


class Block(NamedTuple):
    """`call(job's leaves, paused, [first run, tiles, steps, whether to resume])`.

    It gives the outputs of up to `capacity` tiles, the state of the last, and `[tiles ended, steps
    left, whether the last has paused, its evaluations]`.
    """

    call: Any
    capacity: int
    paused: list[Any]
    """The shapes and types of a paused tile's leaves."""


def inline(job: Job, first: int, runs: int) -> PyTree:
    """The outputs of `runs` runs as a part of the caller's own program."""
    numbers = first + job.tile * np.arange(-(-runs // job.tile), dtype=np.int32)
    return jax.tree.map(lambda leaf: leaf[:runs], _inline(job, numbers))


@program_cache.jit
def _inline(job: Job, numbers: Any) -> PyTree:
    job = job.replace(setup=mesh_axes.retyped(job.setup), words=mesh_axes.retyped(job.words))
    # Under an outer `jit` the inputs may be constants, and folding them would change the bits.
    job, numbers = jax.tree.map(lax.optimization_barrier, lax.stop_gradient((job, numbers)))
    return _mappable(job, numbers)


def _all_tiles(job: Job, numbers: Array) -> PyTree:
    tiles = lax.map(lambda first: job.outputs(job.advance(job.begin(first), None)), numbers)
    return jax.tree.map(lambda leaf: leaf.reshape(numbers.size * job.tile, *leaf.shape[2:]), tiles)


def _mappable(job: Job, numbers: Array) -> PyTree:
    """`_all_tiles`, with a form of its own under the user's `vmap`."""
    if job.is_mapped:
        return _all_tiles(job, numbers)
    mappable = jax.custom_batching.custom_vmap(_all_tiles)

    @mappable.def_vmap
    def mapped(size: int, has_axis: Any, job: Job, numbers: Array) -> tuple[PyTree, PyTree]:
        structure: Any
        leaves, structure = jax.tree.flatten((job, numbers))
        flags = jax.tree.leaves(has_axis)
        # On one CPU, runs side by side gain nothing, and lose their branches and the cache.
        meshes = [jax.typeof(leaf).sharding.mesh for leaf in leaves]
        in_turn = not job.is_accelerated and all(
            each.are_all_axes_manual or each.empty for each in meshes
        )

        def one(parts: list[Array]) -> PyTree:
            own = iter(parts)
            job, numbers = structure.unflatten(
                [next(own) if flag else leaf for flag, leaf in zip(flags, leaves, strict=True)]
            )
            return _mappable(job.replace(is_mapped=not in_turn), numbers)

        parts = list(itertools.compress(leaves, flags))
        outputs = lax.map(one, parts) if in_turn else jax.vmap(one)(parts)
        return outputs, jax.tree.map(lambda _: True, outputs)

    return mappable(job, numbers)


def block(job: Job, device: Any) -> Block:
    """The compiled program of `job` for `device`."""
    form = program_cache.form(job)

    def describe() -> str | None:
        if job.setup.revision is not None or job.polisher is not None:
            return None
        formulas = job.objective.description(job.setup.space)
        shown = program_cache.form(job.replace(finish=job.finish.__qualname__))
        return formulas and f"block {shown} {formulas}"

    return compiling.cached(("block", form), describe, device, partial(_compile, job, device))


def _compile(job: Job, device: Any) -> Block:
    leaves, structure = jax.tree.flatten(job)
    # Jitted, so that finding their shapes and using them is one tracing.
    begin, outputs = jax.jit(partial(type(job).begin)), jax.jit(partial(type(job).outputs))
    shapes = begin.eval_shape(job, np.int32(0))
    results = outputs.eval_shape(job, shapes)
    numbers = sum(leaf.size for leaf in jax.tree.leaves(results))
    capacity = int(np.clip(_BLOCK_NUMBERS // numbers, 1, _BLOCK)) if job.tile == 1 else 1
    paused, layout = jax.tree.flatten(shapes)

    def work(leaves: list[Array], paused: list[Array], orders: Array) -> Any:
        own, (first, tiles, steps, resume) = jax.tree.unflatten(structure, leaves), orders

        def one_tile(carry: Any) -> Any:
            slot, steps, resume, position, stack = carry
            start = lax.cond(resume, lambda: position, lambda: begin(own, first + slot * own.tile))
            position = own.advance(start, (steps - ~resume).astype(np.uint32))
            used = jnp.max(position.run.step - start.run.step).astype(np.int32) + ~resume
            put = partial(lax.dynamic_update_slice_in_dim, start_index=slot * own.tile, axis=0)
            stack = jax.tree.map(put, stack, outputs(own, position))
            unfinished = jnp.any(driver.running(position.run))
            return slot + ~unfinished, steps - used, unfinished, position, stack

        def more(carry: Any) -> Array:
            return (carry[0] < tiles) & (carry[1] > 0)

        rows = capacity * own.tile
        empty = jax.tree.map(lambda a: jnp.zeros((rows, *a.shape[1:]), a.dtype), results)
        start = jnp.zeros_like(first), steps, resume > 0, jax.tree.unflatten(layout, paused), empty
        slot, steps, unfinished, position, stack = lax.while_loop(more, one_tile, start)
        counts = slot, steps, unfinished, jnp.max(position.run.nfev)
        return stack, jax.tree.leaves(position), jnp.stack([n.astype(np.int32) for n in counts])

    def trace(in_kernels: bool) -> tuple[Any, dict[str, Any]]:
        with one_kernel.allowed(in_kernels):
            traced = compiling.trace(work, device, leaves, paused, np.zeros(4, np.int32), donate=1)
        users = [] if job.objective.built_in else job.objective.jaxprs
        options = compiler_options.for_whole_runs(device, traced.jaxpr.jaxpr, dim, users)
        return trace(False) if in_kernels and not options else (traced, options)

    batch, dim = job.setup.method.first_batch_size, job.setup.space.dim
    traced, options = trace(one_kernel.suits(device, batch, dim, job.objective.jaxprs))
    (call,) = threads.results([compiling.begin(traced, options)])
    return Block(call, capacity, [(leaf.shape, leaf.dtype) for leaf in paused])
