"""The firefly algorithm."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.numerics import maths
from jaxmeta.core.numerics.pair_distances import squared_distances, towards
from jaxmeta.core.numerics.ranking import ranks
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class Firefly(Algorithm):
    """The firefly algorithm (Yang, 2009), with the settings of the program in his book of 2010.

    A firefly moves towards each brighter one in turn, the brightest first, and is then evaluated
    once. This form is synchronous: distances are those at the start of the round, and the random
    steps of a firefly's moves are drawn as one uniform step of the same variance. The brightest
    stays, and any that tie with it take one random step. A round costs the cube of the population
    size.

    Attributes:
        population_size: The number of fireflies, at least 2.
        attraction: The share beta_0 of the way that a firefly moves at distance 0.
        least_attraction: The share beta_min that it moves at any distance.
        absorption: The gamma in exp(-gamma r^2), where r is in the variables' own units.
        randomness: The first width alpha of a random step, as a share of the range.
        cooling: The factor by which alpha falls, geometrically, over the whole budget.
    """

    population_size: int = 50
    attraction: float = 1.0
    least_attraction: float = 0.2
    absorption: float = 1.0
    randomness: float = 0.5
    cooling: float = 1e-4 / 0.9

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        checks.number("attraction", self.attraction, 0, 1)
        checks.number("least_attraction", self.least_attraction, 0, 1)
        checks.number("absorption", self.absorption, 0)
        checks.number("randomness", self.randomness, 0)
        checks.number("cooling", self.cooling, 0, 1, above=True)

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        x, values = state
        brighter = values[None, :] < values[:, None]
        light = jnp.exp(-self.absorption * squared_distances(x, context.best_x))
        beta = self.least_attraction + (self.attraction - self.least_attraction) * light
        beta = jnp.where(brighter, beta, 0)

        rank = ranks(values)
        kept = _kept_by_later_moves(beta, rank)
        pull = towards(x, context.best_x, beta * kept)

        alpha = self.randomness * self.cooling**context.progress
        steps = jnp.sum(jnp.where(brighter, kept**2, 0), axis=1, keepdims=True)
        steps = jnp.where((steps == 0) & (rank[:, None] > 0), 1, steps)
        wander = alpha * jnp.sqrt(steps) * (context.random.uniform(x.shape) - 0.5) * context.span
        return Batch(x + pull + wander), state

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        return Population(batch.x, values)


def _kept_by_later_moves(beta: Array, rank: Array) -> Array:
    """What is left of i's move to j: the product of 1 - beta[i, k] over the k that follow j.

    As a sum of logarithms it is one matrix product, in place of a loop over the fireflies.
    """
    follows = (rank[:, None] > rank[None, :]).astype(beta.dtype)
    left = jnp.maximum(1 - beta, np.finfo(beta.dtype).eps ** 2)
    return jnp.exp(maths.matmul(maths.log(left), follows))
