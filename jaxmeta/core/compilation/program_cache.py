"""The compiled programs that this process keeps. Each takes memory and hundreds of memory maps."""

import collections
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import jax
import numpy as np

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

CAPACITY = 32
"""The largest programs take 1,500 maps each, and Linux allows a process 65,530."""

_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
    "jax_exec_time_optimization_effort",
)

_lock = threading.Lock()
_entries: collections.OrderedDict[Hashable, tuple[threading.Lock, list[Any]]]
_entries = collections.OrderedDict()


def remember(key: Hashable, make: Callable[[], T]) -> T:
    """What `make` gave for `key`, made once even if several threads ask at the same time."""
    with _lock:
        making, made = _entries.setdefault(key, (threading.Lock(), []))
        _entries.move_to_end(key)
        while len(_entries) > CAPACITY:
            _entries.popitem(last=False)
    with making:
        if not made:
            made.append(make())
        return cast(T, made[0])


def form(tree: Any) -> tuple[Any, ...]:
    """All of a program's arguments but their values."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *((np.shape(leaf), str(jax.typeof(leaf).dtype)) for leaf in leaves)


def settings() -> tuple[Any, ...]:
    """The options of JAX that change what a program computes."""
    return tuple(getattr(jax.config, name, None) for name in _SETTINGS)


def jit(function: F) -> F:
    """`jax.jit`, with its programs in this cache. JAX's own keeps thousands."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        # JAX forgets a function's programs with the function, so each entry has its own.
        own = remember((function, form(args)), lambda: jax.jit(functools.partial(function)))
        return own(*args)

    return cast(F, call)
