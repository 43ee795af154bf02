"""The salp swarm algorithm."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.schedule import share_of_rounds
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_LONGEST_PRODUCT = 256
"""More followers than this move in a loop, whose cost grows only with their number."""


class SalpSwarm(Algorithm):
    """The salp swarm algorithm (Mirjalili and others, 2017), as in Mirjalili's program.

    The first half of the chain are leaders, which sample round the best point. Each of the others
    moves halfway to the new position of the salp before it. Every move is kept. A leader's step is
    a random point of the box times c1, so it is longer in a box that lies far from the origin.

    Attributes:
        population_size: The number of salps, at least 2.
    """

    population_size: int = 50

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)

    def init(self, population: Population, context: Context) -> Array:
        return population.x

    def ask(self, state: Array, context: Context) -> tuple[Batch, Array]:
        half, food = self.population_size // 2, context.best_x[None, :]
        c1 = 2 * jnp.exp(-((4 * share_of_rounds(self.population_size, context, first=2)) ** 2))
        c2, c3 = (context.random.uniform((half, context.dim)) for _ in range(2))
        step = c1 * (context.span * c2 + context.lower)
        leaders = jnp.where(c3 < 0.5, food + step, food - step)
        followers = _follow(leaders[-1:], state[half:])
        return Batch(jnp.concatenate([leaders, followers])), state

    def tell(self, state: Array, batch: Batch, values: Array, context: Context) -> Array:
        return batch.x


def _follow(head: Array, x: Array) -> Array:
    """x[i] = (x[i] + x[i - 1]) / 2 for each row in turn, from `head` on."""
    if len(x) > _LONGEST_PRODUCT:
        return lax.scan(lambda ahead, own: ((own + ahead) / 2,) * 2, head[0], x)[1]
    place = np.arange(len(x))
    weights = np.tril(0.5 ** (1 + np.abs(place[:, None] - place[None, :])))
    weights = np.where(weights < np.finfo(x.dtype).eps ** 2, 0, weights).astype(x.dtype)
    return weights[:, :1] * head + maths.matmul(jnp.asarray(weights), x)
