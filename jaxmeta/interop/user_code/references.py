"""Objects in a user's own files, named as `model.py:cost`."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.compilation import tracing
from jaxmeta.core.search.host_objective import Host, host
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box, PyTree
from jaxmeta.core.space.flat_space import Space
from jaxmeta.interop.user_code.modules import module_at


def load(reference: str, folder: Path) -> Any:
    """The object that `reference` names: `model.py:cost`, or `model.py:Plant.cost`.

    A relative path starts at `folder`. The file runs as a module that can import the files beside
    it. It runs once in a process, and again only after an edit to it or to one of those.
    """
    file, names = split(reference)
    path = (Path(folder) / Path(file).expanduser()).resolve()
    if not path.is_file():
        others = sorted(other.name for other in path.parent.glob("*.py"))
        hint = f" {checks.unknown('file', path.name, others)}" if others else ""
        raise ValueError(f"There is no file {path}.{hint}")
    found: Any = module_at(path)
    for depth, name in enumerate(names):
        try:
            found = getattr(found, name)
        except AttributeError:
            owner = f"{file}:{'.'.join(names[:depth])}" if depth else file
            known = _public_names(found)
            hint = f" {checks.unknown('name', name, known)}" if known else ""
            raise ValueError(f"{owner} does not define {name!r}.{hint}") from None
    return found


def split(reference: str) -> tuple[str, list[str]]:
    """The file and the chain of names. The last colon divides them, so a drive may have one."""
    if not isinstance(reference, str):
        raise TypeError(f"a reference must be text such as 'model.py:cost', not {reference!r}")
    file, _, chain = reference.rpartition(":")
    names = chain.split(".")
    if not file or not all(name.isidentifier() for name in names):
        raise ValueError(f"{reference!r} must be a file and a name in it, such as model.py:cost")
    return file, names


def _public_names(owner: Any) -> list[str]:
    members = getattr(owner, "__dict__", {})
    public = (name for name in dir(owner) if not name.startswith("_"))
    return [name for name in public if not isinstance(members.get(name), ModuleType)]


def as_objective(fn: Callable[..., Any], bounds: Any) -> Callable[..., Any]:
    """`fn` if JAX can trace it faithfully on a point of `bounds`, and `jm.host(fn)` otherwise.

    An error that `fn` also raises on a NumPy point is a bug in it, and is raised here.
    """
    if isinstance(fn, Host):
        return fn
    if not callable(fn):
        raise TypeError(f"the objective must be a function of one point, not {type(fn).__name__}")
    box = as_box(bounds)
    space, returns_tracer = Space.of(box), []

    def watched(x: PyTree) -> Any:
        value = fn(x)
        returns_tracer.append(checks.is_traced(value))
        return value if returns_tracer[-1] else None

    try:
        trace = partial(tracing.afresh, watched, space.split(space.lower))
        tracing.repeatable("fn", trace, "")
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError, tracing.UnrepeatableError):
        return host(fn)
    except Exception as error:
        failure = type(error)
    else:
        # Tracing would freeze the fallback of an `except` clause.
        if not returns_tracer[0]:
            return host(fn)
        with _only(IndexError):  # NumPy's error shows the line
            jax.eval_shape(lambda: fn(_middle(box)))
        return fn
    with _only(failure):
        fn(_middle(box))
    return host(fn)


def _middle(box: Box) -> PyTree:
    def middle(lower: Any, upper: Any, whole: np.ndarray) -> np.ndarray:
        point = lower + (upper - lower) / 2
        return np.where(whole, np.round(point), point)

    return jax.tree.map(middle, box.lower, box.upper, box.integer)


@contextlib.contextmanager
def _only(kind: type[Exception]) -> Iterator[None]:
    """Let errors of `kind` through. Any other is left for the search to meet, if it is real."""
    try:
        yield
    except Exception as error:
        if type(error) is kind:
            raise
