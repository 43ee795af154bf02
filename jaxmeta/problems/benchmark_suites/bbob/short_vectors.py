"""Products and sums of short vectors, in forms that XLA vectorises on a CPU.

A loop over a short row is vectorised only if the row fills whole registers. Padding it with zeros
before costly terms makes those about twice as fast at 10 variables.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LANES = 4
_SHORT_ROW = 16


def like(z: Array, constants: Any) -> Array:
    """A constant for each coordinate of `z`, in its precision. Padding gets zeros."""
    pad = np.pad if isinstance(constants, np.ndarray) else jnp.pad
    return jnp.asarray(pad(constants, (0, z.size - constants.size)), z.dtype)


def times(matrix: Array, z: Array) -> Array:
    """The product, which ignores any padding of `z`."""
    columns = jnp.pad(matrix, ((0, 0), (0, z.size - matrix.shape[1])))
    return jnp.dot(z, columns.T, precision=lax.Precision.HIGHEST)


def _padding(size: int) -> int:
    return -size % _LANES if 2 < size < _SHORT_ROW else 0


def padded_times(matrix: Array, z: Array) -> Array:
    """The product, padded."""
    return times(jnp.pad(matrix, ((0, _padding(len(matrix))), (0, 0))), z)


def padded(z: Array) -> Array:
    """`z`, padded by a product, which XLA does not fuse into the loop that follows."""
    return padded_times(jnp.eye(z.size, dtype=z.dtype), z) if _padding(z.size) else z


def total(terms: Array) -> Array:
    """The sum of each row, as a product, so that the terms get a vectorised loop of their own."""
    ones = jnp.ones(terms.shape[-1], terms.dtype)
    return jnp.dot(terms, ones, precision=lax.Precision.HIGHEST)
