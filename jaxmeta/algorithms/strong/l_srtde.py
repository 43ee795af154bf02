"""L-SRTDE."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.strong import l_shade
from jaxmeta.algorithms.strong.srtde_search import FINAL_SIZE, SuccessRate, Swarm
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class LSRTDE(Algorithm):
    """Differential evolution steered by its success rate (Stanovov and Semenkin, 2024).

    The winner of CEC 2024. The population falls linearly to 4 over `max_evals`, so the budget
    shapes the whole run; it was designed for 10,000 evaluations a variable.

    Attributes:
        population_size: The first population, at least 4. By default 20 members for each variable,
            within 2^22 numbers in all.
        batch_size: A generation is evaluated in batches of this size; by default an eighth of the
            first population. Raise it to keep more workers busy, at the cost of more padding.
    """

    population_size: int | None = None
    batch_size: int | None = None

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", FINAL_SIZE)
        if self.batch_size is not None:
            self._require_count("batch_size", 1)

    def configure(self, dim: int, max_evals: int) -> Self:
        return self.replace(**l_shade.sizes(self, 20 * dim, dim))

    @property
    def _search(self) -> SuccessRate:
        assert self.population_size and self.batch_size
        return SuccessRate(self.batch_size, self.population_size)

    def init(self, population: Population, context: Context) -> Swarm:
        return self._search.adopt(population, context)

    def ask(self, state: Swarm, context: Context) -> tuple[Batch, Swarm]:
        return self._search.ask(state, context)

    def tell(self, state: Swarm, batch: Batch, values: Array, context: Context) -> Swarm:
        return self._search.tell(state, batch, values, context)

    def current_population(self, state: Swarm) -> Array:
        return take(state.top.x, jnp.arange(self.first_batch_size) % state.schedule.size)

    def batches_into_generation(self, state: Swarm) -> Array:
        return state.cursor // self._search.rows
