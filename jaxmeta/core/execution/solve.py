"""From a user's arguments to results, compiled or on the host."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.execution import fused, host_loop, runs
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import driver, memory, method_revision, polish, precision
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.host_objective import Host
from jaxmeta.core.search.objective import Call, Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import Box, PyTree, as_box


def is_on_host(call: Call) -> bool:
    """A search runs on the host if any of its functions must."""
    return any(isinstance(each, Host) for each in (call.fn, call.constraints, call.equalities))


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    try:
        with jax.debug_nans(False):  # a state holds NaN until it has a best value
            yield
    except KeyboardInterrupt as error:
        vars(error).setdefault("partial_result", None)
        raise


@_interruptible()
def solve(
    call: Call,
    bounds: Any,
    setup_for: Callable[[Box], Setup],
    key: Any,
    count: int | None,
    *,
    first: int = 0,
    finish: Finish = driver.result,
    polisher: Any = None,
    show_progress: bool = False,
    on_runs: Callable[[int], None] | None = None,
) -> PyTree:
    """`finish` of each of `count` runs, stacked; or of one run if `count` is None.

    The runs are numbered from `first`. `on_runs` hears, often and from any thread, how many runs
    have just ended. An exception that ends the runs early carries their `partial_result`.
    """
    box, words, on_host = as_box(bounds), key_words(key), is_on_host(call)
    count = None if count is None else checks.count("runs", count)
    if polisher is not None:
        polish.check(polisher)
        if on_host:
            raise TypeError("polish needs gradients, which a jm.host function lacks; leave it out")
    if on_host and checks.transforming():
        raise TypeError(
            "a jm.host objective cannot run inside jit, vmap or grad; "
            "call it outside, and use runs= for many runs"
        )

    def complete(setup: Setup, kind: Callable[[Progress], Any], wide: bool = False) -> PyTree:
        progress = Progress(int(setup.max_evals), on_runs)
        work = kind(progress)
        try:
            with progress.bar(count or 1) if show_progress else contextlib.nullcontext():
                work.execute()
        except BaseException as error:
            host_loop.with_result(error, _presented(setup, work.outputs(), count, wide))
            raise
        return _presented(setup, work.outputs(), count, wide)

    def in_python(box: Box, wide: bool) -> PyTree:
        with jax.enable_x64(wide or jax.enable_x64.value):
            setup = method_revision.stamped(memory.require_room(setup_for(box)))
        numbers = range(first, first + (count or 1))
        return complete(
            setup, lambda p: host_loop.Runs(setup, call, words, numbers, finish, p), wide
        )

    if on_host:
        return host_loop.in_widest_precision(in_python, box)

    setup = method_revision.stamped(memory.require_room(setup_for(box)))
    objective = Objective.of(call, setup.space, gradients=polisher is not None)
    numbers = setup.algorithm.population_size * setup.space.dim
    job = fused.Job(
        setup=setup.flat(),
        objective=objective,
        words=words,
        finish=finish,
        polisher=polisher,
        tile=1 if count is None else runs.tile_size(numbers),
    )
    if checks.transforming() or runs.is_sharded(job):
        precision.review(box, setup.space, None, None)
        outputs = fused.inline(job, first, count or 1)
        outputs = outputs if count else jax.tree.map(lambda leaf: leaf[0], outputs)
        return outputs.replace(x=setup.space.split(outputs.x))
    review = partial(precision.review, box, setup.space, call, objective)
    return complete(setup, partial(runs.Runs, job, first, count or 1, review))


def _presented(setup: Setup, outputs: PyTree, count: int | None, wide: bool) -> PyTree:
    """Stacked outputs on a plain vector, as the user gets them."""
    if outputs is None:
        return None
    if count is None:
        outputs = jax.tree.map(lambda leaf: leaf[0, ...], outputs)
    outputs = outputs.replace(x=jax.device_get(setup.space).split(outputs.x))
    if wide:
        return jax.tree.map(lambda leaf: np.asarray(leaf).view(precision.NumpyResult), outputs)
    return jax.device_put(outputs)
