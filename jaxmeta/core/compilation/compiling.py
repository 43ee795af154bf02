"""Compiling, at most once: a program is looked for in this process, and then on the disk."""

import functools
import secrets
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar, cast

import jax
import numpy as np

from jaxmeta.core.compilation import disk_cache, program_cache
from jaxmeta.core.execution import threads

T = TypeVar("T")


def cached(
    key: Hashable, describe: Callable[[], str | None], device: Any, make: Callable[[], T]
) -> T:
    """The programs that `make` compiles for `device`.

    Args:
        key: Finds them in this process.
        describe: Text that finds them in any process, or None if there can be no such text.
    """
    key = key, device, program_cache.settings()

    def load_or_make() -> T:
        text = describe() if device.platform == "cpu" else None
        path = None if text is None else disk_cache.path_of(f"{text} {key[1:]}")
        if path is not None and (found := disk_cache.load(path, device)) is not None:
            return cast(T, found)
        made = make()
        if path is not None:
            disk_cache.store(path, made)
        return made

    return program_cache.remember(key, load_or_make)


def trace(function: Callable[..., Any], device: Any, *inputs: Any, donate: Any = ()) -> Any:
    """`function` on arguments like `inputs`. JAX forgets all about it with the result."""
    own = functools.partial(function)
    # A program that comes from JAX's own disk cache cannot be stored again, so make that miss.
    salt = secrets.token_hex(8) if jax.config.values["jax_compilation_cache_dir"] else ""
    vars(own)["__name__"] = f"jaxmeta{salt if disk_cache.folder() else ''}"
    sharding = jax.device_put(np.False_, device).sharding

    def placed(leaf: Any) -> Any:
        aval = leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf)
        return jax.ShapeDtypeStruct(
            aval.shape, aval.dtype, sharding=sharding, weak_type=aval.weak_type
        )

    return jax.jit(own, donate_argnums=donate).trace(*jax.tree.map(placed, inputs))


def begin(traced: Any, options: dict[str, Any]) -> Future[Any]:
    """Compile in another thread, which lets this one trace the next program or hear Ctrl-C."""
    return threads.start(_compile, traced.lower(), options)


def _compile(lowered: Any, options: dict[str, Any]) -> Any:
    """XLA's options come and go between versions, so drop any that this one refuses."""
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        kept = {name: value for name, value in options.items() if name not in str(error)}
        if kept == options:
            raise
        return _compile(lowered, kept)
