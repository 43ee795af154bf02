"""SNES."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.strategies.rank_weights import rank_weights
from jaxmeta.algorithms.strategies.strategy import Generation, Strategy, weighted_sum
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    mean: Array
    sigma: Array
    """For each variable, as a multiple of its first step."""


class SNES(Strategy):
    """The separable natural evolution strategy (Schaul, Glasmachers and Schmidhuber, 2011).

    It learns a standard deviation for each variable, and no correlations. The first is the
    search's `scale`.

    Attributes:
        population_size: The size of a generation, at least 2; by default 4 + 3 ln(dim).
        batch_size: The most points evaluated at once; by default those that hold 2^21 numbers.
    """

    def begin(self, mean: Array, context: Context) -> Model:
        return Model(mean, jnp.ones_like(mean))

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        return (model.sigma * context.step)[None, :] * z

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        def gradients(z: Array, utilities: Array) -> tuple[Array, Array]:
            return weighted_sum(z, utilities), weighted_sum(z * z - 1, utilities)

        sigma_rate = (3 + math.log(context.dim)) / (5 * math.sqrt(context.dim))
        utilities = rank_weights(generation.ranks, self.members / 2 + 1) - 1 / self.members
        for_mean, for_sigma = generation.total(gradients, utilities)
        mean = model.mean + model.sigma * context.step * for_mean
        sigma = model.sigma * jnp.exp(sigma_rate / 2 * for_sigma)
        return Model(mean, jnp.clip(sigma, 1e-12, 1e12))
