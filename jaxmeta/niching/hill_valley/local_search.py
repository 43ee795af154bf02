"""A small CMA-ES that climbs one hill, and the rules that end it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import either, members
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, Model
from jaxmeta.algorithms.strong.cma_restart import fading_spread
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Context, Population
from jaxmeta.niching.operators import hill_valley_check

_RETREATS = 3
_SETTLING = 3
"""Generations before the spread of values says anything."""


class Climb(NamedTuple):
    """`best` and `latest` each hold one point."""

    model: Model
    best: Population
    """The best that this climb has seen."""
    latest: Population
    """The best of the current generation."""
    first_sigma: Array
    sigma: Array
    """The largest standard deviation of a variable, as a share of its range."""
    spread: Array
    """From the best to the median value of a generation, as a slowly falling maximum."""
    retreats: Array


def begin(
    search: Gaussian, start: Population, sigma: Array, batches: Array, context: Context
) -> Climb:
    """A climb from the point `start`."""
    model = search.start(start.x, sigma, batches, context)
    zero = jnp.zeros((), context.dtype)
    return Climb(model, start, start, model.sigma, model.sigma, zero, jnp.zeros((), np.int32))


def step(
    search: Gaussian, climb: Climb, draws: Draws, batch: Population, context: Context
) -> tuple[Climb, Draws, Array]:
    """Take in a batch, and say whether it ended a generation."""
    top = members(batch, ranking.best(batch.values))
    climb = climb._replace(
        best=either(top.values < climb.best.values, top, climb.best),
        latest=either((draws.batches == 0) | (top.values < climb.latest.values), top, climb.latest),
    )
    draws, complete = search.observe(climb.model, draws, batch.values)

    def adapt() -> Climb:
        model, best, median = search.update(climb.model, draws, context)
        spread = fading_spread(climb.spread, best, median)
        sigma = jnp.max(search.deviations(model, context))
        moved = climb._replace(model=model, sigma=sigma, spread=spread)
        # The search has slid off its own best point for good: go back, with smaller steps.
        away = hill_valley_check.distances(climb.latest.x[None, :], climb.best.x, context)[0]
        lost = cannot_reach(moved, climb.best.values, context) & (
            away > hill_valley_check.resolution(context)
        )
        again = begin(search, climb.best, climb.first_sigma / 4, model.batches, context)
        again = again._replace(retreats=climb.retreats + 1)
        return either(lost & (climb.retreats < _RETREATS), again, moved)

    return lax.cond(complete, adapt, lambda: climb), draws, complete


def cannot_reach(climb: Climb, value: Array, context: Context) -> Array:
    """Whether the values vary too little for the search to get down to `value`."""
    hope = climb.latest.values - (4 + context.dim) * climb.spread
    return (climb.model.generation >= _SETTLING) & (hope > value)


def converged(climb: Climb, scale: Array, context: Context) -> Array:
    """Whether the search is on its summit, to about ten digits of the values' `scale`."""
    eps = np.finfo(context.dtype).eps
    rounding = climb.spread <= 4 * eps * jnp.abs(climb.latest.values)
    level = (climb.spread <= max(1e-10, eps) * scale) & (climb.sigma < 1e-4)
    return (climb.model.generation >= _SETTLING) & (rounding | level | (climb.sigma < 4 * eps))


def failed(climb: Climb, context: Context) -> Array:
    """Whether the search has broken down, or has taken far longer than a hill needs."""
    return ~(climb.sigma < 2) | (climb.model.generation > 300 + 100 * context.dim)


def reach(climb: Climb, context: Context) -> Array:
    """About how far the search's points lie from its mean, in shares of the range."""
    return context.dim**0.5 * climb.sigma
