"""`save` and `load`: any pytree of arrays, in a NumPy `.npz` archive with a JSON header."""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta._version import __version__
from jaxmeta.core import checks, files
from jaxmeta.core.search.result import Result
from jaxmeta.core.search.stepping import State
from jaxmeta.core.space.box import PyTree
from jaxmeta.interop import checkpoint_migration
from jaxmeta.interop.checkpoint_leaves import ENABLE_X64, Entry, as_stored, entries_of, restored

T = TypeVar("T")

FORMAT = 2
_HEADER = "jaxmeta.json"
_SCALARS = {
    "bool": np.bool_,
    "int": np.integer,
    "float": np.floating,
    "complex": np.complexfloating,
}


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
    results = [
        n for n in jax.tree.leaves(state, lambda n: isinstance(n, Result)) if isinstance(n, Result)
    ]
    if any(callable(leaf) for result in results for leaf in jax.tree.leaves(result.x)):
        raise TypeError("a result's x holds a function, which cannot be stored; choose among names")
    entries, leaves = entries_of("state", state), jax.tree.leaves(state)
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
                    np.save(part, as_stored(entry, leaf), allow_pickle=False)


def load(path: str | os.PathLike[str], like: T) -> T:
    """Read what `save` wrote. Nothing in the file is executed.

    A state of `Auto` in a file of format 1 keeps its best point, count and history, and its search
    begins again from that point.

    Args:
        path: The file.
        like: A pytree of the same structure, shapes and precision, such as `opt.init(0)` or what
            `jax.eval_shape` gives. Its arrays lend their sharding, and its functions are kept.
    """
    wanted, (templates, structure) = entries_of("like", like), jax.tree.flatten(like)
    with Path(path).open("rb") as file:
        version, methods, entries, arrays = _read(path, file)
    if version == 1:
        entries, arrays = checkpoint_migration.from_format_1(entries, arrays, like)
    _check_fit(path, methods, entries, _methods(like), wanted)
    return jax.tree.unflatten(structure, map(restored, entries, arrays, templates))


def _methods(tree: PyTree) -> list[str]:
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, State))
    return [node.signature for node in nodes if isinstance(node, State)]


def _read(path: Any, file: BinaryIO) -> tuple[int, list[str], list[Entry], list[Any]]:
    """The contents of an archive. Each member has a CRC-32, which `ZipFile.read` checks."""
    try:
        archive = zipfile.ZipFile(file)
        header = json.loads(archive.read(_HEADER))
        if header["format"] <= FORMAT:
            entries = [
                Entry(each["path"], each["kind"], each["dtype"], tuple(each["shape"]))
                for each in header["leaves"]
            ]
            arrays = [_member(archive, number, entry) for number, entry in enumerate(entries)]
            return header["format"], header["methods"], entries, arrays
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


def _member(archive: zipfile.ZipFile, number: int, entry: Entry) -> np.ndarray | None:
    if entry.kind == "function":
        return None
    array = np.load(io.BytesIO(archive.read(f"{number}.npy")), allow_pickle=False)
    if array.shape[: -1 if entry.kind == "key" else None] != entry.shape:
        raise ValueError(f"{entry.path} does not have the shape that the header gives")
    return array


def _check_fit(
    path: Any, methods: list[str], entries: list[Entry], own: list[str], wanted: list[Entry]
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
                + (ENABLE_X64 if narrowed else f"; make `like` in {stored.dtype}")
            )
    if misfits:
        stored, like = misfits[0]
        raise ValueError(
            f"{path} holds {stored} at {stored.path or 'its root'}, but `like` has {like}; "
            "make `like` with the same bounds, options and number of runs"
        )


def _fits(stored: Entry, like: Entry) -> bool:
    if stored.shape != like.shape or (stored.kind == "key") != (like.kind == "key"):
        return False
    if stored.kind == "key":  # a key's shape and type alone do not name its generator
        return like.dtype in (stored.dtype, str(jax.random.key_dtype(stored.dtype)))
    for one, other in ((stored, like), (like, stored)):  # `jit` turns a number into an array
        if one.kind == "python" and one.dtype in _SCALARS and other.kind in ("array", "weak"):
            return jnp.issubdtype(jnp.dtype(other.dtype), _SCALARS[one.dtype])
    return stored.dtype == like.dtype
