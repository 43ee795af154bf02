"""Ursem's hill-valley test: two points share a hill unless one between them is worse than both.

Values are minimised, so a "hill" is a basin. Distances are in shares of each variable's range and
tolerances are relative, so nothing depends on where the box lies or how the values are scaled.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.search.algorithm import Context


def offsets(x: Array, point: Array, context: Context) -> Array:
    """From `point` to each row of `x`, in shares of the range; 0 along a fixed variable."""
    return (x - point[None, :]) * (1 / jnp.where(context.span > 0, context.span, 1))


def distances(x: Array, point: Array, context: Context) -> Array:
    """The lengths of `offsets`."""
    return jnp.sqrt(jnp.sum(offsets(x, point, context) ** 2, axis=1))


def resolution(context: Context) -> float:
    """Optima closer than this are one: between them, rounding would pass for a valley."""
    return max(1e-6, 3 * float(np.sqrt(np.finfo(context.dtype).eps)))


def between(start: Array, end: Array, shares: Array) -> Array:
    """A row for each of `shares`, that far along the line from the point `start` to `end`."""
    return start[None, :] + shares[:, None] * (end - start)[None, :]


def is_valley(values: Array, first: Array, second: Array) -> Array:
    """Which `values` are worse than both ends by more than rounding. A NaN region is a valley.

    Inactive rows are `inf` as well, so mask them out.
    """
    worse = jnp.maximum(first, second)
    return values - worse > 16 * np.finfo(values.dtype).eps * jnp.abs(worse)
