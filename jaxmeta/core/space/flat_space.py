"""The flat view of a box. Algorithms see vectors; the objective sees the user's structure."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import backend, checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.space.box import Box, PyTree
from jaxmeta.core.space.codes import Numbers, Options, library, library_of, logarithm
from jaxmeta.core.space.pytree_leaves import flatten_numbers, is_float, leaves_as
from jaxmeta.core.space.ranges import as_array, check_leaf, narrowed, pack_flags, unpack_flags

_FOR_FLOAT64 = '. For float64, call jax.config.update("jax_enable_x64", True) first'


def _range(low: Any, high: Any, dtype: Any) -> tuple[Any, Any]:
    return narrowed(low, high, dtype) if is_float(low) else (np.zeros(low.shape),) * 2


def _codes(box: Box, ranges: list[tuple[Any, Any]]) -> list[Numbers | Options | None] | None:
    if not (box._choices or box._log):
        return None
    codes: list[Numbers | Options | None] = []
    flags = map(jax.tree.leaves, (box.integer, box.log))
    for place, ((lower, upper), whole, log) in enumerate(zip(ranges, *flags, strict=True)):
        as_integers = bool(box._choices and whole.size and whole.all())
        if box._choices and (choice := box._choices[place]):
            codes.append(Options.of(choice))
        elif as_integers or log.any():
            packed = {"log": pack_flags(log), "whole": pack_flags(whole)}
            codes.append(Numbers(lower=lower, upper=upper, as_integers=as_integers, **packed))
        else:
            codes.append(None)
    return codes


class Space(Frozen):
    """Flat bounds, and the way back to the user's structure.

    An integer variable is searched from half a unit below its least value to half a unit above its
    greatest, so that rounding gives the end values as often as the others. A variable on a log
    scale is searched as its logarithm, and a choice as a coordinate for each option.
    """

    lower: Array
    upper: Array
    structure: Any = static()
    shapes: tuple[tuple[int, ...], ...] = static()
    dtypes: tuple[np.dtype[Any], ...] = static()
    whole: bytes = static()
    whole_logs: bytes = static(default=b"")
    """The coordinates that are logarithms of whole numbers."""
    choices: tuple[tuple[int, int], ...] = static(default=())
    """Where the coordinates of each choice begin and end."""
    codes: list[Numbers | Options | None] | None = None
    """For each leaf, what turns coordinates into values; None where they are the same."""
    is_named: bool = False
    """Whether the user gave a pytree of variables. Its single numbers reach Python as Python's."""
    kept: list[Any]
    """The leaves that are not floats. The search sees fixed zeros in their place."""

    @classmethod
    def of(cls, box: Box) -> "Space":
        """Flatten `box`, in its widest precision that JAX allows and at least in float32."""
        lows, structure = jax.tree.flatten(box.lower)
        dtypes = tuple(jax.dtypes.canonicalize_dtype(leaf.dtype) for leaf in lows)
        dtype = np.float64 if np.dtype(np.float64) in dtypes else np.float32
        if dtype is np.float64 and not backend.has_float64():
            raise ValueError(
                f"{backend.NO_FLOAT64}. Give bounds and x0 as float32 arrays, or "
                f"{backend.ON_THE_CPU}"
            )
        sides = zip(lows, jax.tree.leaves(box.upper), dtypes, strict=True)
        ranges = [_range(*leaf) for leaf in sides]
        xp = library(box)
        lower, upper = (
            xp.concatenate([as_array("bounds", leaf, dtype).ravel() for leaf in side])
            for side in zip(*ranges, strict=True)
        )
        whole, log = (unpack_flags(flags, lower.size) for flags in (box._whole, box._log))
        if any(leaf.dtype != own for leaf, own in zip(lows, dtypes, strict=True)):
            check_leaf(lower, upper, whole, log, _FOR_FLOAT64)
        if box._whole:
            lower = xp.where(whole, xp.ceil(lower) - 0.5, lower)
            upper = xp.where(whole, xp.floor(upper) + 0.5, upper)
        if box._log:
            lower, upper = logarithm(lower, log), logarithm(upper, log)
        shapes = tuple(leaf.shape for leaf in lows)
        ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        return cls(
            lower=lower,
            upper=upper,
            structure=structure,
            shapes=shapes,
            dtypes=dtypes,
            whole=pack_flags(whole & ~log),
            whole_logs=pack_flags(whole & log),
            choices=tuple((ends[n], ends[n + 1]) for n, each in enumerate(box._choices) if each),
            codes=_codes(box, ranges),
            is_named=bool(box._choices),
            kept=[leaf for leaf in lows if not is_float(leaf)],
        )

    def flat(self) -> "Space":
        """The same bounds for a plain vector, so that a program need not know the structure."""
        vector = {"shapes": ((self.dim,),), "dtypes": (self.dtype,), "kept": []}
        return self.replace(structure=jax.tree.structure(0), codes=None, is_named=False, **vector)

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

    @property
    def holds_objects(self) -> bool:
        """Whether a choice has options that JAX's arrays cannot hold."""
        return any(isinstance(code, Options) and code.table is None for code in self._each_code)

    def repair(self, x: Array) -> Array:
        """Rows clipped to the bounds, with NaN replaced by the middle of the range."""
        lower, upper = self.lower[None, :], self.upper[None, :]
        # Comparisons, not `clip`: they catch NaN in passing and need no NaN-aware min and max.
        below = jnp.where(x <= lower, lower, lower + 0.5 * (upper - lower))
        return jnp.where(x >= upper, upper, jnp.where(x > lower, x, below))

    def rounded(self, x: Array) -> Array:
        """`x` with its integer variables made whole, and each choice as a 1 among zeros."""
        xp = library_of(x)

        def spread(*rows: Any) -> list[Any]:
            return [xp.broadcast_to(row, x.shape) for row in rows]

        if self.whole:
            whole, lower, upper = spread(self.is_whole, self.lower, self.upper)
            nearest = xp.clip(xp.round(x), xp.ceil(lower), xp.floor(upper))
            x = xp.where(whole, xp.where(nearest == 0, 0, nearest), x)  # never minus zero
        if self.whole_logs:
            whole, lower, upper = spread(
                unpack_flags(self.whole_logs, self.dim), self.lower, self.upper
            )
            value, lower, upper = (xp.exp(xp.where(whole, each, 1)) for each in (x, lower, upper))
            nearest = xp.clip(xp.round(value), xp.round(lower + 0.5), xp.round(upper - 0.5))
            x = xp.where(whole, xp.log(xp.maximum(nearest, 1)), x)
        parts, done = [], 0
        for start, end in self.choices:
            winner = xp.argmax(x[..., start:end], axis=-1)
            parts += [x[..., done:start], xp.eye(end - start, dtype=x.dtype)[winner]]
            done = end
        return xp.concatenate([*parts, x[..., done:]], axis=-1) if parts else x

    def split(self, x: Array, as_objects: bool = False) -> PyTree:
        """Flat points in the user's structure, with any leading axes kept.

        With `as_objects`, which needs NumPy's arrays, the single numbers and the options of a
        pytree of variables come in arrays of Python's objects.
        """
        xp, leaves, start, kept = library_of(x), [], 0, iter(self.kept)
        for shape, dtype, code in zip(self.shapes, self.dtypes, self._each_code, strict=True):
            end, full = start + math.prod(shape), x.shape[:-1] + shape
            searched = np.dtype(dtype).kind not in "biu"
            leaf = (
                x[..., start:end].reshape(full) if searched else xp.broadcast_to(next(kept), full)
            )
            if code is not None:
                leaf = xp.asarray(code.decode(leaf, as_objects))
            if code is None or (isinstance(code, Numbers) and not code.as_integers):
                leaf = leaf.astype(dtype)
            leaves.append(
                leaf.astype(object) if as_objects and self.is_named and not shape else leaf
            )
            start = end
        return self.structure.unflatten(leaves)

    @property
    def _each_code(self) -> list[Any]:
        return self.codes or [None] * len(self.shapes)

    def unflatten(self, x: Array, as_objects: bool = False) -> PyTree:
        """The user's view of flat points: `split`, with whole numbers where they are due."""
        return self.split(self.rounded(x), as_objects)

    def _leaves(self, point: PyTree) -> list[Any] | None:
        if self.is_named:  # an option may be a pytree itself
            try:
                return self.structure.flatten_up_to(point)
            except (TypeError, ValueError):
                return None
        plain = jax.tree_util.treedef_is_leaf(self.structure) and not isinstance(point, dict)
        return [point] if plain else leaves_as(self.structure, point)

    def flatten(self, name: str, points: PyTree) -> Array:
        """One point, a stack of points or a list of points, as rows."""
        if (leaves := self._leaves(points)) is None:
            several = points if isinstance(points, list) else []
            if several and all(self._leaves(each) is not None for each in several):
                rows = [self.flatten(name, point) for point in several]
                return library(rows).concatenate(rows)
            structure = flatten_numbers(points)[1]
            raise ValueError(f"{name} must have the structure {self.structure}, not {structure}")
        arrays = []
        for leaf, dtype, code in zip(leaves, self.dtypes, self._each_code, strict=True):
            leaf = code.encode(name, leaf) if isinstance(code, Options) else leaf
            # Rounded as the bounds of its leaf were, a point on a bound stays inside.
            array = as_array(name, leaf, dtype).astype(self.dtype)
            array = code.encode(name, array) if isinstance(code, Numbers) else array
            arrays.append(array * jnp.issubdtype(dtype, jnp.floating))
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
        slack = np.repeat(np.array(steps, float), list(map(math.prod, self.shapes)))
        with np.errstate(invalid="ignore"):
            slack = slack * (np.abs(rows) + (self.codes is not None))
            outside = ~((lower <= rows + slack) & (rows - slack <= upper))
        if outside.any():
            row, column = np.argwhere(outside)[0]
            shown = np.array([rows[row, column], lower[column], upper[column]])
            if self.codes is not None:
                raise ValueError(
                    f"{name}{self._path(column)} is outside the bounds; move it or widen the box"
                )
            raise ValueError(
                f"{name} is outside the bounds: variable {column} is {shown[0]}, not in "
                f"[{shown[1]}, {shown[2]}]; move {name} or widen the box"
            )

    def _path(self, column: int) -> str:
        place = np.searchsorted(np.cumsum(list(map(math.prod, self.shapes))), column, "right")
        numbered = self.structure.unflatten(range(len(self.shapes)))
        return jax.tree_util.keystr(jax.tree.leaves_with_path(numbered)[place][0])
