"""What the user asked to have evaluated."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen

RULES = {"constraints": "<= 0", "equalities": "0"}


@dataclasses.dataclass(frozen=True)
class Call:
    """The user's functions and data, and how `fn` is to be called."""

    fn: Callable[..., Any]
    args: Any = ()
    constraints: Callable[..., Any] | None = None
    stochastic: bool | str = False
    equalities: Callable[..., Any] | None = None
    has_aux: bool = False
    vectorized: bool = False

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise TypeError(f"fn must be a function of one point, not {type(self.fn).__name__}")
        for name, rule in RULES.items():
            if (function := getattr(self, name)) is not None and not callable(function):
                raise TypeError(
                    f"{name} must be one function g(x, *args) that returns an array, "
                    f"feasible where all entries are {rule}; got {type(function).__name__}"
                )
        checks.flag("has_aux", self.has_aux)
        checks.flag("vectorized", self.vectorized)
        if not isinstance(self.args, tuple):  # as in SciPy
            vars(self)["args"] = (self.args,)

    @functools.cached_property
    def passes_key(self) -> bool:
        """Whether the search is noisy and `fn` takes a `key`. One in Python may draw by itself."""
        try:
            inspect.signature(self.fn).bind_partial(key=None)
        except TypeError:
            return False
        except ValueError:  # some built-in functions have no signature
            pass
        return bool(self.stochastic)

    def of_one_point(self, part: int) -> Callable[..., Any]:
        """`fn` as a traced function of one point that gives its value (0) or its `aux` (1)."""
        if not (self.has_aux or self.vectorized):
            return self.fn
        return _OnePoint(fn=self.fn, part=part if self.has_aux else None, stacks=self.vectorized)


def pair(raw: Any) -> tuple[Any, Any]:
    """What `fn` returned under `has_aux`."""
    if not isinstance(raw, tuple | list) or len(raw) != 2:
        raise TypeError("with has_aux=True, fn must return (value, aux); return both, or drop it")
    return raw[0], raw[1]


class _OnePoint(Frozen):
    """A vectorized function is traced on a batch of one; `vmap` then makes that the whole batch."""

    fn: Any
    part: int | None
    stacks: bool

    def __call__(self, x: Any, *args: Any, **options: Any) -> Any:
        if self.stacks:
            x, options = jax.tree.map(lambda leaf: leaf[None], (x, options))
        raw = self.fn(x, *args, **options)
        raw = raw if self.part is None else pair(raw)[self.part]
        if not self.stacks:
            return raw
        if self.part == 1:
            return jax.tree.map(lambda leaf: leaf[0] if np.shape(leaf)[:1] == (1,) else leaf, raw)
        if hasattr(raw, "shape") and raw.shape not in ((1,), (1, 1)):
            raise ValueError(
                f"a vectorized fn must return a value for each row, but gave shape {raw.shape} for "
                "a batch of 1; reduce over the other axes only"
            )
        return raw
