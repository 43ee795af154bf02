"""The Cholesky factor, by LAPACK or, where the first answer must be quick, without it."""

import contextlib
import contextvars
from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import one_kernel

_MOST_ROWS = 32
_avoids_lapack = contextvars.ContextVar("avoids_lapack", default=False)


@contextlib.contextmanager
def without_lapack() -> Iterator[None]:
    """For what is traced inside. LAPACK comes with SciPy, whose import outlasts a small search."""
    token = _avoids_lapack.set(True)
    try:
        yield
    finally:
        _avoids_lapack.reset(token)


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix. It holds NaN unless that is positive definite."""
    if len(matrix) > _MOST_ROWS or not (_avoids_lapack.get() or one_kernel.is_inside()):
        return lax.linalg.cholesky(matrix, symmetrize_input=False)
    rows, columns = (lax.broadcasted_iota(np.int32, matrix.shape, axis) for axis in (0, 1))

    def eliminate(pivot: Array, rest: Array) -> Array:
        row = lax.dynamic_index_in_dim(rest, pivot, 0)
        ratio = row.T / lax.dynamic_index_in_dim(row, pivot, 1)
        return jnp.where(rows > pivot, rest - ratio * row, rest)

    upper = lax.fori_loop(np.int32(0), np.int32(len(matrix) - 1), eliminate, matrix)
    return jnp.where(rows >= columns, upper.T / jnp.sqrt(jnp.diagonal(upper))[None, :], 0)
