"""The Narwhal optimizer."""

from typing import Literal

import jax.numpy as jnp
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class Narwhal(Algorithm):
    """The Narwhal optimizer (Medjahed and Boukhatem, IAJIT 21(3), 2024).

    Steps are proportional to an agent's distance from the origin, so the method does well only
    when the optimum is there. It is not the 2025 method of the same name.

    Attributes:
        population_size: The number of agents.
        alpha: How fast the signal weakens with distance.
        sigma: The signal's first width, which falls to zero with the budget.
        variant: None follows the printed equations. `"from-prey"` starts each step from the best
            point, with a random factor for each coordinate, and fits more of the paper's table.
    """

    population_size: int = 30
    alpha: float = 2.0
    sigma: float = 2.0
    # A string as the default would enter the signature, and checkpoints without it would not load.
    variant: Literal["from-prey"] | None = None

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)
        checks.number("alpha", self.alpha, 0)
        checks.number("sigma", self.sigma, 0)
        if self.variant is not None:
            checks.choice("variant", self.variant, ("from-prey",))

    def init(self, population: Population, context: Context) -> Array:
        return population.x

    def ask(self, state: Array, context: Context) -> tuple[Batch, Array]:
        x, prey = state, context.best_x[None, :]
        squared = jnp.sum((x - prey) ** 2, axis=1, keepdims=True)
        sigma = self.sigma * (1 - context.progress)
        spread = jnp.where(squared == 0, 1, jnp.exp(-squared / (2 * sigma**2)))
        signal = 0.1 / (1 + self.alpha * jnp.sqrt(squared)) * spread
        start, draws = (prey, context.dim) if self.variant == "from-prey" else (x, 1)
        beta = context.random.uniform((len(x), draws)) - 1 / (sigma + 1)
        return Batch(start + beta * jnp.abs(signal * prey - x)), state

    def tell(self, state: Array, batch: Batch, values: Array, context: Context) -> Array:
        return batch.x
