"""The bounds of one leaf: reading them, their precision, and what is refused."""

import textwrap
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.space.pytree_leaves import flatten_numbers, is_float, leaves_as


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


def spread(name: str, tree: Any, structure: Any) -> list[Any]:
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


def fitted(name: str, array: Any, shape: tuple[int, ...]) -> Any:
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


class Exact:
    """An array that a search leaves alone, such as a step counter among a model's weights."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _flags(name: str, flag: Any, shape: tuple[int, ...]) -> np.ndarray:
    flag = as_array(name, flag)
    if checks.is_traced(flag) or not np.all((flag == 0) | (flag == 1)):
        raise TypeError(f"{name} must be True, False, or such a flag for each variable")
    return fitted(name, flag.astype(bool), shape)


def checked(low: Any, high: Any, whole: Any, log: Any, shape: tuple[int, ...] | None) -> Any:
    """The checked bounds and flags of one leaf, in the precision that it states."""
    for side in (low, high):
        if isinstance(side, Exact):
            return side.value, side.value, *np.zeros((2, *side.value.shape), bool)
    dtype = stated_precision(low, high)
    low, high = as_array("lower", low), as_array("upper", high)
    try:
        full = np.broadcast_shapes(low.shape, high.shape) if shape is None else shape
    except ValueError as error:
        shapes = f"lower has shape {low.shape} and upper has shape {high.shape}"
        raise ValueError(f"{shapes}; they must agree") from error
    whole, log = _flags("integer", whole, full), _flags("log", log, full)
    low, high = narrowed(fitted("lower", low, full), fitted("upper", high, full), dtype)
    check_leaf(low, high, whole, log)
    return low, high, whole, log


def for_jax(low: Any, high: Any, *flags: Any) -> tuple[Any, Any]:
    """In JAX's precision, if that can hold them: a `jm.host` search has float64 in any case."""
    if not is_float(low) or (dtype := jax.dtypes.canonicalize_dtype(low.dtype)) == low.dtype:
        return low, high
    try:
        check_leaf(*(narrow := narrowed(low, high, dtype)), *flags)
    except ValueError:
        return low, high
    return narrow


def unpack_flags(packed: bytes, size: int) -> np.ndarray:
    """Flags are static, so they are kept as hashable bytes; none set is no bytes."""
    if not packed:
        return np.zeros(size, bool)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).astype(bool)


def pack_flags(flags: np.ndarray) -> bytes:
    """The inverse of `unpack_flags`."""
    return np.packbits(flags).tobytes() if flags.any() else b""
