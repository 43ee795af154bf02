"""The quasi-Newton search, alone."""

from typing import Self

from jax import Array

from jaxmeta.algorithms.local.descent import MOST_VARIABLES, Descent, Newton
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong.cma_distribution import default_size
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class QuasiNewton(Algorithm):
    """BFGS on finite differences, or sequential quadratic programming under constraints.

    It starts at the best of the first population, and at a random point whenever it has converged.
    Integer variables change only then.

    Attributes:
        population_size: The most points in a batch; by default 4 + 3 ln(dim).
    """

    population_size: int | None = None

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", 1)

    def configure(self, dim: int, max_evals: int) -> Self:
        if dim > MOST_VARIABLES:
            raise ValueError(
                f"QuasiNewton keeps a dense matrix, for up to {MOST_VARIABLES:,} variables, not "
                f"{dim:,}; use the default method"
            )
        return self.replace(population_size=self.population_size or default_size(dim))

    @property
    def _search(self) -> Newton:
        assert self.population_size
        return Newton(self.population_size)

    def init(self, population: Population, context: Context) -> Descent:
        return self._search.restart(self._search.empty(context), context.best_x, context.span[0])

    def ask(self, state: Descent, context: Context) -> tuple[Batch, Descent]:
        return self._search.ask(state, context)

    def tell(self, state: Descent, batch: Batch, values: Array, context: Context) -> Descent:
        state = self._search.tell(state, batch, values, context)
        anew = self._search.restart(state, context.sample(1)[0], context.span[0])
        return either(state.ended, anew, state)
