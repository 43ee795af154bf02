"""Differential evolution."""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import binomial_crossover, replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_PARTNERS = {"rand/1": 3, "best/1": 2, "current-to-best/1": 2}


class DifferentialEvolution(Algorithm):
    """Differential evolution with binomial crossover (Storn and Price, 1997).

    A member's partners differ from it and from each other. Trials are clipped to the box.

    Attributes:
        population_size: At least 4 for `"rand/1"`, and 3 for the others.
        mutation: The differential weight F.
        crossover: The crossover rate CR.
        strategy: `"rand/1"`, `"best/1"` or `"current-to-best/1"`.
    """

    population_size: int = 50
    mutation: float = 0.5
    crossover: float = 0.9
    strategy: Literal["rand/1", "best/1", "current-to-best/1"] = "rand/1"

    def __post_init__(self) -> None:
        checks.choice("strategy", self.strategy, _PARTNERS)
        self._require_count("population_size", _PARTNERS[self.strategy] + 1)
        checks.number("mutation", self.mutation, 0, 2)
        checks.number("crossover", self.crossover, 0, 1)

    def ask(self, state: Population, context: Context) -> tuple[Batch, Population]:
        size, x, best = self.population_size, state.x, context.best_x[None, :]
        own = jnp.arange(size, dtype=np.int32)
        partners = context.random.others(size, own, _PARTNERS[self.strategy])
        a, b, *c = (take(x, index) for index in partners)
        if self.strategy == "rand/1":
            base = c[0]
        elif self.strategy == "best/1":
            base = best
        else:
            base = x + self.mutation * (best - x)
        mutant = base + self.mutation * (a - b)
        return Batch(binomial_crossover(mutant, x, self.crossover, context)), state

    def tell(self, state: Population, batch: Batch, values: Array, context: Context) -> Population:
        return replace_where(values <= state.values, Population(batch.x, values), state)
