"""From a user's arguments to results, compiled or on the host."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax

from jaxmeta.core import checks
from jaxmeta.core.compilation import mesh_axes
from jaxmeta.core.execution import fused, host_loop, presenting, runs, tiles
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import (
    memory,
    method_revision,
    outcome,
    polish,
    precision,
    sensitivity,
)
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.host_objective import Host
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box, PyTree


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
    finish: Finish = outcome.result,
    polisher: Any = None,
    show_progress: bool = False,
    on_runs: Callable[[int], None] | None = None,
    watch: Watch | None = None,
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

    watching = watch or Watch()

    def complete(setup: Setup, kind: Callable[..., Any], present: Callable[..., PyTree]) -> PyTree:
        progress = Progress(int(setup.max_evals), on_runs)
        work = kind(progress, watching)

        def so_far(amend: Callable[[PyTree], PyTree] = lambda outputs: outputs) -> PyTree:
            outputs = work.outputs()
            return None if outputs is None else present(work, amend(outputs))

        work.after_batch = partial(watching.report, partial(so_far, presenting.under_way))
        try:
            with progress.bar(count or 1) if show_progress else contextlib.nullcontext():
                work.execute()
        except BaseException as error:
            host_loop.with_result(error, so_far())
            raise
        return so_far()

    def in_python(box: Box, wide: bool) -> PyTree:
        with jax.enable_x64(wide or jax.enable_x64.value):
            setup = method_revision.stamped(memory.require_room(setup_for(box)))
        numbers = range(first, first + (count or 1))
        return complete(
            setup,
            partial(host_loop.Runs, setup, call, words, numbers, finish),
            lambda work, outputs: presenting.of_host(outputs, setup.space, work.auxes(), count),
        )

    if on_host:
        return host_loop.in_widest_precision(in_python, box)

    if mesh_axes.POPULATION in jax.sharding.get_abstract_mesh().explicit_axes:
        how: dict[str, Any] = {
            "first": first,
            "finish": finish,
            "polisher": polisher,
            "watch": watch,
        }
        return mesh_axes.with_automatic_population(
            partial(solve, call, box, setup_for, key, count, **how)
        )

    setup = method_revision.stamped(memory.require_room(setup_for(box)))
    objective = Objective.of(call, setup.space, gradients=polisher is not None)
    job = fused.Job(
        setup=setup.flat(),
        objective=objective,
        words=words,
        finish=finish,
        polisher=polisher,
        tile=1 if count is None else tiles.size(setup.flat(), objective),
        is_accelerated=tiles.is_accelerated(),
    )
    if checks.transforming() or runs.is_sharded(job):
        if watching.is_set:
            raise TypeError(
                "callback and max_seconds cannot work on a mesh or on sharded data, where the "
                "search is one program; end it by patience or target, or step a jm.Optimizer"
            )
        precision.review(box, setup, None, None)
        outputs = fused.inline(job, first, count or 1)
        if checks.is_traced(objective, setup.space):
            outputs = sensitivity.attached(outputs, objective, job.setup.space, setup.maximize)
        return presenting.of_traced(outputs, setup.space, call, count)
    review = partial(precision.review, box, setup, call, objective)
    return complete(
        setup,
        partial(runs.Runs, job, first, count or 1, review),
        lambda _, outputs: presenting.of_traced(outputs, setup.space, call, count),
    )
