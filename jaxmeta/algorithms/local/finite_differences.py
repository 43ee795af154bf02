"""Derivatives from a stencil: a point, a step along each variable, and then the opposite steps."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.search.algorithm import Batch, Context


def free(context: Context) -> Array:
    """The variables that have derivatives: neither fixed nor whole numbers."""
    return (context.span[0] > 0) & ~np.asarray(context.integer)


def length(central: Array, dim: int) -> Array:
    """The number of points in a stencil."""
    return 1 + dim * (1 + central.astype(np.int32))


def coordinates(x: Array, reach: Array, natural: Array, central: Array, context: Context) -> Array:
    """Two rows: where each variable is stepped to, first and second. Both are inside the box.

    `natural` is the distance over which curvature would double the value. Where that is short, the
    usual step, a fixed share of the variable's size, would measure the curvature and not the slope.
    """
    eps, (lower, upper) = float(np.finfo(x.dtype).eps), (context.lower[0], context.upper[0])
    size = jnp.minimum(jnp.maximum(jnp.abs(x), jnp.minimum(0.01 * reach, natural)), upper - lower)
    share = jnp.where(central, eps ** (1 / 3), eps ** (1 / 2)).astype(x.dtype)
    step = share * jnp.sqrt(size) * jnp.sqrt(jnp.minimum(size, natural))
    step = jnp.minimum(jnp.maximum(step, eps**0.75 * jnp.abs(x)), (upper - lower) / 4)
    step = jnp.where(x + step > upper, -step, step)
    opposite = jnp.where((x - step < lower) | (x - step > upper), x + 2 * step, x - step)
    return jnp.stack([x + step, opposite])


def points(x: Array, stepped: Array, first: Array, central: Array, rows: int, free: Array) -> Batch:
    """`rows` points of the stencil about `x`, from number `first`."""
    dim = len(x)
    number, column = (lax.broadcasted_iota(np.int32, (rows, dim), axis) for axis in (0, 1))
    ahead, behind = first + number == 1 + column, first + number == 1 + dim + column
    moved = (ahead | (behind & central)) & free[None, :]
    batch = jnp.where(moved, jnp.where(ahead, stepped[:1], stepped[1:]), x[None, :])
    return Batch(batch, jnp.any(moved, axis=1) | (first + number[:, 0] == 0))


def derivatives(x: Array, stepped: Array, values: Array, central: Array) -> tuple[Array, Array]:
    """First and second derivatives, a row for each variable and a column for each of `values`.

    A step that met no finite value is left out. What cannot be measured is 0.
    """
    dim, steps = len(x), (stepped - x[None, :])[:, :, None]
    first, second = (values[1 : 2 * dim + 1].reshape(2, dim, -1) - values[None, :1]) / steps
    has_first, has_second = jnp.isfinite(first), jnp.isfinite(second) & central
    curvature = 2 * (first - second) / (steps[0] - steps[1])
    curvature = jnp.where(central & jnp.isfinite(curvature), curvature, 0)
    slope = jnp.where(has_first, first, jnp.where(has_second, second, 0))
    return slope - steps[0] * curvature / 2, curvature
