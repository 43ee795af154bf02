"""Points in a user's own structure, as plain data."""

import numbers
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxmeta.core.space.box import Box, PyTree


def variable_count(box: Box) -> int:
    """As the user counts them: a choice is one, though it is searched as one for each option."""
    return box.dim - sum(len(choice.options) - 1 for choice in box._choices if choice)


def is_vector(box: Box) -> bool:
    """Whether a point is one array with one axis."""
    is_leaf = jax.tree_util.treedef_is_leaf(jax.tree.structure(box.lower))
    return is_leaf and np.ndim(box.lower) == 1 and not box._choices


def as_rows(points: PyTree, box: Box) -> np.ndarray:
    """A row of numbers for each of the stacked `points`. An option that is no number is NaN."""
    leaves, columns = jax.tree.leaves(points), []
    for leaf, choice in zip(leaves, box._choices or [None] * len(leaves), strict=True):
        if choice:
            leaf = [each if isinstance(each, numbers.Real) else np.nan for each in leaf.tolist()]
        columns.append(np.asarray(leaf, float).reshape(len(leaf), -1))
    return np.hstack(columns)


def of_each_run(stacked: PyTree, runs: int) -> list[Any]:
    """`as_data` of each run's part of a result's `x`, or of a pytree like it."""
    return [as_data(jax.tree.map(itemgetter(run), stacked)) for run in range(runs)]


def as_data(value: Any) -> Any:
    """`value` in the types of JSON. Any other object is given by its name, or as it prints."""
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value, is_numeric = value.tolist(), value.dtype.kind in "biuf"
        if is_numeric:
            return value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping) or hasattr(value, "_asdict"):
        fields = value if isinstance(value, Mapping) else value._asdict()
        return {str(name): as_data(each) for name, each in fields.items()}
    if isinstance(value, list | tuple):
        return [as_data(each) for each in value]
    if jax.tree_util.treedef_is_leaf(jax.tree.structure(value)):
        return str(getattr(value, "__name__", value))
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): as_data(leaf)
        for path, leaf in jax.tree.leaves_with_path(value)
    }
