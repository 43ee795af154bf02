"""One number for each candidate that orders it as the promises say: what algorithms are told."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def total_violation(constraints: Any, xp: Any = jnp) -> Any:
    """The sum of each row's positive entries. A NaN constraint is infinitely violated."""
    rows = constraints.reshape(constraints.shape[0], -1)
    return xp.sum(xp.where(xp.isnan(rows), xp.inf, xp.maximum(rows, 0)), axis=1)


def score(values: Array, active: Array, violation: Array | None = None) -> Array:
    """Feasible values, then infeasible points by violation, then NaN and inactive rows.

    Only the last are infinite. With constraints, the top half of the positive exponents is set
    aside for violations. No weight enters: every infeasible score is above every feasible one.
    """
    limits = np.finfo(values.dtype)
    if violation is None:
        scores = jnp.clip(values, limits.min, limits.max)
    else:
        floor, unit = (2.0 ** (limits.maxexp * quarters // 4) for quarters in (2, 3))
        infeasible = jnp.clip(unit * jnp.sqrt(violation), 2 * floor, limits.max)
        scores = jnp.where(violation > 0, infeasible, jnp.clip(values, limits.min, floor))
    return jnp.where(active & ~jnp.isnan(values), scores, jnp.inf)
