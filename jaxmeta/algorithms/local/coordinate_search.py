"""A search along one variable at a time, from the best point, with steps of every length.

Where variables hardly interact, this leaves a local optimum far more cheaply than a restart does.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_SHORTEST = 1e-3
"""The shortest step, as a share of the range."""


class Probe(NamedTuple):
    base: Population
    """The one point that the pending batch departs from."""
    merged: Array
    """All the steps that gained in the last batch, taken together."""
    is_merged: Array
    variable: Array
    """The variable of the next batch's first row."""


def begin(context: Context) -> Probe:
    """The state before any batch."""
    best = Population(context.best_x, context.best_value)
    return Probe(best, best.x, jnp.zeros((), bool), jnp.zeros((), np.int32))


def ask(probe: Probe, rows: int, context: Context) -> tuple[Batch, Probe]:
    """The best point with one variable changed in each row, in turn. Fixed ones are masked."""
    random, best, dim = context.random, context.best_x[None, :], np.int32(context.dim)
    row, column = (lax.broadcasted_iota(np.int32, (rows, context.dim), axis) for axis in (0, 1))
    length = jnp.exp(float(np.log(_SHORTEST)) * random.uniform((rows, 1)))
    step = jnp.where(random.uniform((rows, 1)) < 0.5, -length, length) * context.span
    moved = jnp.where(best + step > context.upper, best + step - context.span, best + step)
    moved = jnp.where(moved < context.lower, moved + context.span, moved)
    x = jnp.where(column == lax.rem(probe.variable + row, dim), moved, best)
    x = jnp.where(probe.is_merged & (row == rows - 1), probe.merged[None, :], x)
    taken = rows - probe.is_merged.astype(np.int32)
    return Batch(x, jnp.any(x != best, axis=1)), probe._replace(
        base=Population(context.best_x, context.best_value),
        variable=lax.rem(probe.variable + taken, dim),
    )


def tell(probe: Probe, batch: Batch, values: Array) -> Probe:
    """Merge the gains. The driver has already kept the best of them."""
    gained, base = values < probe.base.values, probe.base.x[None, :]
    steps = jnp.sum(jnp.where(gained[:, None], batch.x - base, 0), axis=0)
    return probe._replace(
        merged=probe.base.x + steps, is_merged=jnp.sum(gained, dtype=np.int32) > 1
    )


class CoordinateSearch(Algorithm):
    """Steps of random length along one variable at a time, from the best point.

    Attributes:
        population_size: The points in each batch, at least 2.
    """

    population_size: int = 10

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)

    def init(self, population: Population, context: Context) -> Probe:
        return begin(context)

    def ask(self, state: Probe, context: Context) -> tuple[Batch, Probe]:
        batch, state = ask(state, self.population_size, context)
        return batch._replace(active=batch.active | ~jnp.any(context.span > 0)), state

    def tell(self, state: Probe, batch: Batch, values: Array, context: Context) -> Probe:
        return tell(state, batch, values)
