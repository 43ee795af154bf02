"""Losing no digits in silence, though JAX computes in float32 unless it is told otherwise."""

import sys
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import backend, checks
from jaxmeta.core.compilation import program_cache
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import Box, typed_bounds
from jaxmeta.core.space.flat_space import Space
from jaxmeta.core.space.pytree_leaves import is_float

_EPS = float(np.finfo(np.float32).eps)
_COARSE = 1e-4
"""Rounding matters once it is this share of a range, or of the spread of the values."""
_LARGE = 1e5
"""Numbers beyond this, or below its inverse cubed, may be dates or physical constants."""
_PROBES = 8
_UNDECLARED = ("devices", "is_ready", "is_deleted", "delete")
"""Methods that JAX's arrays have, though the class `jax.Array` does not."""
_NOT_THE_USERS = ("jaxmeta.", "jax.", "contextlib")


class NumpyResult(np.ndarray):
    """A result in float64 while JAX is in float32, where arithmetic on its arrays would round."""

    def block_until_ready(self) -> "NumpyResult":
        return self

    def __getattr__(self, name: str) -> Any:
        """What only JAX's arrays have, such as `at` and `devices`."""
        if name.startswith("_") or not (hasattr(jax.Array, name) or name in _UNDECLARED):
            raise AttributeError(name)
        return getattr(jnp.asarray(self), name)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def warn(message: str) -> None:
    """Warn at the line of the user's own code that called jaxmeta."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def widened(box: Box) -> Box | None:
    """`box` as it was typed, if that is in float64 and JAX is not."""
    typed = typed_bounds(box)
    is_wide = any(low.dtype == np.float64 for low, _ in typed)
    if jax.enable_x64.value or not is_wide or not backend.has_float64():
        return None
    return jax.tree.unflatten(
        jax.tree.structure(box), [pair[side] for side in (0, 1) for pair in typed]
    )


def review(box: Box, setup: Setup, call: Call | None, objective: Objective | None) -> None:
    """Warn, at most once, if a search in float32 needs more digits than that has."""
    space = setup.space
    if space.dtype != np.float32 or checks.is_traced(box):
        return
    cause = _of_box(box)
    if setup.is_local and not checks.is_traced(setup.start, setup.scale):
        if np.any(coarse := _EPS * np.abs(setup.start) > 4 * _COARSE * setup.scale):
            cause = f"has too few digits for steps of that scale from {setup.start[coarse][0]}"
        near = (setup.start - setup.scale, setup.start + setup.scale)
        lower, upper = (np.clip(end, space.lower, space.upper) for end in near)
        space = space.replace(lower=lower, upper=upper)
    if cause is None and call is not None and objective is not None:
        cause = _of_values(space, call, objective)
    if cause is not None:
        cure = "give the bounds as float64, with jax_enable_x64 still on"
        if not jax.enable_x64.value:
            cure = 'call jax.config.update("jax_enable_x64", True) first'
        warn(f"This search runs in float32, which {cause}. For float64, {cure}.")


def _of_box(box: Box) -> str | None:
    for (lower, upper), whole in zip(typed_bounds(box), jax.tree.leaves(box.integer), strict=True):
        if not is_float(lower):
            continue
        low, high = np.asarray(lower, float), np.asarray(upper, float)
        step = np.maximum(_EPS * np.maximum(-low, high), np.finfo(np.float32).tiny)
        coarse = np.where(low < high, step > _COARSE * (high - low), low != low.astype(np.float32))
        if np.any(coarse := coarse & ~whole):
            return f"has too few digits for the bounds ({low[coarse][0]}, {high[coarse][0]})"
    return None


def _of_values(space: Space, call: Call, objective: Objective) -> str | None:
    """Evaluate a few points, and if anything looks amiss, evaluate them in float64 too."""
    if objective.built_in:
        return None
    extreme = any(map(_is_extreme, jax.tree.leaves(objective)))
    comparable = not objective.stochastic and not any(each.effects for each in objective.jaxprs)
    shares = np.random.default_rng(0).random((_PROBES, space.dim), np.float32)
    x = (space.lower + shares * (space.upper - space.lower)).astype(np.float32)
    with np.errstate(all="ignore"):
        if comparable:
            narrow = np.asarray(_values(objective, space.flat(), x), float)
            resolved = np.ptp(narrow, axis=0) * _COARSE > _EPS * np.max(np.abs(narrow), axis=0)
            extreme = extreme or not resolved.all()
        if not extreme:
            return None
        try:
            with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
                wide = _in_float64(space)
                exact = Objective.of(call, wide)
                if comparable:
                    values = np.asarray(_values(exact, wide.flat(), x.astype(float)))
                    pairs = list(zip(narrow.T, values.T, strict=True))
                else:  # other noise would hide the difference, so look at the data itself
                    data = (each for traced in exact.functions for each in traced.data)
                    arrays = [np.asarray(each) for each in data if _is_number(each)]
                    pairs = [(a.astype("f4" if is_float(a) else "i4"), a) for a in arrays]
        except Exception:  # it is written for float32 alone
            return None
        lossy = any(_differ(*pair) for pair in pairs)
    return "has too few digits for your function's values or data" if lossy else None


def _differ(narrow: np.ndarray, wide: np.ndarray) -> bool:
    finite = np.isfinite(wide := wide.astype(float))
    error = np.where(np.isfinite(narrow), np.abs(narrow - wide), np.inf)[finite]
    return bool(error.size and np.median(error) > _COARSE * np.ptp(wide[finite]) > 0)


@program_cache.jit
def _values(objective: Objective, space: Space, x: Any) -> Any:
    """A column for the objective, and one for each constraint."""
    values, limits = objective.evaluate(space, x, None)
    return jnp.column_stack([values, *(limits or ())])


def _is_number(leaf: Any) -> bool:
    kind = jax.typeof(leaf).dtype
    return jnp.issubdtype(kind, jnp.floating) or jnp.issubdtype(kind, jnp.signedinteger)


def _is_extreme(leaf: Any) -> bool:
    if not _is_number(leaf):
        return False
    sizes = np.abs(np.asarray(leaf).ravel()[:: np.size(leaf) // 4096 + 1])
    return bool(np.any(sizes > _LARGE) or 0 < sizes.max(initial=0) < _LARGE**-3)


def _in_float64(space: Space) -> Space:
    dtypes = tuple(np.dtype(float) if d == np.float32 else d for d in space.dtypes)
    lower, upper = (np.asarray(side, float) for side in (space.lower, space.upper))
    return space.replace(lower=lower, upper=upper, dtypes=dtypes)
