"""A variable that is one of several options."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class Choice:
    """One of `options`, which have no order. It is a leaf of `bounds`, beside `Box`.

    Args:
        options: Any objects for a `jm.host` objective. For a traced one, numbers or arrays of one
            shape.

    >>> Choice(["rbf", "poly"]).options
    ('rbf', 'poly')
    """

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | bytes | Mapping) or not isinstance(options, Iterable):
            raise TypeError(
                f"Choice takes a list of options, as in Choice(['rbf', 'poly']), not {options!r}"
            )
        if not (listed := tuple(options)):
            raise ValueError("Choice has no options; give it at least one")
        vars(self)["options"] = listed


def in_standard_order(choice: Choice) -> tuple[Any, ...]:
    """The options sorted by their text, so that a search is the same however they were listed."""
    if checks.is_traced(choice.options):
        return choice.options
    return tuple(sorted(choice.options, key=lambda each: re.sub(r"0x[0-9a-f]+", "", repr(each))))


def is_same(option: Any, value: Any) -> bool:
    """Whether `value` names `option`, also after a round trip through float32."""
    if option is value:
        return True
    try:
        if hasattr(value, "dtype") and np.dtype(value.dtype).kind == "f":
            option = np.asarray(option, value.dtype)
        return np.shape(option) == np.shape(value) and bool(np.all(option == value))
    except (TypeError, ValueError):
        return False
