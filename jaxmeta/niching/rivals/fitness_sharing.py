"""Fitness sharing."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population
from jaxmeta.niching.operators.final_sifting import merits, separations
from jaxmeta.niching.rivals.deterministic_crowding import Breeder


class FitnessSharing(Breeder):
    """A genetic algorithm in which neighbours share their fitness (Goldberg and Richardson, 1987).

    Attributes:
        radius: How far sharing reaches, as a share of the range. Keep it below the distance
            between optima.
        alpha: The exponent of the sharing function.
        elite: The largest share of the members that survive a generation for being the best
            within their radius. With 0, children replace everyone.
    """

    radius: float = 0.1
    alpha: float = 1.0
    elite: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("radius", self.radius, 0, above=True)
        checks.number("alpha", self.alpha, 0, above=True)
        checks.number("elite", self.elite, 0, 1)

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        size = self.population_size
        reach = separations(state.x, state.x, context) / self.radius
        niche_count = jnp.sum(jnp.maximum(1 - maths.power(reach, self.alpha), 0), axis=1)
        shared = merits(state.values, jnp.ones((1, size), bool))[0] / niche_count

        # Stochastic universal sampling, with the pointers shuffled so that mates are random.
        wheel = jnp.cumsum(jnp.where(jnp.any(shared > 0), shared, 1))
        turns = context.random.permutation(size).astype(context.dtype) + context.random.uniform()
        passed = wheel[None, :-1] <= turns[:, None] * (wheel[-1] / size)
        parents = ranking.take(state.x, jnp.sum(passed, axis=1, dtype=np.int32))

        rank = ranking.ranks(state.values)
        ahead = rank[None, :] < rank[:, None]
        leads = ~jnp.any(ahead & (reach < 1), axis=1)
        place = jnp.sum(ahead & leads[None, :], axis=1).astype(context.dtype)
        survives = leads & (place < jnp.minimum(jnp.round(self.elite * size), size - 1))
        return Batch(self._breed(parents, context), ~survives), state

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        return replace_where(batch.active, Population(batch.x, values), state)
