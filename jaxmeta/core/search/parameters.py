"""A method's parameters, as text."""

import dataclasses
import inspect
import re
from typing import Any

import jax
import numpy as np

from jaxmeta.core.search.algorithm import Algorithm

_MOST_NUMBERS = 8


def of(method: Algorithm) -> dict[str, str]:
    """Each public field of `method`, with a dotted name for those of a method inside it."""
    texts = {}
    for field in dataclasses.fields(method):
        value = getattr(method, field.name)
        if not field.name.startswith("_"):
            texts[field.name] = text(value)
            if isinstance(value, Algorithm):
                texts |= {f"{field.name}.{name}": each for name, each in of(value).items()}
    return texts


def defaults(method: Algorithm | type[Algorithm]) -> dict[str, str]:
    """As `of`, also for a class."""
    if isinstance(method, Algorithm):
        return of(method)

    def default(field: dataclasses.Field[Any]) -> str:
        if field.default_factory is not dataclasses.MISSING:
            return text(field.default_factory())
        return "(required)" if field.default is dataclasses.MISSING else text(field.default)

    fields = dataclasses.fields(method)
    return {field.name: default(field) for field in fields if not field.name.startswith("_")}


def summary(method: type[Algorithm]) -> str:
    """The first paragraph of the class's docstring, if its author wrote one."""
    own = inspect.cleandoc(vars(method).get("__doc__") or "")
    return "" if own.startswith(f"{method.__name__}(") else " ".join(own.split("\n\n")[0].split())


def meanings(method: type[Algorithm]) -> dict[str, str]:
    """What the docstrings of the class and its bases say of each field, under "Attributes:"."""
    found = {}
    for base in reversed(method.__mro__):
        section = inspect.cleandoc(base.__doc__ or "").partition("\nAttributes:\n")[2]
        for name, words in re.findall(r"(?m)^ {4}(\w+): (.*(?:\n {5,}.*)*)", section):
            found[name] = " ".join(words.split())
    return found


def text(value: Any) -> str:
    """A value as it would be typed, and an object by its name."""
    if isinstance(value, jax.Array | np.ndarray | np.generic):
        array = np.asarray(value)
        if array.ndim == 0:  # `str` gives the fewest digits that mean this value in its precision
            return str(array[()]).lower()
        value = list(array)
    if type(value).__module__.startswith("optax"):
        return "an optax optimizer"
    if isinstance(value, list | tuple):
        more = ["..."] * (len(value) > _MOST_NUMBERS)
        return f"[{', '.join([*map(text, value[:_MOST_NUMBERS]), *more])}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int | float | None):
        return str(value)
    return value.__name__ if inspect.isroutine(value) else type(value).__name__
