"""All that is known of a test problem but its formula: what a shift or a rotation changes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.frozen import Frozen
from jaxmeta.core.search.objective import BuiltIn
from jaxmeta.core.space.box import Box


class Frame(Frozen):
    """The way from a moved problem's variables back to its formula's.

    Any chain of shifts and rotations is one offset and at most one matrix, because every rotation
    is about the optimum.

    Attributes:
        pivot: The formula's own optimum.
        optima: The formula's own optima, all of them: one that has left the box may come back.
        walls: The sides of the box in which the formula is trusted, or None if it is everywhere.
    """

    offset: Any
    matrix: Any
    pivot: Any
    optima: Any
    walls: Any

    def locate(self, x: Array) -> tuple[Array, Array | None]:
        """Where to evaluate the formula, and how far beyond its walls, if any, `x` led."""
        if self.matrix is None:
            z = x - self.offset
        else:
            spoke = x - (self.pivot + self.offset)
            z = self.pivot + jnp.matmul(self.matrix, spoke, precision="highest")
        if self.walls is None:
            return z, None
        lower, upper = self.walls
        # Not `clip`, which halves the gradient on a wall.
        inside = jnp.where(z < lower, lower, jnp.where(z > upper, upper, z))
        return inside, jnp.sum(jnp.abs(z - inside))


class Landmarks(BuiltIn):
    """The fields that `Problem` describes."""

    name: str
    bounds: Box
    f_opt: Any
    x_opt: Any
    maximize: bool = False
    stochastic: bool = False
    optima: Any = None
    radius: Any = None
    max_evals: Any = None
    _safe_everywhere: bool = False
    """Whether the formula is known to be defined, and no better than `f_opt`, outside the box."""
    _frame: Frame | None = None

    @property
    def dim(self) -> int:
        """The number of variables."""
        return int(np.shape(self.x_opt)[-1])
