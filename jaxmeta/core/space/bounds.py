"""Every form of the argument `bounds`, as one `Box`."""

import math
from typing import Any

import jax
import numpy as np

from jaxmeta.core.space.box import Box, PyTree, joined, unbounded
from jaxmeta.core.space.choice import Choice
from jaxmeta.core.space.ranges import as_array, stated_precision

_FORMS = (
    "jm.Box(lower, upper), a list of (low, high) pairs, scipy.optimize.Bounds, or a dict of jm.Box "
    "and jm.Choice"
)
NEEDS_X0 = (
    "a search without finite bounds needs a place to start; pass x0, or give every variable a range"
)


def _is_variable(node: Any) -> bool:
    return isinstance(node, Box | Choice)


def as_box(bounds: Any, x0: PyTree = None) -> Box:
    """The box that `bounds` describes. If that is None, it has the structure of `x0`."""
    if isinstance(bounds, Box):
        return bounds
    if bounds is None:
        if x0 is None:
            raise ValueError(f"bounds is None, and {NEEDS_X0}")
        return unbounded(x0)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return Box(bounds.lb, bounds.ub)
    paths, structure = jax.tree.flatten_with_path(bounds, _is_variable)
    if any(_is_variable(leaf) for _, leaf in paths):
        for path, leaf in paths:
            if not _is_variable(leaf):
                raise TypeError(
                    f"bounds{jax.tree_util.keystr(path)} is {leaf!r}; write a range as "
                    "jm.Box(low, high), and options or a constant as jm.Choice([...])"
                )
        return joined(structure, [leaf for _, leaf in paths])
    if not isinstance(bounds, list | tuple | np.ndarray | jax.Array):
        raise TypeError(f"bounds must be {_FORMS}; got {type(bounds).__name__}")
    return _of_pairs(bounds)


def _of_pairs(bounds: Any) -> Box:
    if isinstance(bounds, np.ndarray | jax.Array):
        if bounds.ndim == 2 and bounds.shape[1] == 2:
            return Box(bounds[:, 0], bounds[:, 1])
    elif all(hasattr(pair, "__len__") and len(pair) == 2 for pair in bounds):
        if isinstance(bounds, tuple) and len(bounds) == 2 and not isinstance(bounds[0], tuple):
            raise ValueError(
                "bounds could be (lower, upper) or two (low, high) pairs; write "
                "jm.Box(lower, upper), or put the pairs in a list"
            )
        ends = [
            far if end is None else end
            for pair in bounds
            for end, far in zip(pair, (-math.inf, math.inf), strict=True)
        ]
        flat = as_array("bounds", ends, stated_precision(ends))
        if flat.ndim == 1:
            return Box(flat[0::2], flat[1::2])
    raise ValueError(f"bounds must be {_FORMS}; got {bounds!r}")
