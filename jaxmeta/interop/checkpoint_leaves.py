"""How a checkpoint describes, stores and restores each leaf of a pytree."""

import json
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.space.box import PyTree

ENABLE_X64 = '; call jax.config.update("jax_enable_x64", True) first'
_PLAIN = (bool, int, float, str, type(None))


class Entry(NamedTuple):
    """What the header says of one leaf."""

    path: str
    kind: str
    """`array`, `weak` (a weakly typed JAX scalar), `key`, `python`, `function`, or `options`
    (an array of what a `Choice` gave in several runs)."""
    dtype: str
    """For a key, its generator; for a Python value, its type."""
    shape: tuple[int, ...]

    def __str__(self) -> str:
        if self.kind in ("python", "function"):
            return f"a Python {self.dtype}"
        return f"{self.dtype}{' keys' * (self.kind == 'key')} of shape {self.shape}"


def entries_of(name: str, tree: PyTree) -> list[Entry]:
    """One for each leaf. An error calls the tree `name`."""
    leaves = jax.tree.leaves_with_path(tree)
    return [_entry(name, jax.tree_util.keystr(path), leaf) for path, leaf in leaves]


def _entry(name: str, path: str, leaf: Any) -> Entry:
    if isinstance(leaf, jax.Array | jax.ShapeDtypeStruct | np.ndarray | np.generic):
        is_options = isinstance(leaf, np.ndarray) and leaf.dtype == object and ".x" in path
        if is_options and all(type(each) in _PLAIN for each in np.asarray(leaf).flat):
            return Entry(path, "options", "object", leaf.shape)
        if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            generator = jax.random.key_impl(leaf) if isinstance(leaf, jax.Array) else ""
            return Entry(path, "key", str(generator or leaf.dtype), leaf.shape)
        if jnp.issubdtype(leaf.dtype, jnp.number) or leaf.dtype == bool:
            weak = getattr(leaf, "weak_type", False) and leaf.shape == ()
            return Entry(path, "weak" if weak else "array", leaf.dtype.name, leaf.shape)
    elif type(leaf) in (bool, int, float, complex, str):
        return Entry(path, "python", type(leaf).__name__, ())
    elif callable(leaf) and hasattr(leaf, "__name__"):
        return Entry(path, "function", "function", ())
    raise TypeError(
        f"{name}{path} is {getattr(leaf, 'dtype', type(leaf).__name__)}, which cannot be stored; "
        "use a pytree of numeric arrays, keys, Python numbers and strings"
    )


def as_stored(entry: Entry, leaf: Any) -> np.ndarray:
    """The array that the file holds for `leaf`."""
    if entry.kind == "python":  # as text, since an integer may have any length
        return np.array(json.dumps(str(leaf) if entry.dtype == "complex" else leaf))
    if entry.kind == "options":
        return np.array([json.dumps(each) for each in leaf.flat]).reshape(leaf.shape)
    array = np.asarray(jax.random.key_data(leaf) if entry.kind == "key" else leaf)
    # NumPy's format has no name for bfloat16 and its kin.
    return array.view(f"u{array.itemsize}") if array.dtype.isbuiltin == 2 else array


def restored(entry: Entry, array: Any, like: Any) -> Any:
    """The inverse of `as_stored`, on the devices of `like`."""
    if entry.kind == "function":
        return like
    if entry.kind == "python":
        value = json.loads(array.item())
        return complex(value) if entry.dtype == "complex" else value
    if entry.kind == "options":
        return np.array([json.loads(each) for each in array.flat], object).reshape(array.shape)
    if entry.kind == "key":
        array = jax.random.wrap_key_data(array, impl=entry.dtype)
    else:
        dtype = jnp.dtype(entry.dtype)
        array = array.view(dtype) if dtype.isbuiltin == 2 else array.astype(dtype, copy=False)
        if isinstance(like, np.ndarray | np.generic):
            return array if isinstance(like, np.ndarray) else array[()]
        if jax.dtypes.canonicalize_dtype(dtype) != dtype:
            raise ValueError(
                f"JAX would narrow the {dtype} at {entry.path or 'the root'}{ENABLE_X64}"
            )
        if entry.kind == "weak" and jax.dtypes.result_type(array.item()) == dtype:
            array = array.item()
    placed = getattr(like, "committed", True) and not checks.is_traced(like)
    return jax.device_put(array, getattr(like, "sharding", None) if placed else None)
