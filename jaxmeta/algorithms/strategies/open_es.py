"""OpenES."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.strategies.gradient_strategy import GradientStrategy
from jaxmeta.algorithms.strategies.strategy import Generation, weighted_sum
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    mean: Array
    sigma: Array
    """As a multiple of the first step."""
    optimizer: Any


class OpenES(GradientStrategy):
    """Gradient steps on mirrored samples of a fixed shape (Salimans and others, 2017).

    The first standard deviation is the search's `scale`. It is not learnt, so choose it well.

    Attributes:
        population_size: The size of a generation, at least 2. By default the power of two next
            below the root of the budget, from 8 to 256.
        batch_size: The most points evaluated at once; by default those that hold 2^21 numbers.
        optimizer: Any optax optimizer, which sees the variables as one vector. By default Adam.
        learning_rate: That of the default Adam, as a multiple of the first standard deviation.
        decay: Each generation multiplies the standard deviation, and that rate, by this.
    """

    def begin(self, mean: Array, context: Context) -> Model:
        return Model(mean, jnp.ones((), context.dtype), self.first_state(mean))

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        return (model.sigma * context.step)[None, :] * z

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        plus, minus = generation.centred_ranks.reshape(-1, 2).T
        deviation = model.sigma * self.unit(context)
        gradient = generation.total(weighted_sum, plus - minus) / (self.members * deviation)
        mean, state = self.descend(
            model.mean, gradient, model.optimizer, generation.number, context
        )
        return Model(mean, jnp.maximum(self.decay * model.sigma, 1e-12), state)
