"""Where each of `Auto`'s searches begins, how wide, and in which part of the box."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.auto.kinds import NEWTON, Kind, among, is_among, is_one_of
from jaxmeta.algorithms.auto.scheduler import Plan
from jaxmeta.algorithms.local import log_scale
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Context, Population

WIDE_SIGMA = 0.2
_SIGMAS = {
    Kind.SMALL: (0.02, WIDE_SIGMA),
    Kind.NEAR: (0.003, 0.1),
    Kind.HOP: (0.02, 0.3),
    Kind.RESUME: (1e-20, 1e-20),  # it keeps its own, and so never counts as having shrunk
    Kind.NARROW: (1e-4, 1e-4),
    Kind.CENTRE: (0.15, 0.15),
}
"""The range of the first step size: a share of the window, or for CENTRE of the scatter."""
_AT_RANDOM = among(Kind.WIDE, Kind.SMALL, Kind.DESCEND, Kind.EVOLVE, Kind.FULL)
_SCALES = 3
"""The first window reaches this many times `scale` to each side."""
_PLAUSIBLE = 1e3
"""A range of more first windows than this is taken to stand in for no bounds at all."""
_LOCAL_GROWTH = 10


class Start(NamedTuple):
    x: Array
    sigma: Array
    batches: Array
    logs: Array


def within(window: Array, context: Context) -> Context:
    """`context`, with `window` for its box."""
    return dataclasses.replace(context, lower=window[:1], upper=window[1:])


def _about(centre: Array, radius: Array, context: Context) -> Array:
    ends = jnp.stack([centre - radius, centre + radius])
    return jnp.clip(ends, context.lower, context.upper)


def first(population: Population, context: Context) -> tuple[Array, Array]:
    """The first window and point. A point drawn far from `x0` does not lead the search away.

    Without `x0` it is a mean of the first points, weighted by rank, which tends to lie nearer the
    optimum than any one of them.
    """
    radius, size = _SCALES * context.scale, len(population.x)
    is_near = jnp.all(jnp.abs(context.best_x - context.start) <= _PLAUSIBLE * radius)
    x = jnp.where(is_near, context.best_x, context.start)
    weights = jnp.exp(-2 / size * ranking.ranks(population.values).astype(x.dtype))
    mean = maths.matmul(weights / jnp.sum(weights), population.x)
    is_blind = jnp.all(context.scale == jnp.inf) & (context.nfev <= size)
    averages = is_blind & jnp.all(population.values < jnp.inf) & ~np.asarray(context.integer)
    x = jnp.where(averages, jnp.clip(mean, context.lower[0], context.upper[0]), x)
    return _about(x, radius, context), x


def window(kind: Array, context: Context) -> Array:
    """The whole box, or of a vast one a part, which tends to grow as the budget goes."""
    span, (u, v) = context.span[0], context.random.uniform(2)
    anew = is_among(kind, _AT_RANDOM)
    centre = jnp.where(anew & (u < 0.5), context.start, context.best_x)
    least = _SCALES * jnp.maximum(context.scale, jnp.abs(centre - context.start))
    excess = jnp.log(jnp.maximum(span / (_PLAUSIBLE * least), 1))
    growth = jnp.exp(anew * v**2 * (float(np.log(_PLAUSIBLE)) + context.progress**2 * excess))
    if context.local:  # the user's function need not be defined a long way off
        growth = jnp.exp(anew * v**2 * float(np.log(_LOCAL_GROWTH)))
    return _about(centre, jnp.where(excess > 0, least * growth, jnp.inf), context)


def start(plan: Plan, batches: Array, context: Context) -> Start:
    """How `plan`'s search begins, if a large generation of CMA-ES has so many `batches`."""
    kind, (u, v, w, coin) = plan.kind, context.random.uniform(4)
    table = np.log([_SIGMAS.get(each, (WIDE_SIGMA, WIDE_SIGMA)) for each in Kind])
    least, most = ranking.take(jnp.asarray(table, context.dtype), kind)
    sigma = jnp.exp(least + u * (most - least))
    centre, scatter = _centre(plan.ends, context)
    is_near, is_hop, is_centre = (kind == each.value for each in (Kind.NEAR, Kind.HOP, Kind.CENTRE))
    # Bounds on a magnitude tend to be generous, so a start on a logarithmic scale leans to 0.
    logs = log_scale.magnitudes(context) & is_among(kind, NEWTON) & (coin < 0.5)
    anywhere = context.sample(1)[0] * jnp.where(logs, jnp.exp(-log_scale.REACH * v), 1)
    x = jnp.where(is_among(kind, _AT_RANDOM), anywhere, context.best_x)
    x = jnp.where(is_hop, _jump(sigma, w, logs, context), jnp.where(is_centre, centre, x))
    few = jnp.where(is_near, jnp.minimum(jnp.exp(float(np.log(10)) * v), batches), 1)
    batches = jnp.where(is_one_of(kind, Kind.WIDE, Kind.FIRST), batches, few)
    return Start(
        x=jnp.clip(x, context.lower[0], context.upper[0]),
        sigma=sigma * jnp.where(is_centre, scatter + 1e-5, 1),
        batches=(batches + 0.5).astype(np.int32),
        logs=logs,
    )


def members(budget: Array) -> tuple[Array, Array]:
    """The first populations with which L-SHADE and L-SRTDE converge in `budget` evaluations."""
    return (0.55 * jnp.sqrt(budget)).astype(np.int32), (budget / 400).astype(np.int32)


def _jump(sigma: Array, u: Array, logs: Array, context: Context) -> Array:
    """The best point with from one to all of its variables moved: the fewer, the further."""
    share = jnp.exp(-float(np.log(context.dim)) * u)
    luck, step = context.random.uniform(context.dim), context.random.normal(context.dim)
    step = jnp.where(luck <= jnp.maximum(share, jnp.min(luck)), sigma * share**-0.25 * step, 0)
    scaled = context.best_x * jnp.exp(log_scale.REACH * step)
    step *= context.span[0]
    if np.any(context.integer):  # they move by anything from 1 up, and mostly by little
        length = jnp.maximum(jnp.abs(step), 1) ** (context.random.uniform(context.dim) ** 2)
        step = jnp.where(context.integer, jnp.sign(step) * length, step)
    return jnp.where(logs, scaled, context.best_x + step)


def _centre(ends: Population, context: Context) -> tuple[Array, Array]:
    """The mean of `ends`, weighted by rank, and their deviation as a share of the range."""
    count = jnp.maximum(jnp.sum((ends.values < jnp.inf).astype(context.dtype)), 1)
    ranks = np.arange(1, len(ends.values) + 1, dtype=context.dtype)
    weights = jnp.maximum(maths.log((count + 0.5) / ranks), 0)
    weights = (weights / jnp.sum(weights))[:, None]
    centre = jnp.sum(weights * ends.x, axis=0)
    apart = jnp.where(weights > 0, ends.x - centre[None, :], 0)
    shares = apart / jnp.where(context.span > 0, context.span, 1)
    return centre, jnp.sqrt(jnp.sum(weights * shares**2) / context.dim)
