"""Going down a sorted sample, one test point at a time, to find the best point of each new hill.

A point leads a new hill if a valley parts it from each of its nearest better points.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import either, members
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Context, Population
from jaxmeta.niching.operators import hill_valley_check

BLOCK = 128
"""The queue is searched in blocks, only as far as the point in hand."""

_SHARES = np.array([0.5, 0.27, 0.76, 0.12, 0.39])
"""Where test points go, from the worse end. Uneven, so that even ripples cannot hide from all."""


class Scout(NamedTuple):
    cursor: Array
    """The row of the queue in hand."""
    neighbour: Array
    distance: Array
    """To `neighbour`; infinite if there is none left."""
    nearest: Array
    """The distance to the first neighbour tried."""
    parted: Array
    """How many neighbours a valley has been found to."""
    tested: Array
    """Test points spent on this neighbour."""


def at(cursor: Array, context: Context) -> Scout:
    """About to start on row `cursor`."""
    zero, none = jnp.zeros((), np.int32), jnp.full((), -1, context.dtype)
    return Scout(jnp.asarray(cursor, np.int32), zero, none, none, zero, zero)


def test_point(scout: Scout, queue: Population, context: Context) -> tuple[Array, Scout]:
    """The next row to evaluate, after choosing the next neighbour if one is due."""
    point = ranking.take(queue.x, scout.cursor)
    size = len(queue.x) if side_by_side.is_on() else BLOCK

    def search_block(block: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = ranking.part(queue.x, block * size, size)
        index = block * size + jnp.arange(size, dtype=np.int32)
        gaps = hill_valley_check.distances(rows, point, context)
        gaps = jnp.where((index < scout.cursor) & (gaps > scout.distance), gaps, jnp.inf)
        row = ranking.best(gaps)
        gap = ranking.take(gaps, row)
        return either(gap < best[1], (block * size + row, gap), best)

    due = scout.tested == 0
    start = scout.neighbour, jnp.where(due, jnp.inf, scout.distance)
    if side_by_side.is_on():  # when none is due, no gap is both above and below the distance
        neighbour, distance = search_block(jnp.zeros((), np.int32), start)
    else:
        blocks = jnp.where(due, (scout.cursor + BLOCK - 1) // BLOCK, 0)
        neighbour, distance = lax.fori_loop(np.int32(0), blocks, search_block, start)
    nearest = jnp.where(scout.parted == 0, distance, scout.nearest)
    share = ranking.take(jnp.asarray(_SHARES, context.dtype), scout.tested)
    x = hill_valley_check.between(point, ranking.take(queue.x, neighbour), share[None])
    return x, scout._replace(neighbour=neighbour, distance=distance, nearest=nearest)


def judge(
    scout: Scout, queue: Population, value: Array, spacing: Array, neighbours: int
) -> tuple[Scout, Array, Array]:
    """The scout after a test, whether its point joins a known hill, and whether it leads one.

    A neighbour gets about one test point for each `spacing` of the sample between the two.
    """
    own, other = (members(queue, row).values for row in (scout.cursor, scout.neighbour))
    alone = jnp.isinf(scout.distance)
    valley = alone | hill_valley_check.is_valley(value, own, other)
    tested = jnp.where(valley, 0, scout.tested + 1)
    enough = (tested.astype(spacing.dtype) * spacing > scout.distance) | (tested == len(_SHARES))
    scout = scout._replace(tested=tested, parted=scout.parted + valley.astype(np.int32))
    return scout, ~valley & enough, alone | (scout.parted >= neighbours)
