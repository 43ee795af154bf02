"""The grey wolf optimizer."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.algorithms.operators.schedule import share_of_rounds
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class _State(NamedTuple):
    x: Array
    leaders: Population
    """Alpha, beta and delta: the three best points so far."""


class GreyWolf(Algorithm):
    """The grey wolf optimizer (Mirjalili, Mirjalili and Lewis, 2014).

    A wolf moves to the mean of three points, one near each of the three best so far, and every move
    is kept. C scales a position, not a difference, so the method does far better when the optimum
    is at the origin.

    Attributes:
        population_size: The number of wolves, at least 3.
    """

    population_size: int = 50

    def __post_init__(self) -> None:
        self._require_count("population_size", 3)

    def init(self, population: Population, context: Context) -> _State:
        return _State(population.x, fittest(3, population))

    def current_population(self, state: _State) -> Array:
        return state.x

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, random = state.x, context.random
        a = 2 - 2 * share_of_rounds(self.population_size, context)

        def encircle(leader: Array) -> Array:
            A, C = 2 * a * random.uniform(x.shape) - a, 2 * random.uniform(x.shape)
            distance = jnp.abs(C * leader - x)
            return leader - A * distance

        x1, x2, x3 = (encircle(leader) for leader in jnp.split(state.leaders.x, 3))
        return Batch((x1 + x2 + x3) / 3), state

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        return _State(batch.x, fittest(3, state.leaders, Population(batch.x, values)))
