"""One number for each candidate that orders it as the promises say: what algorithms are told."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Limits(NamedTuple):
    """The constraints of a batch: a row for each point, and a column for each constraint."""

    inequalities: Any
    """Met where <= 0."""
    equalities: Any
    """Met where within the tolerance of 0."""

    @property
    def widths(self) -> tuple[int, int]:
        return self.inequalities.shape[1], self.equalities.shape[1]

    def violation(self, tolerance: Array) -> Array:
        """By how much each row misses them in all. A NaN constraint is infinitely violated."""
        rows = jnp.concatenate([self.inequalities, jnp.abs(self.equalities) - tolerance], axis=1)
        return jnp.sum(jnp.where(jnp.isnan(rows), jnp.inf, jnp.maximum(rows, 0)), axis=1)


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
