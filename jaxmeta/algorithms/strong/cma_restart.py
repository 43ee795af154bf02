"""One run of CMA-ES between two restarts, and the rules that end it.

No rule holds an absolute tolerance, so the values and the variables may have any scale.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, Model
from jaxmeta.core.search.algorithm import Context

_MOST_NUMBERS = 2**21
_MOST_BATCHES = 512
_HOPE = 8
"""A run is expected to gain no more than this many times the spread of its values."""


class Descent(NamedTuple):
    model: Model
    latest: Array
    """The best value of the last generation."""
    records: Array
    """The lowest best, and the lowest median, of any generation."""
    stale: Array
    """Generations since either record fell."""
    spread: Array
    """From the best to the median value of a generation, as a slowly falling maximum."""
    ended: Array


def most_batches(rows: int, dim: int) -> int:
    """How far a population may grow: 512-fold, within a bound on memory."""
    return int(np.clip(_MOST_NUMBERS // (rows * dim * dim**0.5), 1, _MOST_BATCHES))


def begin(search: Gaussian, x: Array, sigma: Array, batches: Array, context: Context) -> Descent:
    """A run from the point `x`."""
    inf = jnp.full((), jnp.inf, context.dtype)
    return Descent(
        model=search.start(x, sigma, batches, context),
        latest=inf,
        records=jnp.stack([inf, inf]),
        stale=jnp.zeros((), np.int32),
        spread=jnp.zeros_like(inf),
        ended=jnp.zeros((), bool),
    )


def adapt(search: Gaussian, descent: Descent, draws: Draws, context: Context) -> Descent:
    """Learn from a whole generation, and see whether the run has ended."""
    model, best, median = search.update(descent.model, draws, context)
    new = jnp.stack([best, median])
    descent = Descent(
        model=model,
        latest=best,
        records=jnp.minimum(new, descent.records),
        stale=jnp.where(jnp.any(new < descent.records), 0, descent.stale + 1),
        spread=fading_spread(descent.spread, best, median),
        ended=descent.ended,
    )
    return descent._replace(ended=_has_ended(search, descent, context))


def is_hopeless(descent: Descent, rival: Array) -> Array:
    """Whether the run is closing in on a value that is clearly worse than `rival`."""
    behind = (descent.model.generation >= 5) & (descent.records[0] > rival)
    return behind & (descent.latest - _HOPE * descent.spread > rival)


def fading_spread(old: Array, best: Array, median: Array) -> Array:
    """A spread fades by 40% a generation, but one huge outlier is forgotten at once."""
    new = jnp.where(median == best, 0, jnp.minimum(median - best, np.finfo(best.dtype).max))
    return jnp.maximum(new, jnp.where(new == 0, 0.01 * old, jnp.minimum(0.6 * old, 1e3 * new)))


def _has_ended(search: Gaussian, descent: Descent, context: Context) -> Array:
    model, dtype = descent.model, context.dtype
    eps, deviations = np.finfo(dtype).eps, search.deviations(model, context)
    size = (model.batches * search.rows).astype(dtype)
    patience = jnp.maximum(60 + 60 * context.dim**1.5 / size, 0.2 * model.generation.astype(dtype))

    level = (descent.spread <= 8 * eps * jnp.abs(descent.latest)) & (descent.stale >= 2)
    thinnest = search.thickness(model) * context.span[0]
    no_effect = jnp.any((thinnest < eps * jnp.abs(model.mean)) & (context.span[0] > 0))
    collapsed = no_effect | jnp.all(deviations <= eps / 16)
    stagnant = descent.stale.astype(dtype) > patience
    broken = ~jnp.all(deviations < 1e3)  # NaN too: the covariance is no longer positive definite
    return level | collapsed | stagnant | broken
