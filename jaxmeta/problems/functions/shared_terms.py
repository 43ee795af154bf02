"""Pieces that several formulas share."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import maths


def indices(x: Array) -> np.ndarray:
    """1, 2, ..., n in the precision of `x`."""
    return np.arange(1, x.size + 1).astype(x.dtype)


def root(square: Array) -> Array:
    """The square root, with a gradient of 0 rather than NaN at 0."""
    zero = square == 0
    return jnp.where(zero, 0, jnp.sqrt(jnp.where(zero, 1, square)))


def versine(angle: Array) -> Array:
    """1 - cos(angle), which keeps its digits near 0."""
    return 2 * maths.sin(0.5 * angle) ** 2


def versine_of_turns(turns: Array) -> Array:
    """1 - cos(2 pi turns), which keeps its digits near every whole turn."""
    return 2 * maths.sinpi(turns) ** 2


def keep_nan(x: Array, value: Array) -> Array:
    """`value`, or NaN if `x` holds one: for formulas that can overlook a coordinate."""
    return jnp.where(jnp.any(jnp.isnan(x)), jnp.nan, value)
