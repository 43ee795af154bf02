"""Teaching-learning-based optimization."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import members, replace_where
from jaxmeta.core.numerics.ranking import choose
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage


class TeachingLearning(Algorithm):
    """Teaching-learning-based optimization (Rao, Savsani and Vakharia, 2011).

    A round is a teacher phase and a learner phase, each of one batch, and a move is kept if it is
    better. Duplicates are not removed. A teaching factor of 2 scales the mean, not a difference,
    which pulls the class towards the origin.

    Attributes:
        population_size: The number of learners, at least 2. A round takes twice as many
            evaluations.
    """

    population_size: int = 50

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)

    def stages(self) -> tuple[Stage, ...]:
        return Stage(self._teach, self._keep_better), Stage(self._learn, self._keep_better)

    def _teach(self, state: Population, context: Context) -> tuple[Batch, Population]:
        x, teacher, random = state.x, context.best_x[None, :], context.random
        factor = (1 + random.integers(2, (self.population_size, 1))).astype(context.dtype)
        difference = teacher - factor * jnp.mean(x, axis=0, keepdims=True)
        return Batch(x + random.uniform(x.shape) * difference), state

    def _learn(self, state: Population, context: Context) -> tuple[Batch, Population]:
        size, x, random = self.population_size, state.x, context.random
        (index,) = random.others(size, jnp.arange(size, dtype=np.int32), 1)
        partner = members(state, index)
        direction = choose(state.values < partner.values, x - partner.x, partner.x - x)
        return Batch(x + random.uniform(x.shape) * direction), state

    def _keep_better(
        self, state: Population, batch: Batch, values: Array, context: Context
    ) -> Population:
        return replace_where(values < state.values, Population(batch.x, values), state)
