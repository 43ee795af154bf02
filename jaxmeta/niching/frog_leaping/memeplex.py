"""The frogs of one hill, which run the improved leap until their leader has converged."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.frog_leaps import leap
from jaxmeta.algorithms.operators.population import fittest, members, replace_where
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population
from jaxmeta.niching.operators import archive, hill_valley_check

_GROW, _SHRINK, _SHRINK_AT_RIM = 1.5, 0.5, 0.85
_CONVERGED = 0.01
"""A hill is climbed when W has fallen to this share of the distance that tells optima apart."""
_PULL = (0.6, 0.3, 0.1, -0.2, -0.3, -0.5)
"""How each of the leader's hops, best first, stretches W in its own direction."""
_HOPS = len(_PULL)


class Memeplex(NamedTuple):
    frogs: Population
    """Best first."""
    noise: Array
    """The size of W, in shares of the range."""
    shape: Array
    """Turns a point of the cube into W. It lets the leader follow a ridge or a NaN region's rim."""
    draws: Array
    """The points of the cube behind the leader's last hops."""
    converged: Array


def gather(frogs: Population, noise: Array, context: Context) -> Memeplex:
    """A memeplex of sorted `frogs`, whose first W has the size `noise`."""
    return Memeplex(
        frogs=frogs,
        noise=noise,
        shape=jnp.eye(context.dim, dtype=context.dtype),
        draws=jnp.zeros((_HOPS, context.dim), context.dtype),
        converged=jnp.zeros((), bool),
    )


def ask(memeplex: Memeplex, c: float, context: Context) -> tuple[Batch, Memeplex]:
    """The leader hops by W, the middle frogs leap towards it, and the worst towards each other."""
    x, worst = memeplex.frogs.x, len(memeplex.frogs.x) - 1
    frogs = x[np.r_[[0] * _HOPS, 1:worst, [worst] * worst]]
    guides = x[np.r_[[0] * (_HOPS + worst - 1), :worst]]
    draws = 2 * context.random.uniform(frogs.shape) - 1
    noise = memeplex.noise * context.span * _product(draws, memeplex.shape)
    landed = leap(frogs, guides, context, c=c, noise=0.0, max_leap=None) + noise
    # Along an edge of the box, nearly every leap that leaves several bounds at once is worse.
    bound = ((x[:1] == context.lower) | (x[:1] == context.upper)) & (context.span > 0)
    held = bound & (context.random.uniform(frogs.shape) * jnp.sum(bound, dtype=x.dtype) > 1)
    return Batch(jnp.where(held, x[:1], landed)), memeplex._replace(draws=draws[:_HOPS])


def tell(memeplex: Memeplex, batch: Batch, values: Array, context: Context) -> Memeplex:
    """Each frog keeps its best leap, if better. W grows if the lead improved, or else shrinks."""
    old, worst = memeplex.frogs, len(memeplex.frogs.x) - 1
    middle = jnp.arange(_HOPS, _HOPS + worst - 1, dtype=np.int32)
    last = len(values) - worst + ranking.best(values[-worst:])
    rows = jnp.concatenate([ranking.best(values[:_HOPS])[None], middle, last[None]])
    landed = members(Population(batch.x, values), rows)
    frogs = fittest(worst + 1, replace_where(landed.values < old.values, landed, old))
    # At the rim of a NaN region most hops fail, and W needs time to turn along it.
    shrink = jnp.where(jnp.all(archive.is_number(values[:_HOPS])), _SHRINK, _SHRINK_AT_RIM)
    factor = jnp.where(frogs.values[0] < old.values[0], _GROW, shrink).astype(context.dtype)
    shape = _stretched(memeplex, values[:_HOPS], context)
    longest = jnp.sqrt(jnp.max(jnp.sum(shape**2, axis=0)))
    noise = jnp.minimum(memeplex.noise * factor * longest, 1)
    # A batch that the budget cut short proves nothing about the leader.
    converged = jnp.all(batch.active) & (noise < _CONVERGED * hill_valley_check.resolution(context))
    return Memeplex(frogs, noise, shape / longest, memeplex.draws, converged)


def _stretched(memeplex: Memeplex, values: Array, context: Context) -> Array:
    draws, shape = memeplex.draws, memeplex.shape
    pull = ranking.take(jnp.asarray(_PULL, context.dtype), ranking.ranks(values))
    lengths = jnp.sum(draws**2, axis=1) + np.finfo(context.dtype).eps
    weights = 2 / (context.dim + 2) * pull / lengths
    return shape + _product(draws.T * weights[None, :], _product(draws, shape))


def _product(left: Array, right: Array) -> Array:
    """A matrix product. Written as a sum it fuses with its neighbours, which suits small ones."""
    if right.shape[1] > 4:
        return maths.matmul(left, right)
    return jnp.sum(left[:, :, None] * right[None, :, :], axis=1)
