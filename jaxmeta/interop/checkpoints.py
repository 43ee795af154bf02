"""`save` and `load`: any pytree of arrays, in a NumPy `.npz` archive with a JSON header."""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta._version import __version__
from jaxmeta.core import checks, files
from jaxmeta.core.search.stepping import State
from jaxmeta.core.space.box import PyTree

T = TypeVar("T")

FORMAT = 1
_HEADER = "jaxmeta.json"
_X64 = '; call jax.config.update("jax_enable_x64", True) first'
_SCALARS = {
    "bool": np.bool_,
    "int": np.integer,
    "float": np.floating,
    "complex": np.complexfloating,
}


class _Entry(NamedTuple):
    """What the header says of one leaf."""

    path: str
    kind: str
    """`array`, `weak` (a weakly typed JAX scalar), `key`, `python` or `function`."""
    dtype: str
    """For a key, its generator; for a Python value, its type."""
    shape: tuple[int, ...]

    def __str__(self) -> str:
        if self.kind in ("python", "function"):
            return f"a Python {self.dtype}"
        return f"{self.dtype}{' keys' * (self.kind == 'key')} of shape {self.shape}"


def save(path: str | os.PathLike[str], state: PyTree) -> None:
    """Write `state` to `path`. A crash leaves either the old file or the new one, never a part.

    Args:
        path: The file, under exactly this name. Its folder must exist.
        state: An `Optimizer`'s state, a result, or any other pytree of arrays, keys, Python
            numbers and strings. Functions among its leaves are not stored.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}; save(path, state)")
    if checks.is_traced(state):
        raise TypeError("state is traced and has no values yet; call jm.save outside jit and vmap")
    entries, leaves = _entries("state", state), jax.tree.leaves(state)
    header = {
        "format": FORMAT,
        "jaxmeta": __version__,
        "methods": _methods(state),
        "leaves": [entry._asdict() for entry in entries],
    }
    with files.replacing(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare `ZipInfo` has a fixed date, so equal states give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for number, (entry, leaf) in enumerate(zip(entries, leaves, strict=True)):
            if entry.kind != "function":
                with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as part:
                    np.save(part, _stored(entry, leaf), allow_pickle=False)


def load(path: str | os.PathLike[str], like: T) -> T:
    """Read what `save` wrote. Nothing in the file is executed.

    Args:
        path: The file.
        like: A pytree of the same structure, shapes and precision, such as `opt.init(0)` or what
            `jax.eval_shape` gives. Its arrays lend their sharding, and its functions are kept.
    """
    wanted, (templates, structure) = _entries("like", like), jax.tree.flatten(like)
    with Path(path).open("rb") as file:
        methods, entries, arrays = _read(path, file)
    _check_fit(path, methods, entries, _methods(like), wanted)
    return jax.tree.unflatten(structure, map(_restored, entries, arrays, templates))


def _methods(tree: PyTree) -> list[str]:
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, State))
    return [node.signature for node in nodes if isinstance(node, State)]


def _entries(name: str, tree: PyTree) -> list[_Entry]:
    leaves = jax.tree.leaves_with_path(tree)
    return [_entry(name, jax.tree_util.keystr(path), leaf) for path, leaf in leaves]


def _entry(name: str, path: str, leaf: Any) -> _Entry:
    if isinstance(leaf, jax.Array | jax.ShapeDtypeStruct | np.ndarray | np.generic):
        if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            generator = jax.random.key_impl(leaf) if isinstance(leaf, jax.Array) else ""
            return _Entry(path, "key", str(generator or leaf.dtype), leaf.shape)
        if jnp.issubdtype(leaf.dtype, jnp.number) or leaf.dtype == bool:
            weak = getattr(leaf, "weak_type", False) and leaf.shape == ()
            return _Entry(path, "weak" if weak else "array", leaf.dtype.name, leaf.shape)
    elif type(leaf) in (bool, int, float, complex, str):
        return _Entry(path, "python", type(leaf).__name__, ())
    elif callable(leaf) and hasattr(leaf, "__name__"):
        return _Entry(path, "function", "function", ())
    raise TypeError(
        f"{name}{path} is {getattr(leaf, 'dtype', type(leaf).__name__)}, which cannot be stored; "
        "use a pytree of numeric arrays, keys, Python numbers and strings"
    )


def _stored(entry: _Entry, leaf: Any) -> np.ndarray:
    if entry.kind == "python":  # as text, since an integer may have any length
        return np.array(json.dumps(str(leaf) if entry.dtype == "complex" else leaf))
    array = np.asarray(jax.random.key_data(leaf) if entry.kind == "key" else leaf)
    # NumPy's format has no name for bfloat16 and its kin.
    return array.view(f"u{array.itemsize}") if array.dtype.isbuiltin == 2 else array


def _restored(entry: _Entry, array: Any, like: Any) -> Any:
    if entry.kind == "function":
        return like
    if entry.kind == "python":
        value = json.loads(array.item())
        return complex(value) if entry.dtype == "complex" else value
    if entry.kind == "key":
        array = jax.random.wrap_key_data(array, impl=entry.dtype)
    else:
        dtype = jnp.dtype(entry.dtype)
        array = array.view(dtype) if dtype.isbuiltin == 2 else array.astype(dtype, copy=False)
        if isinstance(like, np.ndarray | np.generic):
            return array if isinstance(like, np.ndarray) else array[()]
        if jax.dtypes.canonicalize_dtype(dtype) != dtype:
            raise ValueError(f"JAX would narrow the {dtype} at {entry.path or 'the root'}{_X64}")
        if entry.kind == "weak" and jax.dtypes.result_type(array.item()) == dtype:
            array = array.item()
    placed = getattr(like, "committed", True) and not checks.is_traced(like)
    return jax.device_put(array, getattr(like, "sharding", None) if placed else None)


def _read(path: Any, file: BinaryIO) -> tuple[list[str], list[_Entry], list[Any]]:
    """The contents of an archive. Each member has a CRC-32, which `ZipFile.read` checks."""
    try:
        archive = zipfile.ZipFile(file)
        header = json.loads(archive.read(_HEADER))
        if header["format"] <= FORMAT:
            entries = [
                _Entry(each["path"], each["kind"], each["dtype"], tuple(each["shape"]))
                for each in header["leaves"]
            ]
            arrays = [_member(archive, number, entry) for number, entry in enumerate(entries)]
            return header["methods"], entries, arrays
    except MemoryError:
        raise
    except Exception as error:  # damage shows up as almost any kind of error
        raise ValueError(
            f"{path} is truncated, damaged, or not written by jm.save ({error}); "
            "use an earlier checkpoint"
        ) from error
    raise ValueError(
        f"{path} has format {header['format']}, from jaxmeta {header.get('jaxmeta')}, but jaxmeta "
        f"{__version__} reads up to format {FORMAT}; upgrade jaxmeta"
    )


def _member(archive: zipfile.ZipFile, number: int, entry: _Entry) -> np.ndarray | None:
    if entry.kind == "function":
        return None
    array = np.load(io.BytesIO(archive.read(f"{number}.npy")), allow_pickle=False)
    if array.shape[: -1 if entry.kind == "key" else None] != entry.shape:
        raise ValueError(f"{entry.path} does not have the shape that the header gives")
    return array


def _check_fit(
    path: Any, methods: list[str], entries: list[_Entry], own: list[str], wanted: list[_Entry]
) -> None:
    """Name the cause before its effects: another method or precision changes shapes too."""
    if methods != own:
        saved, given = (" and ".join(each) or "no method" for each in (methods, own))
        raise ValueError(
            f"{path} holds a state of {saved}, but `like` is of {given}; "
            "take `like` from an optimizer with the same method and settings"
        )
    paths, own_paths = ([entry.path for entry in each] for each in (entries, wanted))
    if paths != own_paths:
        odd = sorted(set(paths) ^ set(own_paths))
        holder = "the file" if odd and odd[0] in paths else "`like`"
        cause = f"only {holder} has {odd[0] or 'a bare array'}" if odd else "their order differs"
        raise ValueError(f"{path} has another structure than `like`: {cause}")
    misfits = [pair for pair in zip(entries, wanted, strict=True) if not _fits(*pair)]
    for stored, like in misfits:
        if stored.dtype != like.dtype and "float" in stored.dtype and "float" in like.dtype:
            narrowed = stored.dtype == "float64" and not jax.enable_x64.value
            raise ValueError(
                f"{path} has another precision than `like`: {stored.path or 'it'} is "
                f"{stored.dtype}, not {like.dtype}"
                + (_X64 if narrowed else f"; make `like` in {stored.dtype}")
            )
    if misfits:
        stored, like = misfits[0]
        raise ValueError(
            f"{path} holds {stored} at {stored.path or 'its root'}, but `like` has {like}; "
            "make `like` with the same bounds, options and number of runs"
        )


def _fits(stored: _Entry, like: _Entry) -> bool:
    if stored.shape != like.shape or (stored.kind == "key") != (like.kind == "key"):
        return False
    if stored.kind == "key":  # a key's shape and type alone do not name its generator
        return like.dtype in (stored.dtype, str(jax.random.key_dtype(stored.dtype)))
    for one, other in ((stored, like), (like, stored)):  # `jit` turns a number into an array
        if one.kind == "python" and one.dtype in _SCALARS and other.kind in ("array", "weak"):
            return jnp.issubdtype(jnp.dtype(other.dtype), _SCALARS[one.dtype])
    return stored.dtype == like.dtype
