"""The optima found so far: a `Population` of fixed size whose empty rows have the value `inf`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Population


def empty(capacity: int, dim: int, dtype: Any) -> Population:
    """An archive with nothing in it."""
    return Population(jnp.zeros((capacity, dim), dtype), jnp.full(capacity, jnp.inf, dtype))


def is_number(values: Array) -> Array:
    """False for empty rows, and for points where the objective was NaN or infinitely bad."""
    return values < np.finfo(values.dtype).max


def admit(archive: Population, x: Array, value: Array, same_hill: Array) -> Population:
    """Offer the point `x`, which shares its hill with the rows flagged in `same_hill`.

    A hill keeps only its best point. A new hill takes an empty row, or else the worst, if it is
    better. To offer nothing, pass `inf`.
    """
    known = same_hill & is_number(archive.values)
    rival = jnp.where(known, archive.values, jnp.inf)
    row = jnp.where(jnp.any(known), ranking.best(rival), lax.argmax(archive.values, 0, np.int32))
    taken = is_number(value) & (value < ranking.take(archive.values, row))
    cleared = archive._replace(values=jnp.where(known & taken, jnp.inf, archive.values))
    slot = taken & (jnp.arange(len(archive.x), dtype=np.int32) == row)
    return replace_where(slot, Population(x[None, :], value[None]), cleared)
