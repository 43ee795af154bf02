"""A smooth map of all space onto the box, so that a Gaussian search needs no penalty.

It is the identity except within `margin` of a bound, where a parabola turns it back. An optimum on
the bound thus becomes an ordinary smooth one. The idea is that of pycma's `BoundTransform`.
"""

import jax.numpy as jnp
from jax import Array

from jaxmeta.core.search.algorithm import Context


def _reach(margin: Array, context: Context) -> Array:
    return margin * jnp.where(context.span > 0, context.span, 1)


def fold(x: Array, margin: Array, context: Context) -> Array:
    """The points of the box that the rows `x` stand for."""
    reach = _reach(margin, context)
    low, high = context.lower - reach, context.upper + reach
    turns = (x - low) * (0.5 / (high - low))
    mirrored = low + 2 * (high - low) * jnp.abs(turns - jnp.round(turns))
    x = jnp.where((low <= x) & (x <= high), x, mirrored)
    near_lower = context.lower + reach * ((x - low) * (0.5 / reach)) ** 2
    near_upper = context.upper - reach * ((high - x) * (0.5 / reach)) ** 2
    x = jnp.where(x > context.upper - reach, near_upper, x)
    return jnp.where(x < context.lower + reach, near_lower, x)


def unfold(x: Array, margin: Array, context: Context) -> Array:
    """Rows that `fold` maps to the points `x`."""
    reach = _reach(margin, context)
    near_lower = context.lower + reach * (2 * jnp.sqrt((x - context.lower) / reach) - 1)
    near_upper = context.upper - reach * (2 * jnp.sqrt((context.upper - x) / reach) - 1)
    inner = jnp.where(x > context.upper - reach, near_upper, x)
    return jnp.where(x < context.lower + reach, near_lower, inner)
