"""The whale optimization algorithm."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.schedule import share_of_rounds
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class Whale(Algorithm):
    """The whale optimization algorithm (Mirjalili and Lewis, 2016), as in Mirjalili's program.

    A, C and l are one number each for a whale, a searching whale follows another random whale in
    each coordinate, and every move is kept. Here all whales move at once. C scales a position, not
    a difference, so the method does far better when the optimum is at the origin.

    Attributes:
        population_size: The number of whales, at least 2.
        spiral: The constant b of the logarithmic spiral.
    """

    population_size: int = 50
    spiral: float = 1.0

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        checks.number("spiral", self.spiral, 0)

    def init(self, population: Population, context: Context) -> Array:
        return population.x

    def ask(self, state: Array, context: Context) -> tuple[Batch, Array]:
        size, x, best = self.population_size, state, context.best_x[None, :]
        t = share_of_rounds(size, context)
        r1, r2, r3, p = (context.random.uniform((size, 1)) for _ in range(4))
        a = 2 - 2 * t
        A, C = 2 * a * r1 - a, 2 * r2
        turn = 1 - (2 + t) * r3  # the paper's l; the program lowers its least value from -1 to -2

        column = lax.broadcasted_iota(np.int32, x.shape, 1)
        anyone = take(x.ravel(), context.random.integers(size, x.shape) * context.dim + column)
        prey = jnp.where(jnp.abs(A) < 1, best, anyone)
        encircling = prey - A * jnp.abs(C * prey - x)
        spiralling = best + jnp.exp(self.spiral * turn) * maths.cospi(2 * turn) * jnp.abs(best - x)
        return Batch(jnp.where(p < 0.5, encircling, spiralling)), state

    def tell(self, state: Array, batch: Batch, values: Array, context: Context) -> Array:
        return batch.x
