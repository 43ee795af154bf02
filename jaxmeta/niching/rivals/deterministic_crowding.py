"""Deterministic crowding."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.genetic_variation import (
    polynomial_mutation,
    simulated_binary_crossover,
)
from jaxmeta.algorithms.operators.population import members, replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population
from jaxmeta.niching.operators import hill_valley_check
from jaxmeta.niching.operators.final_sifting import SiftedAlgorithm


class Breeder(SiftedAlgorithm):
    """The settings and the variation of a real-coded genetic algorithm.

    Attributes:
        crossover_rate: The chance that a pair is crossed.
        crossover_index: The distribution index of simulated binary crossover.
        mutation_rate: The chance that a coordinate mutates.
        mutation_index: The distribution index of polynomial mutation.
    """

    crossover_rate: float = 0.9
    crossover_index: float = 20.0
    mutation_rate: float = 0.1
    mutation_index: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("crossover_rate", self.crossover_rate, 0, 1)
        checks.number("crossover_index", self.crossover_index, 0)
        checks.number("mutation_rate", self.mutation_rate, 0, 1)
        checks.number("mutation_index", self.mutation_index, 0)

    def _breed(self, parents: Array, context: Context) -> Array:
        x = simulated_binary_crossover(parents, self.crossover_rate, self.crossover_index, context)
        return polynomial_mutation(x, self.mutation_rate, self.mutation_index, context)


class DeterministicCrowding(Breeder):
    """Deterministic crowding (Mahfoud, 1992): a child replaces the parent it resembles, if better.

    It needs no radius. Members mate at random; with an odd population, one only mutates.
    """

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        parents = members(state, context.random.permutation(self.population_size))
        return Batch(self._breed(parents.x, context)), parents

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        own, pairs = np.arange(self.population_size, dtype=np.int32), self.population_size // 2
        mate = jnp.asarray(np.where(own < 2 * pairs, (own + pairs) % (2 * pairs), own))

        def pair_distance(children: Array) -> Array:
            each = hill_valley_check.distances(
                children - state.x, jnp.zeros_like(state.x[0]), context
            )
            return each + ranking.take(each, mate)

        straight = pair_distance(batch.x) <= pair_distance(ranking.take(batch.x, mate))
        child = members(Population(batch.x, values), jnp.where(straight, own, mate))
        return replace_where(child.values < state.values, child, state)
