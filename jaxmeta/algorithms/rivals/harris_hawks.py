"""Harris hawks optimization."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

_BETA = 1.5
_SIGMA = (
    math.gamma(1 + _BETA)
    * math.sin(math.pi * _BETA / 2)
    / (math.gamma((1 + _BETA) / 2) * _BETA * 2 ** ((_BETA - 1) / 2))
) ** (1 / _BETA)


class _State(NamedTuple):
    hawks: Population
    tried: Array
    """The round's first batch: Y, for a hawk that dives."""
    diving: Array
    """Which hawks dive in this round and have not yet gained by it."""


class HarrisHawks(Algorithm):
    """Harris hawks optimization (Heidari and others, 2019).

    All hawks move at once, by one of six rules. Four are kept whatever they find. The two dives are
    kept only if they are better, and a second batch adds a Lévy flight to those that were not.
    Several rules take a difference for a position, or scale a position, so the method does far
    better when the optimum is at the origin.

    Attributes:
        population_size: The number of hawks, at least 2.
        levy_scale: The factor of the Lévy flight, in the variables' own units. It is 0.01 in the
            paper, and 1 in Heidari's program.
    """

    population_size: int = 50
    levy_scale: float = 0.01

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        checks.number("levy_scale", self.levy_scale, 0)

    def init(self, population: Population, context: Context) -> _State:
        return _State(population, population.x, jnp.zeros(self.population_size, bool))

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._hunt, self._move),
            Stage(self._fly, self._keep_better, when=lambda state: jnp.any(state.diving)),
        )

    def _hunt(self, state: _State, context: Context) -> tuple[Batch, _State]:
        size, x, rabbit = self.population_size, state.hawks.x, context.best_x[None, :]
        r0, r1, r2, r3, r4, r5, q, r = (context.random.uniform((size, 1)) for _ in range(8))
        anyone, mean = take(x, context.random.integers(size, size)), jnp.mean(x, 0, keepdims=True)
        E = 2 * (2 * r0 - 1) * (1 - context.progress)
        J = 2 * (1 - r5)
        exploring, soft, escaping = jnp.abs(E) >= 1, jnp.abs(E) >= 0.5, r < 0.5

        perch_by_hawk = anyone - r1 * jnp.abs(anyone - 2 * r2 * x)
        perch_on_tree = (rabbit - mean) - r3 * (context.lower + r4 * context.span)
        soft_besiege = (rabbit - x) - E * jnp.abs(J * rabbit - x)
        hard_besiege = rabbit - E * jnp.abs(rabbit - x)
        soft_dive = rabbit - E * jnp.abs(J * rabbit - x)
        hard_dive = rabbit - E * jnp.abs(J * rabbit - mean)

        perch = jnp.where(q >= 0.5, perch_by_hawk, perch_on_tree)
        besiege = jnp.where(soft, soft_besiege, hard_besiege)
        dive = jnp.where(soft, soft_dive, hard_dive)
        moved = jnp.where(exploring, perch, jnp.where(escaping, dive, besiege))
        return Batch(moved), state._replace(diving=(escaping & ~exploring)[:, 0])

    def _move(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        failed = state.diving & (values >= state.hawks.values)
        hawks = replace_where(failed, state.hawks, Population(batch.x, values))
        return _State(hawks, batch.x, failed)

    def _fly(self, state: _State, context: Context) -> tuple[Batch, _State]:
        Y, random = state.tried, context.random
        S, u, v = random.uniform(Y.shape), random.normal(Y.shape), random.normal(Y.shape)
        nonzero = jnp.maximum(jnp.abs(v), jnp.finfo(context.dtype).tiny)
        levy_flight = self.levy_scale * u * _SIGMA / maths.power(nonzero, 1 / _BETA)
        return Batch(Y + S * levy_flight, state.diving), state

    def _keep_better(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        better = values < state.hawks.values
        return state._replace(hawks=replace_where(better, Population(batch.x, values), state.hawks))
