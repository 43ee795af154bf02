"""A real-coded genetic algorithm."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.genetic_variation import polynomial_step, spread_factor
from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core import checks
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_BLOCK = 64
"""Mutations drawn at a time."""


class Genetic(Algorithm):
    """A real-coded genetic algorithm with Deb's operators, as in pymoo's `GA`.

    Parents win binary tournaments. Children come from simulated binary crossover (Deb and Agrawal,
    1995) and polynomial mutation (Deb and Goyal, 1996). The best of both generations survive.

    Attributes:
        population_size: At least 2.
        crossover: The probability that a pair of parents is crossed.
        crossover_index: The higher it is, the nearer children are to their parents.
        mutations: The mean number of a child's coordinates that mutate; at most half of them do.
        mutation_index: The higher it is, the shorter a mutation's step.
    """

    population_size: int = 50
    crossover: float = 0.9
    crossover_index: float = 15.0
    mutations: float = 1.0
    mutation_index: float = 20.0

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        checks.number("crossover", self.crossover, 0, 1)
        for name in ("crossover_index", "mutations", "mutation_index"):
            checks.number(name, getattr(self, name), 0)

    def init(self, population: Population, context: Context) -> Population:
        return fittest(self.population_size, population)

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        size, random = self.population_size, context.random
        one = random.integers(size, size + size % 2)
        (other,) = random.others(size, one, 1)
        parents = take(state.x, jnp.minimum(one, other))  # the members are kept best first
        children = self._cross(parents.reshape(2, -1, context.dim), context)
        return Batch(self._mutate(children.reshape(parents.shape)[:size], context)), state

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        return fittest(self.population_size, state, Population(batch.x, values))

    def _cross(self, parents: Array, context: Context) -> Array:
        """Two children for each pair in `parents`, of shape (2, pairs, dim)."""
        gap, random = parents[1] - parents[0], context.random
        mated = random.uniform((len(gap), 1)) < self.crossover
        coin, u = random.uniform(gap.size), random.uniform(gap.size)  # flat, to fill the vectors
        beta = spread_factor(u, self.crossover_index)
        # Half of the coordinates are crossed, and the children exchange half of those.
        share = jnp.where(coin < 0.5, (1 - jnp.where(coin < 0.25, -beta, beta)) / 2, 0)
        step = jnp.where(mated, share.reshape(gap.shape) * gap, 0)
        return parents + np.array([1, -1], context.dtype)[:, None, None] * step[None]

    def _mutate(self, x: Array, context: Context) -> Array:
        """Mutate each coordinate with one probability, at a cost set by how many do mutate.

        In the rows laid end to end, the gaps between mutations are geometric, so those are drawn.
        """
        rate, end = jnp.minimum(self.mutations / context.dim, 0.5), np.int32(x.size)
        count = max(1, min(_BLOCK, checks.MAX_COUNT // (x.size + 1) - 1))  # places fit 32 bits

        def draws(block: Array) -> tuple[Array, Array]:
            random = context.random.fold(block)
            v, u = random.uniform(count), random.uniform(count)
            skipped = jnp.abs(maths.log(1 - v) / jnp.log1p(-rate))
            return 1 + jnp.where(skipped < end, skipped, end).astype(np.int32), u

        def mutated(flat: Array, places: Array, u: Array) -> Array:
            span = take(context.span[0], lax.rem(places, np.int32(context.dim)))
            return flat.at[places].add(polynomial_step(u, self.mutation_index) * span, mode="drop")

        if side_by_side.is_on() and x.size < 2**24:  # up to which float32 counts exactly
            gaps, u = jax.vmap(draws)(jnp.arange(-(-x.size // count), dtype=np.int32))
            places = jnp.minimum(jnp.cumsum(gaps.ravel().astype(np.float32)) - 1, x.size)
            return mutated(x.ravel(), places.astype(np.int32), u.ravel()).reshape(x.shape)

        def add_block(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            flat, last, block = carry
            gaps, u = draws(block)
            so_far = jnp.where(np.tri(count, dtype=bool), gaps[None, :], 0)
            places = last + jnp.sum(so_far, axis=1, dtype=np.int32)
            return mutated(flat, places, u), places[-1], block + 1

        start = x.ravel(), jnp.full((), -1, np.int32), jnp.zeros((), np.int32)
        return lax.while_loop(lambda carry: carry[1] < end, add_block, start)[0].reshape(x.shape)
