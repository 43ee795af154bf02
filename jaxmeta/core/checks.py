"""Argument checks whose errors name the argument and the cure."""

import difflib
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import jax
import jax.extend
import numpy as np

T = TypeVar("T")

MAX_COUNT = 2**31 - 1
"""Evaluations are counted in 32 bits, the widest integer that JAX has in every mode."""


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer, whose value cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def transforming() -> bool:
    """Whether the caller is inside `jit`, `vmap` or the like, where no value can be read."""
    state = jax.extend.core.get_opaque_trace_state()
    with jax.core.eval_context():
        return bool(state != jax.extend.core.get_opaque_trace_state())


def count(name: str, value: Any, least: int = 1, most: int = MAX_COUNT) -> int:
    """`value` as a Python integer from `least` to `most`. Whole floats such as 1e5 pass."""
    if isinstance(value, jax.core.Tracer):
        raise TypeError(f"{name} must be a Python integer, not a traced value; make it static")
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    whole = int(value)  # type: ignore[call-overload]
    if whole < least:
        raise ValueError(f"{name} must be at least {least:,}, not {whole:,}")
    if whole > most:
        raise ValueError(f"{name} must be at most {most:,}, not {whole:,}")
    return whole


def count_in_environment(name: str) -> int | None:
    """The positive whole number that the environment variable holds; None if it is not set."""
    if not (setting := os.environ.get(name)):
        return None
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"{name} must be a positive whole number, not {setting!r}")
    return int(setting)


def number(
    name: str, value: Any, least: float = -math.inf, most: float = math.inf, *, above: bool = False
) -> None:
    """Require a finite `value` from `least` (excluded if `above`) to `most`. Tracers pass."""
    if is_traced(value):
        return
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number, not {value!r}")
    too_low = array <= least if above else array < least
    if np.any(~np.isfinite(array) | too_low | (array > most)):
        low = f", {'above' if above else 'at least'} {least:g}" if least > -math.inf else ""
        high = f", at most {most:g}" if most < math.inf else ""
        raise ValueError(f"{name} must be finite{low}{high}; got {value}")


def flag(name: str, value: Any) -> None:
    """Require True or False; the text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}")


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist: the nearest one, then all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}."


def choice(name: str, value: object, known: Iterable[str]) -> None:
    """Require `value` to be one of `known`."""
    names = list(known)
    if value not in names:
        raise ValueError(unknown(name, value, names))


def plain(name: object) -> str:
    """A name without its letter case and punctuation, for comparing."""
    return "".join(letter for letter in str(name).lower() if letter.isalnum())


def look_up(kind: str, name: str, table: Mapping[str, T]) -> T:
    """The entry of `table` for `name`, whatever its letter case, hyphens and underscores."""
    if not isinstance(name, str):
        raise TypeError(f"name must be the name of a {kind}, as a string, not {name!r}")
    for known, entry in table.items():
        if plain(known) == plain(name):
            return entry
    raise ValueError(unknown(kind, name, sorted(table)))
