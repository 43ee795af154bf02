"""Particle swarm optimization."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core import checks
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class _State(NamedTuple):
    x: Array
    velocity: Array
    memory: Population
    """The best point of each particle."""


class ParticleSwarm(Algorithm):
    """Global-best particle swarm optimization (Kennedy and Eberhart, 1995).

    The coefficients are those of Clerc and Kennedy's constriction (2002), written with an inertia
    weight. All particles move at once. One that meets a bound loses its speed along that axis.

    Attributes:
        population_size: The number of particles, at least 2.
        inertia: The share w of its velocity that a particle keeps.
        cognitive: The pull c1 towards its own best point.
        social: The pull c2 towards the swarm's best point.
        max_speed: The longest step along an axis, as a share of the range.
    """

    population_size: int = 50
    inertia: float = 0.7298
    cognitive: float = 1.49618
    social: float = 1.49618
    max_speed: float = 0.5

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        for name in ("inertia", "cognitive", "social"):
            checks.number(name, getattr(self, name), 0)
        checks.number("max_speed", self.max_speed, 0, above=True)

    def init(self, population: Population, context: Context) -> _State:
        direction = 2 * context.random.uniform(population.x.shape) - 1
        return _State(population.x, direction * self.max_speed * context.span, population)

    def current_population(self, state: _State) -> Array:
        return state.x

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, limit = state.x, self.max_speed * context.span
        r1, r2 = context.random.uniform(x.shape), context.random.uniform(x.shape)
        velocity = (
            self.inertia * state.velocity
            + self.cognitive * r1 * (state.memory.x - x)
            + self.social * r2 * (context.best_x[None, :] - x)
        )
        return Batch(x + jnp.clip(velocity, -limit, limit)), state

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        # The velocity is read off the move. Were `ask` to store it, XLA would compute it twice.
        inside = (context.lower < batch.x) & (batch.x < context.upper)
        better = values <= state.memory.values
        memory = replace_where(better, Population(batch.x, values), state.memory)
        return _State(batch.x, jnp.where(inside, batch.x - state.x, 0), memory)
