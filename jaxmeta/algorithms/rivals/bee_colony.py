"""The artificial bee colony."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.algorithms.operators.roulette import roulette
from jaxmeta.core.frozen import static
from jaxmeta.core.numerics.ranking import best, least, put, take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage


class _State(NamedTuple):
    sources: Population
    failures: Array
    """Tries at each source since it last improved."""
    visited: Array
    """The source that each onlooker chose."""


class BeeColony(Algorithm):
    """The artificial bee colony (Karaboga and Basturk, 2007).

    A round has a batch of employed bees, a batch of onlookers, and at most one scout. Onlookers
    fly together, so a source that several of them visit keeps only the best of their tries. To
    make that rarer, they are shared out in proportion to fitness by one spin of the wheel, with
    evenly spaced pointers.

    Attributes:
        population_size: The number of food sources, at least 2. The colony is twice as large.
        limit: A source is abandoned after this many failed tries in a row. By default,
            `population_size` times the number of variables.
    """

    population_size: int = 50
    limit: int | None = static(default=None)

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        if self.limit is not None:
            self._require_count("limit", 1)

    def init(self, population: Population, context: Context) -> _State:
        zeros = jnp.zeros(self.population_size, np.int32)
        return _State(population, zeros, zeros)

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._employ, self._keep_better),
            Stage(self._look_on, self._keep_best_visit),
            Stage(self._scout, self._abandon, when=self._exhausted),
        )

    def _neighbours(self, x: Array, own: Array, start: Array, context: Context) -> Array:
        """`start`, the rows `own` of `x`, each with one coordinate moved."""
        size, random = self.population_size, context.random
        (partner,) = random.others(size, own, 1)
        j, phi = random.integers(context.dim, size), 2 * random.uniform(size) - 1
        mine, theirs = (take(x.ravel(), row * context.dim + j) for row in (own, partner))
        moved = mine + phi * (mine - theirs)
        coordinate = lax.broadcasted_iota(np.int32, x.shape, 1)
        return jnp.where(coordinate == j[:, None], moved[:, None], start)

    def _employ(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, own = state.sources.x, jnp.arange(self.population_size, dtype=np.int32)
        return Batch(self._neighbours(x, own, x, context)), state

    def _keep_better(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        return _greedy(state, Population(batch.x, values), 1)

    def _look_on(self, state: _State, context: Context) -> tuple[Batch, _State]:
        size, x = self.population_size, state.sources.x
        pointers = (jnp.arange(size, dtype=context.dtype) + context.random.uniform()) / size
        visited = roulette(_fitness(state.sources.values), pointers)
        tries = self._neighbours(x, visited, take(x, visited), context)
        return Batch(tries), state._replace(visited=visited)

    def _keep_best_visit(
        self, state: _State, batch: Batch, values: Array, context: Context
    ) -> _State:
        own = jnp.arange(self.population_size, dtype=np.int32)
        here = state.visited[None, :] == own[:, None]
        found = jnp.where(here, values[None, :], jnp.inf)
        lowest = least(found)  # two minima, because XLA does not vectorise `argmin`
        winner = jnp.min(jnp.where(found == lowest, own[None, :], own[-1]), axis=1)
        tried = Population(take(batch.x, winner), lowest[:, 0])
        return _greedy(state, tried, jnp.sum(here, axis=1, dtype=np.int32))

    def _exhausted(self, state: _State) -> Array:
        return jnp.max(state.failures) >= (self.limit or state.sources.x.size)

    def _scout(self, state: _State, context: Context) -> tuple[Batch, _State]:
        return Batch(context.sample(1)), state

    def _abandon(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        slot, (x, old) = best(-state.failures), state.sources
        return state._replace(
            sources=Population(put(x, slot, batch.x), put(old, slot, values)),
            failures=put(state.failures, slot, jnp.zeros(1, np.int32)),
        )


def _fitness(values: Array) -> Array:
    """Karaboga's fitness, of values capped so that no weight vanishes and their sum is finite."""
    cap = 2.0 ** (np.finfo(values.dtype).maxexp - 32)
    size = 1 + jnp.minimum(jnp.abs(values), cap)
    return jnp.where(values >= 0, 1 / size, size)


def _greedy(state: _State, tried: Population, tries: Array | int) -> _State:
    better = tried.values < state.sources.values
    return state._replace(
        sources=replace_where(better, tried, state.sources),
        failures=jnp.where(better, 0, state.failures + tries),
    )
