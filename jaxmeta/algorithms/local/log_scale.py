"""Variables on a logarithmic scale, which straightens a valley where a product is constant."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.search.algorithm import Context

REACH = 3.0
"""The longest first step, in natural logarithms."""


def magnitudes(context: Context) -> Array:
    """The variables whose range has one sign and spans orders of magnitude, as a rate's does."""
    lower, upper = context.lower[0], context.upper[0]
    positive, negative = (lower >= 0) & (100 * lower < upper), (upper <= 0) & (100 * upper > lower)
    return (positive | negative) & ~np.asarray(context.integer)


def _unit(context: Context) -> Array:
    """Nearer 0 than this, the scale is linear, so that it reaches 0."""
    return float(np.finfo(context.dtype).eps ** 0.75) * context.span


def to_logs(x: Array, chosen: Array, context: Context) -> Array:
    """Rows of points with the `chosen` variables as signed logarithms."""
    return jnp.where(chosen[None, :], jnp.sign(x) * jnp.log(1 + jnp.abs(x) / _unit(context)), x)


def box(chosen: Array, context: Context) -> Context:
    """`context`, with its bounds on that scale."""
    ends = to_logs(jnp.vstack([context.lower, context.upper]), chosen, context)
    return dataclasses.replace(context, lower=ends[:1], upper=ends[1:])


def from_logs(u: Array, chosen: Array, context: Context) -> Array:
    """The inverse of `to_logs`, exact at the bounds."""
    x, ends = jnp.sign(u) * (jnp.exp(jnp.abs(u)) - 1) * _unit(context), box(chosen, context)
    x = jnp.where(u >= ends.upper, context.upper, jnp.where(u <= ends.lower, context.lower, x))
    return jnp.where(chosen[None, :], x, u)
