"""The flat view of a box. Algorithms see vectors; the objective sees the user's structure."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.space.box import Box, PyTree, as_array, check_leaf, narrowed, unpack_flags
from jaxmeta.core.space.pytree_leaves import flatten_numbers, is_float, leaves_as

_FOR_FLOAT64 = '. For float64, call jax.config.update("jax_enable_x64", True) first'


def library(*arrays: Any) -> Any:
    """NumPy while values are known: every eager `jnp` call would compile a program."""
    return jnp if checks.is_traced(arrays) else np


def _range(low: Any, high: Any, dtype: Any) -> tuple[Any, Any]:
    return narrowed(low, high, dtype) if is_float(low) else (np.zeros(low.shape),) * 2


class Space(Frozen):
    """Flat bounds, and the way back to the user's structure.

    An integer variable is searched from half a unit below its least value to half a unit above its
    greatest, so that rounding gives the end values as often as the others.
    """

    lower: Array
    upper: Array
    structure: Any = static()
    shapes: tuple[tuple[int, ...], ...] = static()
    dtypes: tuple[np.dtype[Any], ...] = static()
    whole: bytes = static()
    kept: list[Any]
    """The leaves that are not floats. The search sees fixed zeros in their place."""

    @classmethod
    def of(cls, box: Box) -> "Space":
        """Flatten `box`, in its widest precision that JAX allows and at least in float32."""
        lows, structure = jax.tree.flatten(box.lower)
        dtypes = tuple(jax.dtypes.canonicalize_dtype(leaf.dtype) for leaf in lows)
        dtype = np.float64 if np.dtype(np.float64) in dtypes else np.float32
        sides = zip(lows, jax.tree.leaves(box.upper), dtypes, strict=True)
        ranges = [_range(*leaf) for leaf in sides]
        xp = library(box)
        lower, upper = (
            xp.concatenate([as_array("bounds", leaf, dtype).ravel() for leaf in side])
            for side in zip(*ranges, strict=True)
        )
        if any(leaf.dtype != own for leaf, own in zip(lows, dtypes, strict=True)):
            check_leaf(lower, upper, unpack_flags(box._whole, lower.size), _FOR_FLOAT64)
        if box._whole:
            whole = unpack_flags(box._whole, lower.size)
            lower = xp.where(whole, xp.ceil(lower) - 0.5, lower)
            upper = xp.where(whole, xp.floor(upper) + 0.5, upper)
        shapes = tuple(leaf.shape for leaf in lows)
        return cls(
            lower=lower,
            upper=upper,
            structure=structure,
            shapes=shapes,
            dtypes=dtypes,
            whole=box._whole,
            kept=[leaf for leaf in lows if not is_float(leaf)],
        )

    def flat(self) -> "Space":
        """The same bounds for a plain vector, so that a program need not know the structure."""
        vector = {"shapes": ((self.dim,),), "dtypes": (self.dtype,), "kept": []}
        return self.replace(structure=jax.tree.structure(0), **vector)

    def layout(self) -> "Space":
        """Only what `split` needs."""
        return self.replace(lower=None, upper=None, whole=b"")

    @property
    def dim(self) -> int:
        return self.lower.shape[-1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.lower.dtype

    @property
    def is_whole(self) -> np.ndarray:
        """A flag for each integer variable."""
        return unpack_flags(self.whole, self.dim)

    def repair(self, x: Array) -> Array:
        """Rows clipped to the bounds, with NaN replaced by the middle of the range."""
        lower, upper = self.lower[None, :], self.upper[None, :]
        # Comparisons, not `clip`: they catch NaN in passing and need no NaN-aware min and max.
        below = jnp.where(x <= lower, lower, lower + 0.5 * (upper - lower))
        return jnp.where(x >= upper, upper, jnp.where(x > lower, x, below))

    def rounded(self, x: Array) -> Array:
        """`x` with its integer variables made whole."""
        if not self.whole:
            return x
        xp = np if isinstance(x, np.ndarray) else jnp
        whole, lower, upper = (
            xp.broadcast_to(row, x.shape) for row in (self.is_whole, self.lower, self.upper)
        )
        nearest = xp.clip(xp.round(x), xp.ceil(lower), xp.floor(upper))
        return xp.where(whole, xp.where(nearest == 0, 0, nearest), x)  # never minus zero

    def split(self, x: Array) -> PyTree:
        """Flat points in the user's structure, with any leading axes kept."""
        xp = np if isinstance(x, np.ndarray) else jnp
        leaves, start, kept = [], 0, iter(self.kept)
        for shape, dtype in zip(self.shapes, self.dtypes, strict=True):
            end, full = start + math.prod(shape), x.shape[:-1] + shape
            searched = np.dtype(dtype).kind not in "biu"
            leaf = (
                x[..., start:end].reshape(full) if searched else xp.broadcast_to(next(kept), full)
            )
            leaves.append(leaf.astype(dtype))
            start = end
        return self.structure.unflatten(leaves)

    def unflatten(self, x: Array) -> PyTree:
        """The user's view of flat points: `split`, with whole numbers where they are due."""
        return self.split(self.rounded(x))

    def flatten(self, name: str, points: PyTree) -> Array:
        """One point, a stack of points or a list of points, as rows."""
        plain = jax.tree_util.treedef_is_leaf(self.structure) and not isinstance(points, dict)
        leaves = [points] if plain else leaves_as(self.structure, points)
        if leaves is None:
            several = points if isinstance(points, list) else []
            if several and all(leaves_as(self.structure, each) is not None for each in several):
                rows = [self.flatten(name, point) for point in several]
                return library(rows).concatenate(rows)
            structure = flatten_numbers(points)[1]
            raise ValueError(f"{name} must have the structure {self.structure}, not {structure}")
        # Rounded as the bounds of its leaf were, a point on a bound stays inside.
        arrays = [
            as_array(name, leaf, dtype).astype(self.dtype) * jnp.issubdtype(dtype, jnp.floating)
            for leaf, dtype in zip(leaves, self.dtypes, strict=True)
        ]
        stack = arrays[0].shape[: max(0, min(1, arrays[0].ndim - len(self.shapes[0])))]
        for array, shape in zip(arrays, self.shapes, strict=True):
            if array.shape != stack + shape or stack == (0,):
                raise ValueError(
                    f"{name} has shape {array.shape}; it must be {shape} like the bounds, "
                    "or a stack of such points"
                )
        count = math.prod(stack)
        return library(arrays).concatenate(
            [array.reshape(count, array.size // count) for array in arrays], axis=1
        )

    def check_inside(self, name: str, rows: Array) -> None:
        """Raise unless every row lies in the box. Tracers pass, and are clipped later."""
        if checks.is_traced(self, rows):
            return
        margin = np.where(self.is_whole, 0.5, 0).astype(self.dtype)
        lower, upper = np.asarray(self.lower) + margin, np.asarray(self.upper) - margin
        # Bounds are rounded inwards, so a point that was typed on one may lie a step outside.
        steps = [jnp.finfo(d).eps if jnp.issubdtype(d, jnp.floating) else 0 for d in self.dtypes]
        slack = np.repeat(np.array(steps, float), list(map(math.prod, self.shapes))) * np.abs(rows)
        with np.errstate(invalid="ignore"):
            outside = ~((lower <= rows + slack) & (rows - slack <= upper))
        if outside.any():
            row, column = np.argwhere(outside)[0]
            raise ValueError(
                f"{name} is outside the bounds: variable {column} is {rows[row, column]}, not in "
                f"[{lower[column]}, {upper[column]}]; move {name} or widen the box"
            )
