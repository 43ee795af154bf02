"""L-SHADE."""

import math
from typing import Any, Literal, Self

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.strong.shade_search import FINAL_SIZE, Shade, Swarm
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_MOST_NUMBERS = 2**22
"""The default population is cut to hold no more numbers than this."""
_MOST_VARIABLES = 2**16
"""Beyond this the cut leaves under 64 members, and each batch copies hundreds of megabytes."""


def sizes(method: Any, usual: int, dim: int) -> dict[str, int]:
    """The `population_size` and `batch_size` of a method that usually has `usual` members."""
    if method.population_size is None and dim > _MOST_VARIABLES:
        raise ValueError(
            f"{type(method).__name__} on {dim:,} variables would need {usual:,} members and "
            f"{usual * dim * 8 / 1e9:,.0f} GB; use jm.CMAES() or the default method, or give a "
            "population_size"
        )
    size = method.population_size or max(min(usual, _MOST_NUMBERS // dim), 18)
    rows = method.batch_size or min(max(size // 8, FINAL_SIZE), 64)
    return {"population_size": size, "batch_size": min(rows, size)}


class LSHADE(Algorithm):
    """Differential evolution that learns its rates and shrinks (Tanabe and Fukunaga, 2014).

    The population falls linearly to 4 over `max_evals`, so the budget shapes the whole run.

    Attributes:
        population_size: The first population, at least 4. By default 18 members for each variable,
            or 25 ln(dim) sqrt(dim) for jSO, within 2^22 numbers in all.
        variant: `"l-shade"`, or `"jso"` for the rules of Brest, Maučec and Bošković (2017).
        batch_size: A generation is evaluated in batches of this size; by default an eighth of the
            first population. Raise it to keep more workers busy, at the cost of more padding.
    """

    population_size: int | None = None
    variant: Literal["l-shade", "jso"] = "l-shade"
    batch_size: int | None = None

    def __post_init__(self) -> None:
        checks.choice("variant", self.variant, ("l-shade", "jso"))
        if self.population_size is not None:
            self._require_count("population_size", FINAL_SIZE)
        if self.batch_size is not None:
            self._require_count("batch_size", 1)

    def configure(self, dim: int, max_evals: int) -> Self:
        usual = 25 * math.log(dim) * math.sqrt(dim) if self.variant == "jso" else 18 * dim
        return self.replace(**sizes(self, round(usual), dim))

    @property
    def _search(self) -> Shade:
        assert self.population_size and self.batch_size
        return Shade(self.batch_size, self.population_size, jso=self.variant == "jso")

    def init(self, population: Population, context: Context) -> Swarm:
        return self._search.adopt(population, context)

    def ask(self, state: Swarm, context: Context) -> tuple[Batch, Swarm]:
        return self._search.ask(state, context)

    def tell(self, state: Swarm, batch: Batch, values: Array, context: Context) -> Swarm:
        return self._search.tell(state, batch, values, context)

    def current_population(self, state: Swarm) -> Array:
        now = state.generation
        return take(state.pool, take(now.rows, jnp.arange(self.first_batch_size) % now.size))

    def batches_into_generation(self, state: Swarm) -> Array:
        return state.cursor // self._search.rows
