"""From an `[[algorithms]]` table to recipes, and from a recipe to the method itself."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxmeta.algorithms import registry
from jaxmeta.algorithms.auto.method import Auto
from jaxmeta.core import checks
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.niching import registry as niching
from jaxmeta.study.planning import study_file, user_code
from jaxmeta.study.planning.cells import MethodRecipe
from jaxmeta.study.planning.study_file import AlgorithmEntry
from jaxmeta.study.planning.user_code import Code

EDITIONS: dict[type[Algorithm], int] = {Auto: 2}
"""The edition of each method that has been redesigned since its release; the others are at 1.

Raise it in a release that changes a method's search, so that no cell holds runs of both designs.
"""


def _built_in() -> dict[str, type[Algorithm]]:
    return {**registry.METHODS, **niching.METHODS}


def source_of(name: str, folder: Path, files: Sequence[str] = ()) -> str | Code:
    """A built-in method's name as it is spelt, or a user's code."""
    if user_code.is_reference(name):
        return user_code.gather(name, folder, files)
    if files:
        raise ValueError(f"files is for a method of your own, and {name} is not one")
    return checks.look_up("algorithm", name, {each: each for each in _built_in()})


def class_of(source: str | Code) -> type[Algorithm]:
    """The class of a built-in name, or of the class or instance in a user's file."""
    if isinstance(source, str):
        return _built_in()[source]
    method = source.value if isinstance(source.value, type) else type(source.value)
    if not issubclass(method, Algorithm):
        raise ValueError(f"{source.reference} must be a subclass of jm.Algorithm")
    return method


def build(recipe: MethodRecipe) -> Algorithm:
    """The method of `recipe`."""
    source = recipe.algorithm
    if isinstance(source, Code) and isinstance(source.value, Algorithm):
        return source.value.replace(**recipe.parameters)
    return class_of(source)(**recipe.parameters)


def with_parameters(
    recipe: MethodRecipe, parameters: Mapping[str, Any], others: Iterable[str] = ()
) -> MethodRecipe:
    """`recipe` with more parameters, spelt as the method spells them.

    An unknown one may also be a misspelling of one of the keys `others`.
    """
    method = class_of(recipe.algorithm)
    fields = {field.name: field for field in dataclasses.fields(method)}
    settled = dict(recipe.parameters)
    for key, value in parameters.items():
        kind = f"parameter of {method.__name__}"
        if checks.plain(key) not in map(checks.plain, fields):
            hint = study_file.misplaced(key, AlgorithmEntry)
            raise ValueError(hint or checks.unknown(kind, key, [*fields, *others]))
        field = fields[key] if key in fields else checks.look_up(kind, key, fields)
        if isinstance(value, str) and isinstance(recipe.algorithm, str):
            value = value.strip().lower()
        settled[field.name] = _in_its_type(value, str(field.type))
    return dataclasses.replace(recipe, parameters=settled)


def _in_its_type(value: Any, annotation: str) -> Any:
    """So that 1e2 and 100, or 1 and 1.0, are one setting."""
    if isinstance(value, list):
        return tuple(_in_its_type(each, annotation) for each in value)
    if isinstance(value, str) and re.fullmatch(r"(<class ')?(int|float)('>| \| None)?", annotation):
        with contextlib.suppress(ValueError):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if "float" in annotation:
        return float(value)
    return int(value) if "int" in annotation and float(value).is_integer() else value


def sweep(entry: AlgorithmEntry) -> dict[str, list[Any]]:
    """The values of each parameter."""
    parameters = (entry.model_extra or {}).items()
    return {key: value if isinstance(value, list) else [value] for key, value in parameters}


def expand(entry: AlgorithmEntry, folder: Path) -> Iterator[tuple[list[str], MethodRecipe]]:
    """Each point of the entry's sweep, with the labels that it could have, shortest first."""
    source = source_of(entry.name, folder, entry.files)
    name = source.reference.rpartition(":")[2] if isinstance(source, Code) else source
    edition = max(EDITIONS.get(base, 1) for base in class_of(source).__mro__)
    grid = sweep(entry)
    if empty := [key for key, values in grid.items() if not values]:
        raise ValueError(f"{empty[0]} is an empty list; give at least one value")
    lists = [isinstance(value, list) for value in (entry.model_extra or {}).values()]
    for values in itertools.product(*grid.values()):
        parameters = dict(zip(grid, values, strict=True))
        recipe = with_parameters(MethodRecipe(source, {}, edition), parameters, ("label", "files"))
        if len(recipe.parameters) < len(grid):
            raise ValueError("a parameter is given twice")
        build(recipe)  # for its errors
        shown = [f"{key}={value}" for key, value in recipe.parameters.items()]
        labels = [_label(entry.label or name, list(itertools.compress(shown, lists)))]
        if entry.label is None:
            labels += [_label(name, shown), _label(entry.name, shown or ["defaults"])]
        yield labels, recipe


def _label(name: str, parameters: list[str]) -> str:
    return f"{name}({', '.join(parameters)})" if parameters else name
