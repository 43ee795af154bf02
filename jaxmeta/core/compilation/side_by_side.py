"""Branches for runs that go side by side under `vmap`, where every run computes every branch.

Selecting a branch's result would copy each large buffer, though a step writes only a few rows. So
a write knows whether its branch is taken, and lands nowhere if not. Code that is traced here also
avoids loops of unknown length, since a GPU asks its host about each pass.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

T = TypeVar("T")


class _Branch(NamedTuple):
    is_taken: Any
    writes: dict[int, tuple[Array, Array]]
    """By the `id` of each result of `written`: that result, and the buffer that it came from."""


_branch: contextvars.ContextVar[_Branch | None] = contextvars.ContextVar("branch", default=None)


def is_on() -> bool:
    """Whether runs side by side are being traced."""
    return _branch.get() is not None


@contextlib.contextmanager
def branch(is_taken: Any = np.True_) -> Iterator[None]:
    """For code whose results count only if `is_taken`. They must go through `merged`."""
    outer = _branch.get() or _Branch(np.True_, {})
    token = _branch.set(outer._replace(is_taken=outer.is_taken & is_taken))
    try:
        yield
    finally:
        _branch.reset(token)


def written(rows: Array, index: Array, new: Array) -> Array:
    """`rows` with `new` at `index`, if the branch is taken. An index past the end is dropped."""
    now = _branch.get()
    assert now is not None
    index = jnp.where(now.is_taken, index, len(rows))
    result = rows.at[index].set(new, mode="drop", wrap_negative_indices=False)
    now.writes[id(result)] = result, rows
    return result


def merged(flags: Sequence[Any], versions: Sequence[T], old: T) -> T:
    """The version whose flag is set. A leaf that a version shares with `old` costs nothing."""

    def leaf(old: Array, *news: Any) -> Array:
        result = old
        for flag, new in zip(flags, news, strict=True):
            if result is old and _was_written_to(old, new):
                result = new
            elif new is not old:
                result = jnp.where(flag, jnp.asarray(new, old.dtype), result)
        return result

    return jax.tree.map(leaf, old, *versions)


def _was_written_to(old: Array, new: Array) -> bool:
    now = _branch.get()
    while now is not None and new is not old and id(new) in now.writes:
        new = now.writes[id(new)][1]
    return new is old


def cond(flag: Array, changed: Callable[[], T], old: T) -> T:
    """`changed()` if `flag` is set, and otherwise `old`."""
    if not is_on():
        return lax.cond(flag, changed, lambda: old)
    outer = _branch.get()
    assert outer is not None
    earlier = dict(outer.writes)  # these were made whether or not `flag` is set
    outer.writes.clear()
    with branch(flag):
        result = merged([flag], [changed()], old)
    outer.writes.update(earlier)
    return result


@jax.custom_batching.custom_vmap
def for_any_run(flag: Array) -> Array:
    """`flag`, or under `vmap` whether any run has it. A loop on this selects no state."""
    return flag


@for_any_run.def_vmap
def _(size: int, is_mapped: Any, flag: Array) -> tuple[Array, bool]:
    return for_any_run(jnp.any(flag)), False
