"""The niching gravitational search algorithm."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core import checks
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import pair_distances, ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population
from jaxmeta.niching.operators.final_sifting import SiftedAlgorithm, merits, separations


class Masses(NamedTuple):
    x: Array
    values: Array
    velocity: Array


class NichingGravitationalSearch(SiftedAlgorithm):
    """NGSA (Yazdani, Nezamabadi-pour and Kamyab, Swarm and Evolutionary Computation 14, 2014).

    An agent is pulled only by its nearest neighbours, whose masses are reckoned among themselves,
    and never moves to a worse place.

    Attributes:
        first_neighbours: The share of the agents that pull on each, at the start.
        last_neighbours: That share at the end of the budget.
        gravity: The first gravitational constant, as a share of the range.
        decay: The constant falls by exp(-`decay`) over the budget.
    """

    first_neighbours: float = 0.08
    last_neighbours: float = 0.16
    gravity: float = 0.1
    decay: float = 8.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("first_neighbours", self.first_neighbours, 0, 1)
        checks.number("last_neighbours", self.last_neighbours, 0, 1)
        checks.number("gravity", self.gravity, 0, above=True)
        checks.number("decay", self.decay, 0)

    def start(self, population: Population, context: Context) -> Masses:
        return Masses(*population, jnp.zeros_like(population.x))

    def ask(self, state: Masses, context: Context) -> tuple[Batch, Masses]:
        growth = self.last_neighbours - self.first_neighbours
        share = self.first_neighbours + growth * context.progress
        count = jnp.maximum(jnp.round(share * self.population_size), 1).astype(np.int32)
        distance = separations(state.x, state.x, context)
        near = _nearest(distance, count)

        mass = merits(state.values, near)
        mass /= jnp.maximum(jnp.sum(mass, axis=1, keepdims=True), 1)
        pull = context.random.uniform(near.shape) * mass / jnp.where(near, distance, 1)
        gravity = self.gravity * jnp.exp(-self.decay * context.progress)
        velocity = context.random.uniform(state.x.shape) * state.velocity
        velocity += gravity * pair_distances.towards(state.x, context.best_x, pull)
        return Batch(state.x + velocity), state._replace(velocity=velocity)

    def tell(self, state: Masses, batch: Batch, values: Array, context: Context) -> Masses:
        moves = batch.active & (values <= state.values)
        agents = replace_where(moves, Population(batch.x, values), self.population(state))
        return Masses(*agents, state.velocity)


def _nearest(distance: Array, count: Array) -> Array:
    """Flags at the `count` least distances above zero in each row. A CPU sorts slowly."""

    def widen(_: Array, reach: Array) -> Array:
        return ranking.least(jnp.where(distance > reach, distance, jnp.inf))

    reach = jnp.zeros_like(distance[:, :1])
    if side_by_side.is_on():
        ordered = jnp.sort(distance, axis=1)
        is_new = ordered > jnp.concatenate([reach, ordered[:, :-1]], axis=1)
        reach = jnp.max(jnp.where(jnp.cumsum(is_new, 1) <= count, ordered, 0), 1, keepdims=True)
    else:
        reach = lax.fori_loop(np.int32(0), count, widen, reach)
    return (distance > 0) & (distance <= reach)
