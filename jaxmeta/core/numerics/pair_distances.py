"""Distances and forces between all pairs of members, without a (rows, rows, dim) array."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxmeta.core.numerics.maths import matmul

_FEW = 4
"""Up to this many coordinates, plain differences are as fast as matrix products, and exact."""


def _differences(x: Array) -> list[Array]:
    return [column[None, :] - column[:, None] for column in x.T]


def squared_distances(x: Array, centre: Array) -> Array:
    """Between all rows of `x`, by a matrix product.

    The product cancels digits, so it is taken about `centre`, a point where the rows gather.
    Distances that are still lost in its rounding count as zero.
    """
    if x.shape[1] <= _FEW:
        return sum((each**2 for each in _differences(x)), jnp.zeros((), x.dtype))
    x = x - centre[None, :]
    norms = jnp.sum(x * x, axis=1)
    scale = norms[:, None] + norms[None, :]
    squared = scale - 2 * matmul(x, x.T)
    return jnp.where(squared > 16 * jnp.finfo(x.dtype).eps * scale, squared, 0)


def pull(x: Array, centre: Array, weight: Callable[[Array], Array]) -> Array:
    """For each row i, the sum over j of `weight(distance)[i, j] * (x[j] - x[i])`."""
    squared = squared_distances(x, centre)
    return towards(x, centre, jnp.where(squared > 0, weight(jnp.sqrt(squared)), 0))


def towards(x: Array, centre: Array, weights: Array) -> Array:
    """For each row i, the sum over j of `weights[i, j] * (x[j] - x[i])`."""
    if x.shape[1] <= _FEW:
        return jnp.stack([jnp.sum(weights * each, axis=1) for each in _differences(x)], axis=1)
    x = x - centre[None, :]
    gathered = matmul(weights, x)
    return gathered - jnp.sum(weights, axis=1, keepdims=True) * x
