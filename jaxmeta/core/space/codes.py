"""How a leaf of the user's point is written in the coordinates that a method searches."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.space.choice import Choice, in_standard_order, is_same
from jaxmeta.core.space.ranges import unpack_flags


def library(*arrays: Any) -> Any:
    """NumPy while values are known: every eager `jnp` call would compile a program."""
    return jnp if checks.is_traced(arrays) else np


def library_of(x: Any) -> Any:
    """The library that `x` is an array of."""
    return np if isinstance(x, np.ndarray | np.generic) else jnp


def choice_flags(choices: tuple[tuple[int, int], ...], dim: int) -> np.ndarray:
    """A flag for each coordinate that belongs to a choice."""
    flags = np.zeros(dim, bool)
    for start, end in choices:
        flags[start:end] = True
    return flags


def logarithm(x: Any, flags: Any) -> Any:
    """`x`, with logarithms where flagged."""
    xp, flags = library(x), np.broadcast_to(flags, x.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        return xp.where(flags, xp.log(xp.where(flags, x, 1)), x)


class Numbers(Frozen):
    """Numbers of which some are searched as logarithms, or that arrive as integers."""

    lower: Any
    upper: Any
    log: bytes = static()
    whole: bytes = static()
    as_integers: bool

    def _flags(self, packed: bytes, shape: tuple[int, ...]) -> np.ndarray:
        own = np.shape(self.lower)
        return np.broadcast_to(unpack_flags(packed, np.size(self.lower)).reshape(own), shape)

    def decode(self, x: Any, as_objects: bool) -> Any:
        """The values for coordinates `x`."""
        xp = library_of(x)
        if self.log:
            log, whole = (self._flags(each, x.shape) for each in (self.log, self.whole))
            lower, upper = (xp.broadcast_to(end, x.shape) for end in (self.lower, self.upper))
            value = xp.clip(xp.exp(xp.where(log, x, 0)), lower, upper)
            nearest = xp.clip(xp.round(value), xp.ceil(lower), xp.floor(upper))
            x = xp.where(log, xp.where(whole, nearest, value), x).astype(x.dtype)
        return x.astype(f"int{max(32, 8 * x.dtype.itemsize)}") if self.as_integers else x

    def encode(self, name: str, value: Any) -> Any:
        """The coordinates of `value`."""
        return logarithm(value, self._flags(self.log, value.shape)) if self.log else value


class Options(Frozen):
    """A choice has a coordinate for each option, and the largest wins. So no two are neighbours."""

    choice: Choice = static()
    table: Any
    """The options as one array, or None if they are not numbers of one shape."""

    @classmethod
    def of(cls, choice: Choice) -> "Options":
        options = in_standard_order(choice)
        numeric = all(
            isinstance(leaf, numbers.Number | jax.Array)
            or (isinstance(leaf, np.ndarray | np.generic) and leaf.dtype.kind in "biufc")
            for leaf in jax.tree.leaves(options, lambda node: node is None or type(node) is dict)
        )
        xp = library(options)
        try:
            table = xp.stack([xp.asarray(each) for each in options]) if numeric else None
        except (TypeError, ValueError):
            table = None
        if (
            isinstance(table, np.ndarray) and table.dtype.kind in "iuO"
        ):  # JAX would wrap a large one
            is_held = table.dtype != object and np.all(
                table.astype(jax.dtypes.canonicalize_dtype(table.dtype)) == table
            )
            table = table if is_held else None
        return cls(choice=choice, table=table)

    def decode(self, x: Any, as_objects: bool) -> Any:
        """The options for coordinates `x`: themselves if `as_objects`, or if there is no table."""
        xp = library_of(x)
        index = xp.argmax(x, axis=-1)
        if self.table is not None and not as_objects:
            return xp.asarray(self.table)[index, ...]
        if xp is jnp:
            raise TypeError(
                f"JAX cannot trace the options of {self.choice}: they must be numbers, or arrays "
                "of one shape, and integers beyond 32 bits need jax_enable_x64. Wrap the objective "
                "as jm.host(fn), outside jit, or choose among numbers and use jax.lax.switch"
            )
        return np.fromiter(in_standard_order(self.choice), object)[index, ...]

    def encode(self, name: str, value: Any) -> Any:
        """Coordinates at which `value` wins, though not by so much that no step changes that."""
        if checks.is_traced(value, self.table) and self.table is not None:
            found = jnp.stack([jnp.all(each == value) for each in self.table])
            return jnp.where(found, 0.75, 0.4)
        options = in_standard_order(self.choice)
        matches = [is_same(each, value) for each in options]
        if not any(matches):
            raise ValueError(
                f"{name} holds {value!r}, which is not among the options {self.choice.options}"
            )
        return np.where(np.arange(len(options)) == matches.index(True), 0.75, 0.4)
