"""The user's description of the search space."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.space.choice import Choice
from jaxmeta.core.space.pytree_leaves import flatten_numbers, is_float, leaves_as, with_constants

PyTree = Any


def as_array(name: str, leaf: Any, dtype: Any = None) -> Any:
    """A real array: NumPy's if the values are known, so that they can be checked."""
    try:
        array = jnp.asarray(leaf) if checks.is_traced(leaf) else np.asarray(leaf)
    except ValueError as error:
        raise ValueError(f"{name} is a ragged list; use arrays of one shape each") from error
    except TypeError as error:  # a random key, which no array can stand for
        raise TypeError(_not_numbers(name, leaf)) from error
    if not any(jnp.issubdtype(array.dtype, kind) for kind in (jnp.floating, jnp.integer, np.bool_)):
        raise TypeError(_not_numbers(name, leaf))
    with np.errstate(over="ignore"):
        return array if dtype is None else array.astype(dtype)


def _not_numbers(name: str, leaf: Any) -> str:
    shown = textwrap.shorten(repr(leaf), 120)
    return (
        f"{name} must hold real numbers, but holds {shown}. Register a dataclass with "
        "jax.tree_util.register_dataclass; for a model, use jm.Box.around on its parameters"
    )


def spread(name: str, tree: PyTree, structure: Any) -> list[Any]:
    """The leaves of `tree`, a lone scalar standing for all of them."""
    if (leaves := leaves_as(structure, tree)) is not None:
        return leaves
    leaves, own = flatten_numbers(tree)
    if jax.tree_util.treedef_is_leaf(own) and leaves and np.ndim(leaves[0]) == 0:
        return leaves * structure.num_leaves
    raise ValueError(f"{name} must be a scalar or have the structure {structure}, not {own}")


def stated_precision(*leaves: Any) -> np.dtype[Any]:
    """The float type that the leaves state; float64 for integers and Python numbers."""
    flat = jax.tree.leaves(leaves)
    stated = [each.dtype for each in flat if is_float(each) and not getattr(each, "weak_type", 0)]
    widest = np.dtype(max(stated, key=lambda dtype: dtype.itemsize, default=np.float64))
    from_jax = any(isinstance(leaf, jax.Array) for leaf in flat)
    return jax.dtypes.canonicalize_dtype(widest) if from_jax else widest


def narrowed(lower: Any, upper: Any, dtype: Any) -> tuple[Any, Any]:
    """Bounds in `dtype`, rounded inwards so that no point lies outside those that were given."""
    low, high = as_array("lower", lower, dtype), as_array("upper", upper, dtype)
    if checks.is_traced(low, high) or lower.dtype == upper.dtype == dtype:
        return low, high
    # An end that overflows must not pass for an open one.
    low, high = (
        np.where(np.isinf(new) & np.isfinite(old), np.array(np.nan, dtype), new)
        for new, old in ((low, lower), (high, upper))
    )
    far = np.array(np.inf, dtype)
    inner_low = np.where((low < lower) & np.isfinite(low), np.nextafter(low, far), low)
    inner_high = np.where((high > upper) & np.isfinite(high), np.nextafter(high, -far), high)
    room = inner_low <= inner_high
    return np.where(room, inner_low, low), np.where(room, inner_high, high)


def _fit(name: str, array: Any, shape: tuple[int, ...]) -> Any:
    try:
        return (jnp if checks.is_traced(array) else np).broadcast_to(array, shape)
    except ValueError as error:
        raise ValueError(f"{name} has shape {array.shape}, which does not fit {shape}") from error


def check_leaf(lower: Any, upper: Any, whole: Any, log: Any = False, hint: str = "") -> None:
    """Refuse bounds that cannot be searched. `hint` ends the message."""
    for name, side, closed in (("lower", lower, np.inf), ("upper", upper, -np.inf)):
        if not checks.is_traced(side) and np.any(np.isnan(side) | (side == closed)):
            raise ValueError(
                f"{name} bounds must be finite in {side.dtype}, or {-closed} for none; not NaN "
                f"or {closed}{hint}"
            )
    if checks.is_traced(lower, upper):
        return
    low, high = (np.where(np.isinf(side), np.zeros_like(side), side) for side in (lower, upper))
    with np.errstate(over="ignore"):
        faults = {
            "lower is above upper; swap them": lower > upper,
            f"upper - lower overflows {lower.dtype}; narrow the bounds": np.isinf(high - low),
            "a log scale needs a lower bound above 0; raise it, or leave out log=True": log
            & (lower <= 0),
            "an integer variable has no whole number between its bounds; widen them": whole
            & (np.ceil(lower) > np.floor(upper)),
            f"{lower.dtype} cannot round integers this large; use float64 or narrow them": whole
            & (np.maximum(np.abs(low), np.abs(high)) >= 2.0 ** jnp.finfo(lower.dtype).nmant),
        }
    for message, fault in faults.items():
        if np.any(fault):
            at = tuple(int(i) for i in np.argwhere(fault)[0])
            where = f" at index {list(at)}" if at else ""
            raise ValueError(f"bounds{where} are ({lower[at]}, {upper[at]}): {message}{hint}")


class _Exact:
    """An array that a search leaves alone, such as a step counter among a model's weights."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _flags(name: str, flag: Any, shape: tuple[int, ...]) -> np.ndarray:
    flag = as_array(name, flag)
    if checks.is_traced(flag) or not np.all((flag == 0) | (flag == 1)):
        raise TypeError(f"{name} must be True, False, or such a flag for each variable")
    return _fit(name, flag.astype(bool), shape)


def _ranges(low: Any, high: Any, whole: Any, log: Any, shape: tuple[int, ...] | None) -> Any:
    """The checked bounds and flags of one leaf, in the precision that it states."""
    for side in (low, high):
        if isinstance(side, _Exact):
            return side.value, side.value, *np.zeros((2, *side.value.shape), bool)
    dtype = stated_precision(low, high)
    low, high = as_array("lower", low), as_array("upper", high)
    try:
        full = np.broadcast_shapes(low.shape, high.shape) if shape is None else shape
    except ValueError as error:
        shapes = f"lower has shape {low.shape} and upper has shape {high.shape}"
        raise ValueError(f"{shapes}; they must agree") from error
    whole, log = _flags("integer", whole, full), _flags("log", log, full)
    low, high = narrowed(_fit("lower", low, full), _fit("upper", high, full), dtype)
    check_leaf(low, high, whole, log)
    return low, high, whole, log


def _for_jax(low: Any, high: Any, *flags: Any) -> tuple[Any, Any]:
    """In JAX's precision, if that can hold them: a `jm.host` search has float64 in any case."""
    if not is_float(low) or (dtype := jax.dtypes.canonicalize_dtype(low.dtype)) == low.dtype:
        return low, high
    try:
        check_leaf(*(narrow := narrowed(low, high, dtype)), *flags)
    except ValueError:
        return low, high
    return narrow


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
        typed = [_ranges(low, high, whole, scaled, shape) for low, high, whole, scaled in leaves]
        if not sum(leaf[0].size for leaf in typed):
            raise ValueError("bounds hold no variable; give at least one")
        lows, highs = zip(*(_for_jax(*leaf) for leaf in typed), strict=True)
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
            structure.unflatten([leaf if is_float(leaf) else _Exact(leaf) for leaf in side])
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
            reach = _fit("radius", as_array("radius", reach, middle.dtype), middle.shape)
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
            pairs.append((_Exact(as_array(name, leaf)),) * 2)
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


def unpack_flags(packed: bytes, size: int) -> np.ndarray:
    """Flags are static, so they are kept as hashable bytes; none set is no bytes."""
    if not packed:
        return np.zeros(size, bool)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).astype(bool)


def pack_flags(flags: np.ndarray) -> bytes:
    """The inverse of `unpack_flags`."""
    return np.packbits(flags).tobytes() if flags.any() else b""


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
