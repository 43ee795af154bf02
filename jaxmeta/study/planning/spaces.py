"""From a recipe to where its search takes place: the box, the start and the first steps."""

import json
from typing import Any

import numpy as np

from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box, PyTree
from jaxmeta.interop.user_code import points
from jaxmeta.study.planning.cells import Point, ProblemRecipe
from jaxmeta.study.planning.user_code import Code


def listed(value: Any) -> Any:
    """A recipe's tuple as the list that it was in the file."""
    return list(value) if isinstance(value, tuple) else value


def value_of(point: Point | None) -> PyTree:
    """What the file gives as `x0` or `scale`."""
    if point is None:
        return None
    return point.value if isinstance(point, Code) else json.loads(point)


def start_in(box: Box, recipe: ProblemRecipe) -> PyTree:
    """`x0`, where one number stands for every variable of a vector."""
    x0 = value_of(recipe.x0)
    return [x0] * box.dim if isinstance(x0, int | float) and points.is_vector(box) else x0


def own_box(recipe: ProblemRecipe, name: str) -> Box:
    """The box of the plain function `name`."""
    x0 = value_of(recipe.x0)
    ranges = [listed(each) for each in (recipe.lower, recipe.upper, recipe.integer, recipe.log)]
    lower, upper, integer, log = ranges
    if recipe.bounds is not None:
        return as_box(recipe.bounds.value, x0)
    if x0 is None and (lower is None or upper is None):
        raise ValueError(f"{name} needs lower and upper, or bounds, or x0 to search without them")
    is_tree = isinstance(x0, dict) or (isinstance(recipe.x0, Code) and not np.isscalar(x0))
    if is_tree and not points.is_vector(free := as_box(None, x0)):
        if recipe.dim or ranges != [None, None, False, False]:
            raise ValueError(
                "dim, lower, upper, integer and log describe a vector, and x0 is not one; leave "
                "them out, or give bounds = 'my_file.py:space' in their place"
            )
        return free
    sizes = [np.shape(each)[-1] for each in (lower, upper, x0) if np.ndim(each)]
    if recipe.dim is None and not sizes:
        raise ValueError(f"{name} needs dim, or a list as lower or upper or x0")
    return Box(lower, upper, recipe.dim or max(sizes), integer, log)
