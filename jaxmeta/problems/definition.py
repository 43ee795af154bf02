"""What is known about a formula, from which a problem is made for any dimension and box."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.space.box import Box
from jaxmeta.problems.problem import Problem

DEFAULT_DIM = 30
_EVERYWHERE = (-math.inf, math.inf)


@dataclasses.dataclass(frozen=True)
class Definition:
    """A function to minimise, with its usual box and its optimum.

    Attributes:
        x_opt: The value of every coordinate, a function of the dimension, or, for a function of
            fixed dimension, a list of its minimisers.
        f_opt: The minimum, or a function of the dimension.
        least_dim: The least dimension.
        dim_step: The dimension is a multiple of this.
        holds_within: The range of each coordinate in which no value is below `f_opt`.
        data: Further arguments of `function`.
    """

    name: str
    function: Callable[..., Array]
    lower: float | tuple[float, ...]
    upper: float | tuple[float, ...]
    x_opt: float | Callable[[int], np.ndarray] | list[tuple[float, ...]] = 0.0
    f_opt: float | Callable[[int], float] = 0.0
    least_dim: int = 1
    dim_step: int = 1
    holds_within: tuple[float, float] = _EVERYWHERE
    stochastic: bool = False
    data: tuple[np.ndarray, ...] = ()

    @property
    def fixed_dim(self) -> int | None:
        """The only dimension, or None if the function scales."""
        return len(self.x_opt[0]) if isinstance(self.x_opt, list) else None

    def __call__(self, dim: int | None = None, lower: Any = None, upper: Any = None) -> Problem:
        """The problem at `dim`, in the usual box but for the sides that are given."""
        dim = self._dimension(dim)
        box = self._box(dim, lower, upper)
        return Problem(
            name=self.name,
            bounds=box,
            f_opt=float(self.f_opt(dim) if callable(self.f_opt) else self.f_opt),
            x_opt=self._minimiser_in(box),
            stochastic=self.stochastic,
            _function=self.function,
            _data=tuple(table.copy() for table in self.data),
            _safe_everywhere=self.holds_within == _EVERYWHERE,
        )

    def _dimension(self, dim: int | None) -> int:
        step = self.dim_step
        if dim is None:
            return self.fixed_dim or step * math.ceil(DEFAULT_DIM / step)
        dim = checks.count("dim", dim)
        if self.fixed_dim not in (None, dim):
            exists = f"only at dim={self.fixed_dim}"
        elif dim % step:
            below = max(dim - dim % step, step)
            exists = f"only where dim is a multiple of {step}, such as {below} or {below + step}"
        elif dim < self.least_dim:
            exists = f"from dim={self.least_dim} upwards"
        else:
            return dim
        raise ValueError(f"{self.name} exists {exists}, not at dim={dim}")

    def _box(self, dim: int, lower: Any, upper: Any) -> Box:
        if checks.is_traced(lower, upper):
            raise TypeError(
                "lower and upper must be known numbers, not traced ones, so that f_opt can be "
                "checked; get the problem outside jax.jit"
            )
        box = Box(
            self.lower if lower is None else lower,
            self.upper if upper is None else upper,
            shape=dim,
        )
        if not isinstance(box.lower, np.ndarray):
            raise TypeError(f"lower and upper must each be one number or {dim} numbers")
        least, most = self.holds_within
        if np.any(box.lower < least) or np.any(box.upper > most):
            raise ValueError(
                f"f_opt of {self.name} is known to be the minimum only from {least:g} to "
                f"{most:g}; keep lower and upper in that range"
            )
        return box

    def _minimiser_in(self, box: Box) -> np.ndarray:
        known = np.array(self.x_opt(box.dim) if callable(self.x_opt) else self.x_opt, float)
        minimisers = np.atleast_2d(known) * np.ones(box.dim)
        rounded = minimisers.astype(box.lower.dtype)
        inside = np.all((box.lower <= rounded) & (rounded <= box.upper), axis=1)
        if not inside.any():
            point = np.array2string(minimisers[0], threshold=6, separator=", ")
            raise ValueError(
                f"lower and upper leave out the minimiser of {self.name}, {point}, so f_opt may "
                "be out of reach; widen them, or pass your own box to jm.minimize"
            )
        return minimisers[inside.argmax()]
