"""Choosing members in proportion to their weights."""

import jax.numpy as jnp
import numpy as np
from jax import Array

_ALL_PAIRS = 128
"""Up to this many weights, work on all pairs is faster than a running sum and a binary search."""


def roulette(weights: Array, u: Array) -> Array:
    """The index under each pointer `u`, from 0 to 1. The weights need a positive, finite sum."""
    size = len(weights)
    if size > _ALL_PAIRS:
        edges = jnp.cumsum(weights)
        return jnp.searchsorted(edges[:-1], u * edges[-1], side="right").astype(np.int32)
    edges = jnp.sum(jnp.where(np.tri(size, dtype=bool), weights[None, :], 0), axis=1)
    return jnp.sum(edges[None, :-1] <= (u * edges[-1])[:, None], axis=1, dtype=np.int32)
