"""Tiles in which each row has its own search: its bounds, parameters, budget and problem data.

Every such number has a row for each run, even where all rows agree. So the program depends only on
the form of a search, and the bits of a run do not depend on what else is in its tile.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation.tracing import Traced
from jaxmeta.core.execution import fused, runs, tiles
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.frozen import Frozen
from jaxmeta.core.search import loop
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.loop import Position
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import PyTree


class Job(fused.Job):
    """One search, or after `filled` a tile of searches that have its form."""

    selector: int | None
    """The place in the objective's data of the number that picks one of a suite's functions."""
    rows: Any = None
    """The `own` of each row, stacked."""
    numbers: Any = None
    """The number of each row's run, in the tile that begins at 0."""

    @property
    def own(self) -> tuple[Setup, Objective | None, Array]:
        """What each row has a copy of. A user's data may be large, so a tile holds it once."""
        return self.setup, self.objective if self.objective.built_in else None, self.words

    def begin(self, first: Array) -> Position:
        return self._of_each(_begin, first + self.numbers)

    def advance(self, position: Position, steps: Array | None) -> Position:
        return self._of_each(lambda row, own: row.advance(own, steps), position)

    def outputs(self, position: Position) -> PyTree:
        return jax.tree.map(lambda leaf: leaf[:, 0], self._of_each(fused.Job.outputs, position))

    def _of_each(self, function: Callable[[fused.Job, Any], Any], inputs: Any) -> Any:
        """`function` of each row, as a job of one run, and of that row of `inputs`."""
        selected = None if self.selector is None else self.rows[1].fn.data[self.selector]

        def one(own: Any, inputs: Any) -> Any:
            setup, objective, words = own
            if selected is not None:
                fn = _InTurn(fn=objective.fn, selector=self.selector, selected=selected)
                objective = objective.replace(fn=fn)
            row = fused.Job(
                setup=setup,
                objective=objective or self.objective,
                words=words,
                finish=self.finish,
                polisher=None,
                tile=1,
                is_accelerated=True,
                is_mapped=True,
            )
            return function(row, inputs)

        return jax.vmap(one)(self.rows, inputs)


def _begin(row: fused.Job, number: Array) -> Position:
    """A branch on a row's own budget would copy all data for each row, so nothing is skipped."""
    return loop.begin(row.setup, row.objective, row.words, number, skips=False)


class _InTurn(Frozen):
    """A row's function from a suite, at the cost of only those functions that its tile holds.

    A switch on a row's own number would compute the whole suite. Here the switch stays a real
    branch, taken by the whole tile once for each different number in `selected`.
    """

    fn: Traced
    selector: int | None
    selected: Array

    def __call__(self, x: Array, *key: Array) -> Array:
        assert self.selector is not None
        place, data, end = self.selector, self.fn.data, jnp.max(self.selected) + 1

        def turn(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            number, value = carry
            fn = self.fn.replace(data=[*data[:place], number, *data[place + 1 :]])
            following = jnp.min(jnp.where(self.selected > number, self.selected, end))
            return following, jnp.where(data[place] == number, fn(x, *key), value)

        start = jnp.min(self.selected), jnp.zeros((), x.dtype)
        return lax.while_loop(lambda carry: carry[0] < end, turn, start)[1]


def job_of(
    setup: Setup, objective: Objective, words: Array, finish: Finish, selector: Any
) -> Job | None:
    """The search as a job that can share tiles; None if a run needs a device or a mesh to itself.

    Args:
        selector: The very leaf of the objective that picks one of a suite's functions, or None.
    """
    setup, copied = setup.flat(), jax.tree.leaves(objective) if objective.built_in else []
    if runs.is_sharded((setup, objective)):
        return None
    tile = tiles.size(setup, objective, sum(np.asarray(leaf).nbytes for leaf in copied))
    if tile == 1:
        return None
    places = (n for n, leaf in enumerate(objective.fn.data) if leaf is selector)
    return Job(
        setup=setup,
        objective=objective,
        words=words,
        finish=finish,
        polisher=None,
        tile=tile,
        is_accelerated=True,
        selector=None if selector is None else next(places),
    )


def filled(parts: Sequence[tuple[Job, range]]) -> Job:
    """A tile of these runs of these jobs, padded with the last run, which makes it no slower."""
    first = parts[0][0]
    owners = [place for place, (_, numbers) in enumerate(parts) for _ in numbers]
    numbers = [number for _, numbers in parts for number in numbers]
    padded = np.minimum(np.arange(first.tile), len(numbers) - 1)
    picks, owns = np.take(owners, padded), jax.device_get([job.own for job, _ in parts])
    return first.replace(
        rows=jax.tree.map(lambda *leaves: np.stack(leaves)[picks], *owns),
        numbers=np.array(numbers, np.int32)[padded],
    )


def outputs(tile: Job, first: int, count: int, on_runs: Callable[[int], None]) -> PyTree:
    """Those of `count` rows, with `first` added to their numbers. More than a tile repeat it."""
    work = runs.Runs(tile, first, count, lambda: None, Progress(0, on_runs), Watch())
    work.execute()
    return work.outputs()
