"""The checked description of a search: everything but the objective and the key."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.search import surroundings
from jaxmeta.core.search.algorithm import Algorithm, Facts
from jaxmeta.core.search.estimation import Estimating
from jaxmeta.core.search.windowing import Windowed
from jaxmeta.core.space.bounds import NEEDS_X0, as_box
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.flat_space import Space
from jaxmeta.core.space.ranges import as_array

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
    step: Array
    far: Array | None
    is_local: bool
    noisy: Any
    estimates: bool
    """Whether the result under noise is a recommendation and its mean, not the least draw."""
    shares_keys: bool
    patience: Array | None
    stop: Array
    """The status with which Python wants the run to end; RUNNING if it does not."""
    equality_tolerance: Array
    checkpoints: Array
    maximize: bool
    levels: Array | None = None
    """Values to minimise, for each of which a run notes the evaluation that first reaches it."""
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
        stochastic: bool | str = False,
        equality_tolerance: float = 1e-6,
        scale: PyTree = None,
        patience: int | None = None,
        least_draw: bool = False,
        has_equalities: bool = False,
        stepped: bool = False,
    ) -> "Setup":
        """Check the user's arguments, and bring them to the precision of the bounds.

        With `least_draw` a noisy search reports its luckiest value, as the papers do.
        """
        box = as_box(bounds, x0)
        space, max_evals = Space.of(box), checks.count("max_evals", max_evals)
        if box._open and x0 is None:
            raise ValueError(f"bounds have an infinite end, and {NEEDS_X0}")
        if scale is not None and x0 is None:
            raise ValueError("scale is the size of the first steps about x0; pass x0 too")
        if isinstance(stochastic, str) and stochastic != "shared":
            raise ValueError(f'stochastic must be True, False or "shared", not {stochastic!r}')
        facts = Facts(
            dim=space.dim,
            max_evals=max_evals,
            is_noisy=bool(stochastic) and not least_draw,
            has_start=x0 is not None,
            is_local=box._open or scale is not None,
            is_mixed=space.codes is not None,
            is_model=_is_model(space),
            has_equalities=has_equalities,
            is_stepped=stepped,
        )
        algorithm = algorithm.chosen_for(facts).configure(space.dim, max_evals)
        algorithm = _prepare(algorithm, space.dtype)
        if x0 is not None:
            x0 = space.flatten("x0", x0)
            space.check_inside("x0", x0)
            if len(x0) > algorithm.first_batch_size:
                raise ValueError(
                    f"x0 holds {len(x0)} points, but the first population has room for "
                    f"{algorithm.first_batch_size}; raise population_size"
                )
        goal = _scalar("target", math.nan if target is None else target, space.dtype)
        if target is not None and not checks.is_traced(goal) and np.isnan(goal):
            raise ValueError("target must be a number or None, not NaN")
        points = checks.count("history", history, least=0, most=MAX_HISTORY)
        checks.number("equality_tolerance", equality_tolerance, least=0)
        if patience is not None:
            patience = as_array("patience", checks.count("patience", patience), np.int32)
        return cls(
            algorithm=algorithm,
            **surroundings.around(space, x0, scale, box._open)._asdict(),
            max_evals=as_array("max_evals", max_evals, np.int32),
            target=-goal if maximize else goal,
            x0=x0,
            is_local=facts.is_local,
            noisy=np.asarray(bool(stochastic)),
            estimates=facts.is_noisy,
            shares_keys=isinstance(stochastic, str),
            patience=patience,
            stop=as_array("stop", 0, np.int32),
            equality_tolerance=_scalar("equality_tolerance", equality_tolerance, space.dtype),
            checkpoints=as_array("history", _log_spaced(points, max_evals), np.int32),
            maximize=bool(maximize),
        )

    @property
    def method(self) -> Algorithm:
        """`algorithm` inside the layers that this search needs."""
        method = self.algorithm
        if self.is_local and method.needs_box:
            method = Windowed(inner=method)
        if self.estimates:
            ends: dict[str, Any] = {
                "target": self.target,
                "patience": self.patience,
                "stop": self.stop,
            }
            method = Estimating(inner=method, **ends)
        return method

    def flat(self) -> "Setup":
        """The same search on a plain vector."""
        return self.replace(space=self.space.flat())

    def signed(self, values: Array) -> Array:
        """Turn the user's values into ones to minimise, or back."""
        return -values if self.maximize else values


def forebears(algorithm: Algorithm, setup: Setup) -> tuple[Algorithm, ...]:
    """The other forms that `algorithm` takes in the stepped search `setup`, for smaller budgets."""
    if not type(algorithm).__module__.startswith("jaxmeta."):
        return ()
    space = setup.space
    forms: dict[str, Any] = {str(jax.tree.structure(setup.algorithm)): None}
    known = setup.estimates, setup.x0 is not None, setup.is_local, space.codes is not None
    for budget in np.unique(np.geomspace(1, int(setup.max_evals), 100).astype(int)).tolist():
        facts = Facts(
            space.dim, budget, *known, _is_model(space), has_equalities=False, is_stepped=True
        )
        form: Any = algorithm.chosen_for(facts).configure(space.dim, budget)
        forms.setdefault(str(jax.tree.structure(form)), form)
    return tuple(_prepare(form, space.dtype) for form in forms.values() if form is not None)


def default_budget(dim: int) -> int:
    """`max_evals` where the user need not give it."""
    return max(10_000, 2_000 * dim)


def _is_model(space: Space) -> bool:
    return len(space.shapes) > 1 and any(len(shape) > 1 for shape in space.shapes)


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
