"""A pytree as a few arrays. A call to a program costs microseconds for each array, in and out."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_LARGE = 2048
"""A leaf of more numbers stays apart, so that a step that leaves it alone need not copy it."""
_AS_INT32 = (np.dtype(bool), np.dtype(np.uint32))


class Packing:
    """Small leaves lie end to end, in one vector for each type. Works on NumPy's arrays too."""

    def __init__(self, tree: Any, most: int = _LARGE) -> None:
        self._structure: Any
        leaves, self._structure = jax.tree.flatten(tree)
        self._types = [(leaf.shape, leaf.dtype) for leaf in leaves]
        groups: dict[Any, list[int]] = {}
        for number, (shape, dtype) in enumerate(self._types):
            apart = math.prod(shape) > most or not isinstance(dtype, np.dtype)  # or a key
            kind = number if apart else str(np.dtype(np.int32) if dtype in _AS_INT32 else dtype)
            groups.setdefault(kind, []).append(number)
        self._groups = list(groups.items())

    def pack(self, tree: Any, xp: Any = jnp) -> list[Any]:
        """The arrays that hold `tree`."""
        leaves = jax.tree.leaves(tree)
        return [
            leaves[kind]
            if isinstance(kind, int)
            else xp.concatenate([_cast(xp.asarray(leaves[n]), (-1,), kind) for n in numbers])
            for kind, numbers in self._groups
        ]

    def unpack(self, arrays: list[Any]) -> Any:
        """The tree that `arrays` hold."""
        leaves: list[Any] = [None] * len(self._types)
        for (kind, numbers), array in zip(self._groups, arrays, strict=True):
            if isinstance(kind, int):
                leaves[kind] = array
                continue
            sizes = [math.prod(self._types[number][0]) for number in numbers]
            parts: Any = (
                lax.split(array, sizes)
                if isinstance(array, jax.core.Tracer)
                else np.split(np.asarray(array), np.cumsum(sizes[:-1], dtype=int))
            )
            for number, part in zip(numbers, parts, strict=True):
                leaves[number] = _cast(part, *self._types[number])
        return self._structure.unflatten(leaves)


def _cast(array: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    """Tracing an operation that changes nothing still takes time, and a state has many leaves."""
    array = array if array.dtype == dtype else array.astype(dtype)
    return array if array.ndim == len(shape) == 1 else array.reshape(shape)
