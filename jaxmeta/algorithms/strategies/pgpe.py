"""PGPE."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.strategies.gradient_strategy import GradientStrategy
from jaxmeta.algorithms.strategies.strategy import Generation, weighted_sum
from jaxmeta.core import checks
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    mean: Array
    sigma: Array
    """For each variable, as a multiple of its first step."""
    optimizer: Any


class PGPE(GradientStrategy):
    """Policy gradients with parameter-based exploration (Sehnke and others, 2010), on ranks.

    It learns a standard deviation for each variable. The first is the search's `scale`.

    Attributes:
        population_size: The size of a generation, at least 2. By default the power of two next
            below the root of the budget, from 8 to 256.
        batch_size: The most points evaluated at once; by default those that hold 2^21 numbers.
        optimizer: Any optax optimizer for the mean, which it sees as one vector. By default Adam.
        learning_rate: That of the default Adam, as a multiple of the first standard deviation.
        decay: Each generation multiplies that rate by this.
        sigma_rate: The learning rate of the standard deviations.
        most_change: The largest share by which one changes in a generation.
    """

    sigma_rate: float = 0.1
    most_change: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("sigma_rate", self.sigma_rate, 0)
        checks.number("most_change", self.most_change, 0, 0.9)

    def begin(self, mean: Array, context: Context) -> Model:
        return Model(mean, jnp.ones_like(mean), self.first_state(mean))

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        return (model.sigma * context.step)[None, :] * z

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        plus, minus = generation.centred_ranks.reshape(-1, 2).T

        def terms(z: Array, differences: Array, sums: Array) -> tuple[Array, Array]:
            return weighted_sum(z, differences), weighted_sum(z * z - 1, sums)

        for_mean, for_sigma = generation.total(terms, plus - minus, plus + minus)
        gradient = model.sigma * self.unit(context) * for_mean / self.members
        mean, state = self.descend(
            model.mean, gradient, model.optimizer, generation.number, context
        )
        change = -self.sigma_rate * for_sigma / self.members
        sigma = model.sigma * (1 + jnp.clip(change, -self.most_change, self.most_change))
        return Model(mean, jnp.clip(sigma, 1e-12, 1e12), state)
