"""The user's description of the search space."""

import math
import textwrap
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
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


def _spread(name: str, tree: PyTree, structure: Any) -> list[Any]:
    """The leaves of `tree`, a lone scalar standing for all of them."""
    if (leaves := leaves_as(structure, tree)) is not None:
        return leaves
    leaves, own = flatten_numbers(tree)
    if jax.tree_util.treedef_is_leaf(own) and leaves and np.ndim(leaves[0]) == 0:
        return leaves * structure.num_leaves
    raise ValueError(f"{name} must be a scalar or have the structure {structure}, not {own}")


def _precision(*leaves: Any) -> np.dtype[Any]:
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


def check_leaf(lower: Any, upper: Any, whole: Any, hint: str = "") -> None:
    """Refuse bounds that cannot be searched. `hint` ends the message."""
    for name, side in (("lower", lower), ("upper", upper)):
        if not checks.is_traced(side) and not np.all(np.isfinite(side)):
            raise ValueError(
                f"{name} bounds must be finite in {side.dtype}, not NaN or infinite; "
                f"give every variable a range{hint}"
            )
    if checks.is_traced(lower, upper):
        return
    with np.errstate(over="ignore"):
        faults = {
            "lower is above upper; swap them": lower > upper,
            f"upper - lower overflows {lower.dtype}; narrow the bounds": np.isinf(upper - lower),
            "an integer variable has no whole number between its bounds; widen them": whole
            & (np.ceil(lower) > np.floor(upper)),
            f"{lower.dtype} cannot round integers this large; use float64 or narrow them": whole
            & (np.maximum(-lower, upper) >= 2.0 ** jnp.finfo(lower.dtype).nmant),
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


def _ranges(
    low: Any, high: Any, flag: Any, shape: tuple[int, ...] | None
) -> tuple[Any, Any, np.ndarray]:
    """The checked bounds and integer flags of one leaf, in the precision that it states."""
    for side in (low, high):
        if isinstance(side, _Exact):
            return side.value, side.value, np.zeros(side.value.shape, bool)
    dtype = _precision(low, high)
    low, high = as_array("lower", low), as_array("upper", high)
    try:
        full = np.broadcast_shapes(low.shape, high.shape) if shape is None else shape
    except ValueError as error:
        shapes = f"lower has shape {low.shape} and upper has shape {high.shape}"
        raise ValueError(f"{shapes}; they must agree") from error
    flag = as_array("integer", flag)
    if checks.is_traced(flag) or not np.all((flag == 0) | (flag == 1)):
        raise TypeError("integer must be True, False, or such a flag for each variable")
    low, high = narrowed(_fit("lower", low, full), _fit("upper", high, full), dtype)
    flag = _fit("integer", flag.astype(bool), full)
    check_leaf(low, high, flag)
    return low, high, flag


def _for_jax(low: Any, high: Any, flag: np.ndarray) -> tuple[Any, Any]:
    """In JAX's precision, if that can hold them: a `jm.host` search has float64 in any case."""
    if not is_float(low) or (dtype := jax.dtypes.canonicalize_dtype(low.dtype)) == low.dtype:
        return low, high
    try:
        check_leaf(*(narrow := narrowed(low, high, dtype)), flag)
    except ValueError:
        return low, high
    return narrow


class Box(Frozen):
    """Bounds on every variable: scalars, arrays or matching pytrees.

    Args:
        lower: The least values. A scalar stands for every variable.
        upper: The greatest values. `lower == upper` fixes a variable.
        shape: The shape of a point, where the bounds do not tell it.
        integer: Which variables are whole numbers: one flag, or flags shaped like the bounds.

    The search runs in the precision of the bounds. Python numbers take JAX's default, or float64
    for a `jm.host` objective.

    >>> Box(-5, 5, shape=(3,)).upper.tolist()
    [5.0, 5.0, 5.0]
    """

    lower: PyTree
    upper: PyTree
    _whole: bytes = static(repr=False)

    def __init__(
        self,
        lower: PyTree,
        upper: PyTree,
        shape: int | tuple[int, ...] | None = None,
        integer: PyTree = False,
    ) -> None:
        if lower is None or upper is None:
            raise ValueError("bounds must be finite numbers, not None; give every variable a range")
        structure = flatten_numbers(lower)[1]
        if jax.tree_util.treedef_is_leaf(structure):
            structure = flatten_numbers(upper)[1]
        if shape is not None:
            sizes = shape if isinstance(shape, tuple | list) else (shape,)
            shape = tuple(checks.count("shape", size) for size in sizes)
        sides = {"lower": lower, "upper": upper, "integer": integer}
        leaves = zip(*(_spread(*side, structure) for side in sides.items()), strict=True)
        typed = [_ranges(low, high, flag, shape) for low, high, flag in leaves]
        if not sum(low.size for low, _, _ in typed):
            raise ValueError("bounds hold no variable; give at least one")
        lows, highs = zip(*(_for_jax(*leaf) for leaf in typed), strict=True)
        whole = np.concatenate([flag.ravel() for _, _, flag in typed])
        vars(self).update(
            _typed=[leaf[:2] for leaf in typed],
            lower=structure.unflatten(lows),
            upper=structure.unflatten(highs),
            _whole=np.packbits(whole).tobytes() if whole.any() else b"",
        )

    def replace(self, **changes: Any) -> "Box":
        """A box with another `lower`, `upper` or `integer`, checked as a new one is."""
        structure: Any = jax.tree.structure(self.lower)
        lower, upper = (
            structure.unflatten([leaf if is_float(leaf) else _Exact(leaf) for leaf in side])
            for side in zip(*typed_bounds(self), strict=True)
        )
        return Box(**{"lower": lower, "upper": upper, "integer": self.integer} | changes)

    @classmethod
    def around(cls, centre: PyTree, radius: PyTree) -> "Box":
        """The box that reaches `radius` to each side of `centre`, such as a model's parameters.

        Args:
            centre: Any pytree of numbers. Beside arrays of floats, those of integers or flags
                stay as they are. So do an Equinox module's functions and Python numbers.
            radius: One number, or a pytree like `centre`.
        """
        leaves, structure = flatten_numbers(with_constants(centre))
        has_floats = any(is_float(leaf) or isinstance(leaf, float) for leaf in leaves)
        lows: list[Any] = []
        highs: list[Any] = []
        for leaf, reach in zip(leaves, _spread("radius", radius, structure), strict=True):
            checks.number("radius", reach, least=0)
            if has_floats and hasattr(leaf, "dtype") and not is_float(leaf):
                lows.append(_Exact(as_array("centre", leaf)))
                highs.append(lows[-1])
                continue
            middle = as_array("centre", leaf, _precision(leaf))
            if not checks.is_traced(middle) and not np.all(np.isfinite(middle)):
                raise ValueError("centre must be finite, but holds NaN or an infinity")
            reach = _fit("radius", as_array("radius", reach, middle.dtype), middle.shape)
            lows.append(as_array("centre", middle - reach))
            highs.append(as_array("centre", middle + reach))
        return cls(structure.unflatten(lows), structure.unflatten(highs))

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
        leaves, structure = jax.tree.flatten(self.lower)
        ends = np.cumsum([np.size(leaf) for leaf in leaves])
        parts = np.split(unpack_flags(self._whole, self.dim), ends[:-1])
        return jax.tree.unflatten(
            structure,
            [part.reshape(np.shape(leaf)) for part, leaf in zip(parts, leaves, strict=True)],
        )


def typed_bounds(box: Box) -> list[tuple[Any, Any]]:
    """The bounds of each leaf with all the digits that the user gave, if the box still has them."""
    sides = (jax.tree.leaves(box.lower), jax.tree.leaves(box.upper))
    return vars(box).get("_typed") or list(zip(*sides, strict=True))


def unpack_flags(packed: bytes, size: int) -> np.ndarray:
    """Flags are static, so they are kept as hashable bytes; none set is no bytes."""
    if not packed:
        return np.zeros(size, bool)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).astype(bool)


def as_box(bounds: Any) -> Box:
    """A `Box` from one, from `(low, high)` pairs, or from `scipy.optimize.Bounds`."""
    if isinstance(bounds, Box):
        return bounds
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return Box(bounds.lb, bounds.ub)
    forms = "jm.Box(lower, upper), a list of (low, high) pairs, or scipy.optimize.Bounds"
    if not isinstance(bounds, list | tuple | np.ndarray | jax.Array):
        raise TypeError(f"bounds must be {forms}; got {type(bounds).__name__}")
    if isinstance(bounds, np.ndarray | jax.Array):
        if bounds.ndim == 2 and bounds.shape[1] == 2:
            return Box(bounds[:, 0], bounds[:, 1])
    elif all(hasattr(pair, "__len__") and len(pair) == 2 for pair in bounds):
        if isinstance(bounds, tuple) and len(bounds) == 2 and not isinstance(bounds[0], tuple):
            raise ValueError(
                "bounds could be (lower, upper) or two (low, high) pairs; write "
                "jm.Box(lower, upper), or put the pairs in a list"
            )
        ends = [end for pair in bounds for end in pair]
        if any(end is None for end in ends):
            raise ValueError("bounds must be finite numbers, not None; give every variable a range")
        flat = as_array("bounds", ends, _precision(ends))
        if flat.ndim == 1:
            return Box(flat[0::2], flat[1::2])
    raise ValueError(f"bounds must be {forms}; got {bounds!r}")
