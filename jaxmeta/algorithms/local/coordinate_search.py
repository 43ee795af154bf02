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
    """If not, a batch's last row takes the steps of its first two together."""
    is_additive: Array
    """Whether the effects of those two last added up, as on a separable function."""
    variable: Array
    """The variable of the next batch's first row."""


def begin(context: Context) -> Probe:
    """The state before any batch."""
    best = Population(context.best_x, context.best_value)
    no = jnp.zeros((), bool)
    return Probe(best, best.x, no, no, jnp.zeros((), np.int32))


def ask(probe: Probe, rows: int, context: Context) -> tuple[Batch, Probe]:
    """The best point with one variable changed in each row, in turn. Fixed ones are masked."""
    random, best, dim = context.random, context.best_x[None, :], np.int32(context.dim)
    row, column = (lax.broadcasted_iota(np.int32, (rows, context.dim), axis) for axis in (0, 1))
    length = jnp.exp(float(np.log(_SHORTEST)) * random.uniform((rows, 1)))
    step = jnp.where(random.uniform((rows, 1)) < 0.5, -length, length) * context.span
    moved = jnp.where(best + step > context.upper, best + step - context.span, best + step)
    moved = jnp.where(moved < context.lower, moved + context.span, moved)
    x = jnp.where(column == lax.rem(probe.variable + row, dim), moved, best)
    both = jnp.where(x[0] == best[0], x[1], x[0])
    x = jnp.where(row == rows - 1, jnp.where(probe.is_merged, probe.merged, both)[None, :], x)
    return Batch(x, jnp.any(x != best, axis=1)), probe._replace(
        base=Population(context.best_x, context.best_value),
        variable=lax.rem(probe.variable + (rows - 1), dim),
    )


def tell(probe: Probe, batch: Batch, values: Array) -> Probe:
    """Merge the gains. The driver has already kept the best of them."""
    gained, base = values < probe.base.values, probe.base.x[None, :]
    first, second, both = (values[row] - probe.base.values for row in (0, 1, -1))
    rounding = 16 * np.finfo(values.dtype).eps * (jnp.abs(values[-1]) + jnp.abs(probe.base.values))
    adds_up = jnp.abs(both - first - second) <= 1e-6 * jnp.abs(both) + rounding
    tested = ~probe.is_merged & (first != 0) & (second != 0) & jnp.isfinite(first + second + both)
    gained &= probe.is_merged | (np.arange(len(values)) < len(values) - 1)
    steps = jnp.sum(jnp.where(gained[:, None], batch.x - base, 0), axis=0)
    return probe._replace(
        merged=probe.base.x + steps,
        is_merged=jnp.sum(gained, dtype=np.int32) > 1,
        is_additive=jnp.where(tested, adds_up, probe.is_additive),
    )


class CoordinateSearch(Algorithm):
    """Steps of random length along one variable at a time, from the best point.

    It finds the right hill of a separable function, and does not polish: the shortest step is a
    thousandth of the range, and a step past a bound comes in at the other.

    Attributes:
        population_size: The points in each batch, at least 3.
    """

    population_size: int = 10

    def __post_init__(self) -> None:
        self._require_count("population_size", 3)

    def init(self, population: Population, context: Context) -> Probe:
        return begin(context)

    def ask(self, state: Probe, context: Context) -> tuple[Batch, Probe]:
        batch, state = ask(state, self.population_size, context)
        return batch._replace(active=batch.active | ~jnp.any(context.span > 0)), state

    def tell(self, state: Probe, batch: Batch, values: Array, context: Context) -> Probe:
        return tell(state, batch, values)
