"""The checked description of a search: everything but the objective and the key."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.space.box import PyTree, as_array, as_box
from jaxmeta.core.space.flat_space import Space, library

MAX_HISTORY = 100_000


class Setup(Frozen):
    """Numbers are leaves of a fixed type, so that changing them never recompiles."""

    algorithm: Algorithm
    space: Space
    max_evals: Array
    target: Array
    """As a value to minimise; NaN, which nothing reaches, if there is none."""
    x0: Array | None
    start: Array
    scale: Array
    noisy: Any
    equality_tolerance: Array
    checkpoints: Array
    maximize: bool
    revision: Any = static(default=None)
    """What the code of a user's method computes now, so that a change finds no old program."""

    @classmethod
    def of(
        cls,
        algorithm: Algorithm,
        bounds: Any,
        max_evals: int,
        *,
        target: float | None = None,
        x0: PyTree = None,
        history: int = 0,
        maximize: bool = False,
        stochastic: bool = False,
        equality_tolerance: float = 1e-6,
    ) -> "Setup":
        """Check the user's arguments, and bring them to the precision of the bounds."""
        space = Space.of(as_box(bounds))
        max_evals = checks.count("max_evals", max_evals)
        algorithm = _prepare(algorithm.configure(space.dim, max_evals), space.dtype)
        if x0 is not None:
            x0 = space.flatten("x0", x0)
            space.check_inside("x0", x0)
            if len(x0) > algorithm.population_size:
                raise ValueError(
                    f"x0 holds {len(x0)} points, but the first population has room for "
                    f"{algorithm.population_size}; raise population_size"
                )
        goal = _scalar("target", math.nan if target is None else target, space.dtype)
        if target is not None and not checks.is_traced(goal) and np.isnan(goal):
            raise ValueError("target must be a number or None, not NaN")
        points = checks.count("history", history, least=0, most=MAX_HISTORY)
        checks.number("equality_tolerance", equality_tolerance, least=0)
        xp = library(space, x0)
        start = space.lower + (space.upper - space.lower) / 2 if x0 is None else x0[0]
        return cls(
            algorithm=algorithm,
            space=space,
            max_evals=as_array("max_evals", max_evals, np.int32),
            target=-goal if maximize else goal,
            x0=x0,
            start=start,
            scale=xp.maximum(xp.abs(start), np.inf if x0 is None else 1),
            noisy=np.asarray(bool(stochastic)),
            equality_tolerance=_scalar("equality_tolerance", equality_tolerance, space.dtype),
            checkpoints=as_array("history", _log_spaced(points, max_evals), np.int32),
            maximize=bool(maximize),
        )

    def flat(self) -> "Setup":
        """The same search on a plain vector."""
        return self.replace(space=self.space.flat())

    def signed(self, values: Array) -> Array:
        """Turn the user's values into ones to minimise, or back."""
        return -values if self.maximize else values


def default_budget(dim: int) -> int:
    """`max_evals` where the user need not give it."""
    return max(10_000, 2_000 * dim)


def _scalar(name: str, value: Any, dtype: Any) -> Array:
    array = as_array(name, value, dtype)
    if array.shape != ():
        raise ValueError(f"{name} must be one number, not {array.shape}; sweep it with jax.vmap")
    return array


def _prepare(algorithm: Algorithm, dtype: Any) -> Algorithm:
    name = type(algorithm).__name__
    if not hasattr(algorithm, "population_size"):
        raise TypeError(f"{name} needs a field `population_size: int`, the size of its first batch")
    checks.count(f"{name}'s population_size", algorithm.population_size)

    fields = dataclasses.fields(algorithm)
    scalars = {f".{field.name}" for field in fields if field.type in (float, "float", float | None)}

    def convert(path: Any, leaf: Any) -> Array:
        label = jax.tree_util.keystr(path)
        return (_scalar if label in scalars else as_array)(name + label, leaf, dtype)

    return jax.tree.map_with_path(convert, algorithm)


def _log_spaced(points: int, budget: int) -> np.ndarray:
    """Evaluation counts that end at `budget`, all different while the budget allows."""
    spaced = np.round(np.geomspace(budget, 1, points)[::-1])
    return np.minimum(np.maximum(spaced, np.arange(1, points + 1)), budget)
