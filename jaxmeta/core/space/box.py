"""The user's description of the search space."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.space.choice import Choice
from jaxmeta.core.space.pytree_leaves import flatten_numbers, is_float, with_constants
from jaxmeta.core.space.ranges import (
    Exact,
    as_array,
    checked,
    fitted,
    for_jax,
    pack_flags,
    spread,
    stated_precision,
    unpack_flags,
)

PyTree = Any


class Box(Frozen):
    """Bounds on every variable: scalars, arrays or matching pytrees.

    Args:
        lower: The least values. A scalar stands for every variable.
        upper: The greatest values. `lower == upper` fixes a variable. A search that has `x0`
            takes infinite ends too, and None for them.
        shape: The shape of a point, where the bounds do not tell it.
        integer: Which variables are whole numbers: one flag, or flags shaped like the bounds.
        log: Likewise, which are searched on a log scale. Their bounds must be above 0.

    The search runs in the precision of the bounds. Python numbers take JAX's default, or float64
    for a `jm.host` objective.

    >>> Box(-5, 5, shape=(3,)).upper.tolist()
    [5.0, 5.0, 5.0]
    """

    lower: PyTree
    upper: PyTree
    _whole: bytes = static(repr=False)
    _log: bytes = static(repr=False, default=b"")
    _open: bool = static(repr=False, default=False)
    """Whether an end is known to be infinite."""
    _choices: tuple[Choice | None, ...] = static(repr=False, default=())
    """If it was joined from a pytree of variables, the choice that each leaf stands for."""

    def __init__(
        self,
        lower: PyTree,
        upper: PyTree,
        shape: int | tuple[int, ...] | None = None,
        integer: PyTree = False,
        log: PyTree = False,
    ) -> None:
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        structure = flatten_numbers(lower)[1]
        if jax.tree_util.treedef_is_leaf(structure):
            structure = flatten_numbers(upper)[1]
        if shape is not None:
            sizes = shape if isinstance(shape, tuple | list) else (shape,)
            shape = tuple(checks.count("shape", size) for size in sizes)
        sides = {"lower": lower, "upper": upper, "integer": integer, "log": log}
        leaves = zip(*(spread(*side, structure) for side in sides.items()), strict=True)
        typed = [checked(low, high, whole, scaled, shape) for low, high, whole, scaled in leaves]
        if not sum(leaf[0].size for leaf in typed):
            raise ValueError("bounds hold no variable; give at least one")
        lows, highs = zip(*(for_jax(*leaf) for leaf in typed), strict=True)
        flags = (np.concatenate([leaf[place].ravel() for leaf in typed]) for place in (2, 3))
        known = (end for end in (*lows, *highs) if is_float(end) and not checks.is_traced(end))
        vars(self).update(
            _typed=[leaf[:2] for leaf in typed],
            lower=structure.unflatten(lows),
            upper=structure.unflatten(highs),
            _whole=pack_flags(next(flags)),
            _log=pack_flags(next(flags)),
            _open=any(np.isinf(end).any() for end in known),
            _choices=(),
        )

    def replace(self, **changes: Any) -> "Box":
        """A box with another `lower`, `upper`, `integer` or `log`, checked as a new one is."""
        structure: Any = jax.tree.structure(self.lower)
        lower, upper = (
            structure.unflatten([leaf if is_float(leaf) else Exact(leaf) for leaf in side])
            for side in zip(*typed_bounds(self), strict=True)
        )
        flags = {"integer": self.integer, "log": self.log}
        return Box(**{"lower": lower, "upper": upper} | flags | changes)

    @classmethod
    def around(cls, centre: PyTree, radius: PyTree) -> "Box":
        """The box that reaches `radius` to each side of `centre`, such as a model's parameters.

        Args:
            centre: Any pytree of numbers. Beside arrays of floats, those of integers or flags
                stay as they are. So do an Equinox module's functions and Python numbers.
            radius: One number, or a pytree like `centre`.
        """

        def ends(middle: Any, reach: Any) -> tuple[Any, Any]:
            checks.number("radius", reach, least=0)
            reach = fitted("radius", as_array("radius", reach, middle.dtype), middle.shape)
            return as_array("centre", middle - reach), as_array("centre", middle + reach)

        return _about("centre", centre, radius, ends, cls)

    @property
    def shape(self) -> PyTree:
        """The shape of a point, or of each of its leaves."""
        return jax.tree.map(np.shape, self.lower)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return sum(math.prod(np.shape(leaf)) for leaf in jax.tree.leaves(self.lower))

    @property
    def integer(self) -> PyTree:
        """Flags shaped like the bounds, true for the variables that are whole numbers."""
        return self._unpacked(self._whole)

    @property
    def log(self) -> PyTree:
        """Flags shaped like the bounds, true for the variables on a log scale."""
        return self._unpacked(self._log)

    def _unpacked(self, packed: bytes) -> PyTree:
        leaves, structure = jax.tree.flatten(self.lower)
        ends = np.cumsum([np.size(leaf) for leaf in leaves])
        parts = np.split(unpack_flags(packed, self.dim), ends[:-1])
        return jax.tree.unflatten(
            structure,
            [part.reshape(np.shape(leaf)) for part, leaf in zip(parts, leaves, strict=True)],
        )


def _about(
    name: str, centre: PyTree, radius: PyTree, ends: Callable[..., Any], kind: type[Box] = Box
) -> Box:
    """The box with `ends(leaf, its radius)` for the leaves of `centre` that are variables."""
    leaves, structure = flatten_numbers(with_constants(centre))
    if not leaves:
        raise ValueError(f"{name} holds no variable; give at least one")
    has_floats = any(is_float(leaf) or isinstance(leaf, float) for leaf in leaves)
    pairs = []
    for leaf, reach in zip(leaves, spread("radius", radius, structure), strict=True):
        if has_floats and hasattr(leaf, "dtype") and not is_float(leaf):
            pairs.append((Exact(as_array(name, leaf)),) * 2)
            continue
        middle = as_array(name, leaf, stated_precision(leaf))
        if not checks.is_traced(middle) and not np.all(np.isfinite(middle)):
            raise ValueError(f"{name} must be finite, but holds NaN or an infinity")
        pairs.append(ends(middle, reach))
    return kind(*(structure.unflatten(side) for side in zip(*pairs, strict=True)))


def typed_bounds(box: Box) -> list[tuple[Any, Any]]:
    """The bounds of each leaf with all the digits that the user gave, if the box still has them."""
    sides = (jax.tree.leaves(box.lower), jax.tree.leaves(box.upper))
    return vars(box).get("_typed") or list(zip(*sides, strict=True))


def unbounded(x0: PyTree) -> Box:
    """All points of the structure and precision of `x0`."""

    def ends(middle: Any, _: Any) -> tuple[Any, Any]:
        far = np.broadcast_to(np.array(np.inf, middle.dtype), middle.shape)
        return -far, far

    return _about("x0", x0, 0, ends)


def joined(structure: Any, parts: list[Box | Choice]) -> Box:
    """One box for a pytree with these leaves."""
    boxes = [Box(0, 1, len(p.options)) if isinstance(p, Choice) else p for p in parts]

    def flags(name: str) -> bytes:
        return pack_flags(np.concatenate([unpack_flags(vars(b)[name], b.dim) for b in boxes]))

    whole = object.__new__(Box)
    vars(whole).update(
        _typed=[pair for box in boxes for pair in typed_bounds(box)],
        lower=structure.unflatten([box.lower for box in boxes]),
        upper=structure.unflatten([box.upper for box in boxes]),
        _whole=flags("_whole"),
        _log=flags("_log"),
        _open=any(box._open for box in boxes),
        _choices=tuple(
            part if isinstance(part, Choice) else None
            for part, box in zip(parts, boxes, strict=True)
            for _ in jax.tree.leaves(box.lower)
        ),
    )
    return whole
