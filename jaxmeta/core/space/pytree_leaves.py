"""Which parts of a user's pytree are variables."""

import numbers
import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


# Values that are pytrees without leaves, so that they pass through `jit` as they are.
@jax.tree_util.register_static
class _Int(int):
    pass


@jax.tree_util.register_static
class _Float(float):
    pass


@jax.tree_util.register_static
class _Text(str):
    pass


_CONSTANTS = {bool: _Int, int: _Int, float: _Float, str: _Text}


def _is_number_list(node: Any) -> bool:
    """Whether `node` is an array written as nested lists, rather than a pytree of arrays."""
    if type(node) not in (list, tuple):
        return False
    items = jax.tree.leaves(node, is_leaf=lambda item: type(item) not in (list, tuple))
    plain = [
        isinstance(item, numbers.Number | np.bool_) and not isinstance(item, _Int | _Float)
        for item in items
    ]
    return any(plain) and all(
        p or getattr(item, "shape", None) == () for p, item in zip(plain, items, strict=True)
    )


def flatten_numbers(tree: Any) -> tuple[list[Any], Any]:
    """`jax.tree.flatten`, with lists of plain numbers kept whole."""
    return jax.tree.flatten(tree, is_leaf=_is_number_list)


def leaves_as(structure: Any, tree: Any) -> list[Any] | None:
    """The leaves of `tree`, if there is a way to read it that gives `structure`."""
    for flatten in (flatten_numbers, jax.tree.flatten, _flatten_model):
        leaves, own = flatten(tree)
        if own == structure:
            return leaves
    return None


def _flatten_model(tree: Any) -> tuple[list[Any], Any]:
    return flatten_numbers(with_constants(tree))


def with_constants(tree: Any) -> Any:
    """`tree`, with all but the arrays of its Equinox modules moved from leaves to structure.

    Equinox leaves that to its own filters, which a compiled search does not pass through. A module
    without any array is a record of scalars, and is left alone.
    """
    if (equinox := sys.modules.get("equinox")) is None:
        return tree

    def is_module(node: Any) -> bool:
        return isinstance(node, equinox.Module)

    def convert(node: Any) -> Any:
        is_model = is_module(node) and any(map(is_float, jax.tree.leaves(node)))
        return jax.tree.map(_constant, node) if is_model else node

    return jax.tree.map(convert, tree, is_leaf=is_module)


def is_float(leaf: Any) -> bool:
    """Whether `leaf` is an array of floats."""
    return hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)


def _constant(leaf: Any) -> Any:
    if callable(leaf):
        return jax.tree_util.Partial(leaf)
    return _CONSTANTS[type(leaf)](leaf) if type(leaf) in _CONSTANTS else leaf
