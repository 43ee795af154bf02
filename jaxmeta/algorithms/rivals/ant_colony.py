"""Ant colony optimization for continuous domains."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.algorithms.operators.roulette import roulette
from jaxmeta.core import checks
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.frozen import static
from jaxmeta.core.numerics.ranking import part, put, take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class AntColony(Algorithm):
    """Ant colony optimization for continuous domains, ACO_R (Socha and Dorigo, 2008).

    Each ant picks one guide from an archive of the best points, and samples a Gaussian round it.
    The Gaussian follows the axes: the paper's turning of the coordinates is left out.

    Attributes:
        population_size: The size k of the archive, at least 2.
        ants: The number m of new points in a round; by default `population_size`.
        locality: The paper's q. Guides come from about the best `locality * population_size`.
        spread: The paper's xi: a Gaussian's width over its guide's mean distance to the others.
    """

    population_size: int = 50
    ants: int | None = static(default=None)
    locality: float = 1e-4
    spread: float = 0.85

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        if self.ants is not None:
            self._require_count("ants", 1)
        checks.number("locality", self.locality, 0, above=True)
        checks.number("spread", self.spread, 0, above=True)

    def init(self, population: Population, context: Context) -> Population:
        return fittest(self.population_size, population)

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        size, ants, x = self.population_size, self.ants or self.population_size, state.x
        rank = jnp.arange(size, dtype=context.dtype)
        weights = jnp.where(rank == 0, 1, jnp.exp(-0.5 * (rank / (self.locality * size)) ** 2))
        guide = roulette(weights, context.random.uniform(ants))
        sigma = self.spread * _mean_distances(x, guide)
        return Batch(take(x, guide) + sigma * context.random.normal((ants, context.dim))), state

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        return fittest(self.population_size, state, Population(batch.x, values))


def _mean_distances(x: Array, guide: Array) -> Array:
    """From each guide to the other rows, along each axis.

    A row costs a pass over the archive, and most ants follow the first few, so the loop stops at
    the last row that is a guide.
    """
    if side_by_side.is_on():
        return jnp.sum(jnp.abs(x[None] - take(x, guide)[:, None]), axis=1) / (len(x) - 1)

    def measure(row: Array, distances: Array) -> Array:
        total = jnp.sum(jnp.abs(x - part(x, row, 1)), axis=0, keepdims=True)
        return put(distances, row, total / (len(x) - 1))

    return take(lax.fori_loop(np.int32(0), jnp.max(guide) + 1, measure, jnp.zeros_like(x)), guide)
