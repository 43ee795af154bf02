"""Uniform random search."""

from jax import Array

from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class RandomSearch(Algorithm):
    """Uniform points and nothing else: the yardstick that every method should beat.

    Attributes:
        population_size: The points in a batch.
    """

    population_size: int = 50

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)

    def init(self, population: Population, context: Context) -> tuple[()]:
        return ()

    def ask(self, state: tuple[()], context: Context) -> tuple[Batch, tuple[()]]:
        return Batch(context.sample(self.population_size)), state

    def tell(self, state: tuple[()], batch: Batch, values: Array, context: Context) -> tuple[()]:
        return state
