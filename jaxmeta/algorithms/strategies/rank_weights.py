"""Weights that fall with the logarithm of the rank."""

import jax.numpy as jnp
from jax import Array


def rank_weights(ranks: Array, cutoff: float) -> Array:
    """max(0, ln cutoff - ln place), scaled to sum to 1. Equal `ranks`, from 0, weigh the same."""
    # On a plateau every member may stand at the cutoff; the floor then makes them equal.
    weights = jnp.maximum(jnp.log(cutoff / (ranks + 1)), 1e-20)
    return weights / jnp.sum(weights)
