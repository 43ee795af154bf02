"""The sine cosine algorithm."""

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.schedule import share_of_rounds
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class SineCosine(Algorithm):
    """The sine cosine algorithm (Mirjalili, 2016).

    Each coordinate swings about its own position, and every move is kept. r3 scales the best point,
    not a difference, so the swings die out only where that point is at the origin.

    Attributes:
        population_size: The number of agents, at least 1.
        amplitude: The constant a, from which r1 falls to 0 over the budget.
    """

    population_size: int = 50
    amplitude: float = 2.0

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)
        checks.number("amplitude", self.amplitude, 0, above=True)

    def init(self, population: Population, context: Context) -> Array:
        return population.x

    def ask(self, state: Array, context: Context) -> tuple[Batch, Array]:
        x, destination, random = state, context.best_x[None, :], context.random
        r1 = self.amplitude * (1 - share_of_rounds(self.population_size, context))
        r2, r3, r4 = (most * random.uniform(x.shape) for most in (2, 2, 1))
        wave = maths.sinpi(jnp.where(r4 < 0.5, r2, r2 + 0.5))  # the sine or the cosine of pi r2
        return Batch(x + r1 * wave * jnp.abs(r3 * destination - x)), state

    def tell(self, state: Array, batch: Batch, values: Array, context: Context) -> Array:
        return batch.x
