"""Trying a user's function, to find out whether it can be compiled or must run in Python."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax

from jaxmeta.core import checks
from jaxmeta.core.compilation import tracing
from jaxmeta.core.search.call import RULES, Call, pair
from jaxmeta.core.search.host_objective import Host, host
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.flat_space import Space


def as_call(call: Call, bounds: Any, x0: PyTree = None) -> Call:
    """`call`, with `jm.host` around each of its functions that needs it."""
    fn = as_objective(call.fn, bounds, x0, bool(call.stochastic), call.has_aux, call.vectorized)
    rules = {name: rule for name in RULES if (rule := getattr(call, name)) is not None}
    ready: dict[str, Any] = {name: as_objective(rule, bounds, x0) for name, rule in rules.items()}
    return dataclasses.replace(call, fn=fn, **ready)


def as_objective(
    fn: Callable[..., Any],
    bounds: Any,
    x0: PyTree = None,
    stochastic: bool = False,
    has_aux: bool = False,
    vectorized: bool = False,
) -> Callable[..., Any]:
    """`fn` if JAX can trace it faithfully on a point of `bounds`, and `jm.host(fn)` otherwise.

    An error that `fn` also raises on a NumPy point is a bug in it, and is raised here.
    """
    if not callable(fn):
        raise TypeError(f"the objective must be a function of one point, not {type(fn).__name__}")
    if stochastic:
        _require_key(fn.fn if isinstance(fn, Host) else fn)
    space = Space.of(as_box(bounds, x0))
    if isinstance(fn, Host) or space.holds_objects:
        return fn if isinstance(fn, Host) else host(fn)
    start = space.lower + (space.upper - space.lower) / 2 if x0 is None else None
    row = space.flatten("x0", x0)[:1] if start is None else start[None]
    for_jax, for_python = space.unflatten(row), space.unflatten(row, as_objects=not vectorized)
    noise = {"key": jax.random.split(jax.random.key(0), 1)} if stochastic else {}
    if not vectorized:
        for_jax, for_python, noise = jax.tree.map(
            lambda leaf: leaf[0], (for_jax, for_python, noise)
        )
    is_faithful = []

    def watched(x: PyTree, noise: dict[str, Any]) -> Any:
        returned = fn(x, **noise)
        value, aux = pair(returned) if has_aux else (returned, ())
        is_faithful.append(checks.is_traced(value) and all(map(_is_numeric, jax.tree.leaves(aux))))
        return value if is_faithful[-1] else None

    try:
        tracing.repeatable("fn", partial(tracing.afresh, watched, for_jax, noise), "")
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError, tracing.UnrepeatableError):
        return host(fn)
    except Exception as error:
        failure = type(error)
    else:
        # Tracing would freeze the fallback of an `except` clause.
        if not is_faithful[0]:
            return host(fn)
        with _only(IndexError):  # NumPy's error shows the line
            jax.eval_shape(lambda: fn(for_python, **noise))
        return fn
    with _only(failure):
        fn(for_python, **noise)
    return host(fn)


def _is_numeric(leaf: Any) -> bool:
    return isinstance(leaf, int | float) or hasattr(leaf, "dtype")


def _require_key(fn: Callable[..., Any]) -> None:
    try:
        inspect.signature(fn, follow_wrapped=False).bind_partial(None, key=None)
    except ValueError:  # it does not tell its signature
        return
    except TypeError:
        raise TypeError(
            "a stochastic objective is called as fn(x, key=key); give it the argument `key`, "
            "which it may ignore"
        ) from None


@contextlib.contextmanager
def _only(kind: type[Exception]) -> Iterator[None]:
    """Let errors of `kind` through. Any other is left for the search to meet, if it is real."""
    try:
        yield
    except Exception as error:
        if type(error) is kind:
            raise
