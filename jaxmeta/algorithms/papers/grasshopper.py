"""The Grasshopper optimizer."""

from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.frozen import static
from jaxmeta.core.numerics.pair_distances import pull
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population


class Grasshopper(Algorithm):
    """The Grasshopper optimizer (Saremi, Mirjalili and Lewis, 2017).

    The geometric coefficient is Nakhaei and Ghaemi Bafghi's. Nothing is random after the first
    population, and a round costs the square of the population size.

    Attributes:
        population_size: The number of agents, at least 2.
        schedule: How the coefficient c falls: `"geometric"`, `"linear"`, or a function from the
            share of iterations done to c, such as an optax schedule over one step.
        distance: `"euclidean"`, over all coordinates, or `"pairs"`, which measures it within each
            pair of them as Saremi's program does. An odd last coordinate stands alone.
        c_max: The first coefficient.
        c_min: The last coefficient.
        w_max: The geometric schedule's first exponent.
        w_min: Its last exponent.
    """

    population_size: int = 50
    schedule: Literal["geometric", "linear"] | Callable[[Array], Array] = static(
        default="geometric"
    )
    distance: Literal["euclidean", "pairs"] = "euclidean"
    c_max: float = 1.0
    c_min: float = 1e-6
    w_max: float = 2.0
    w_min: float = 0.5

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        if not callable(self.schedule):
            checks.choice("schedule", self.schedule, ("geometric", "linear"))
        checks.choice("distance", self.distance, ("euclidean", "pairs"))
        for name in ("c_max", "c_min", "w_max", "w_min"):
            checks.number(name, getattr(self, name), 0)

    def _coefficient(self, p: Array) -> Array:
        if callable(self.schedule):
            return jnp.asarray(self.schedule(p), p.dtype)
        w = self.w_max - p * (self.w_max - self.w_min) if self.schedule == "geometric" else 1
        return self.c_max - p**w * (self.c_max - self.c_min)

    def init(self, population: Population, context: Context) -> Array:
        return population.x

    def ask(self, state: Array, context: Context) -> tuple[Batch, Array]:
        size, target = self.population_size, context.best_x[None, :]
        iteration, iterations = context.nfev // size + 1, (context.max_evals - 1) // size + 1
        c = self._coefficient(iteration.astype(context.dtype) / iterations.astype(context.dtype))
        if self.distance == "euclidean":
            social = pull(state, context.best_x, _attraction)
        else:
            pairs = jnp.pad(state, ((0, 0), (0, context.dim % 2))).reshape(size, -1, 2)
            each = jax.lax.map(lambda x: pull(x, x[0], _attraction), pairs.swapaxes(0, 1))
            social = each.swapaxes(0, 1).reshape(size, -1)[:, : context.dim]
        return Batch(target + c * c * (context.span / 2) * social), state

    def tell(self, state: Array, batch: Batch, values: Array, context: Context) -> Array:
        return batch.x


def _attraction(distance: Array) -> Array:
    """s(2 + d mod 2) / (d + eps): the weight of x_j - x_i."""
    r = 2 + distance - 2 * jnp.floor(distance / 2)
    third = jnp.exp(-r / 3)  # one exponential serves both terms
    s = 0.5 * third**2 - third**3
    return s / (distance + jnp.finfo(distance.dtype).eps)
