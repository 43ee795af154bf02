"""From a study to its cells. Whatever can be refused is refused here, before any work."""

import contextlib
import dataclasses
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmeta import problems
from jaxmeta.core import checks
from jaxmeta.core.search import parameters
from jaxmeta.interop.user_code import points
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.study.planning import limits, method_recipes, problem_recipes, user_code
from jaxmeta.study.planning.cells import Cell, MethodRecipe, Names, Point, ProblemRecipe, Protocol
from jaxmeta.study.planning.study_file import ProblemEntry, Spec
from jaxmeta.study.running import one_job

_OWN_VALUES = (
    *("integer", "log", "f_opt", "maximize", "stochastic", "has_aux", "vectorized"),
    "equality_tolerance",
)
_OWN_OBJECTS = ("bounds", "constraints", "equalities")
_OWN_ONLY = (*_OWN_VALUES, *_OWN_OBJECTS, "files")


def cells_of(spec: Spec, folder: Path) -> list[Cell]:
    """Every method on every problem, method by method."""
    with jax.enable_x64(spec.precision == "float64"):
        _check_size_at_a_glance(spec)
        labelled = _methods(spec, folder)
        protocol = _protocol(spec, labelled)
        columns: dict[tuple[str, int, int], list[Cell]] = {}
        for number, entry in enumerate(spec.problems, 1):
            with _blaming(f"[[problems]] {number}"):
                for column in _columns(spec, entry, folder, labelled, protocol):
                    _place(columns, column, entry.suite or f"entry {number}")
    cells = [cell for row in zip(*columns.values(), strict=True) for cell in row]
    limits.check([limits.exactly(spec, cells)])
    return cells


@contextlib.contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from error


def _check_size_at_a_glance(spec: Spec) -> None:
    sizes = []
    for number, entry in enumerate(spec.problems, 1):
        with _blaming(f"[[problems]] {number}"):
            sizes.append(limits.at_a_glance(spec, entry))
    limits.check(sizes)


def _methods(spec: Spec, folder: Path) -> dict[str, MethodRecipe]:
    """By label. The first to want a label gets it, so appending a method renames no other."""
    labelled: dict[str, MethodRecipe] = {}
    for number, entry in enumerate(spec.algorithms, 1):
        with _blaming(f"[[algorithms]] {number}"):
            for labels, recipe in method_recipes.expand(entry, folder):
                label = next((each for each in labels if labelled.get(each, recipe) == recipe), "")
                if not label or label in labelled:
                    raise ValueError(f"{labels[0]!r} is in the study twice; remove or relabel one")
                labelled[label] = recipe
    return labelled


def _protocol(spec: Spec, labelled: dict[str, MethodRecipe]) -> Protocol:
    others = [
        label
        for label, recipe in labelled.items()
        if not issubclass(method_recipes.class_of(recipe.algorithm), NichingAlgorithm)
    ]
    niching = len(others) < len(labelled) if spec.find_optima is None else spec.find_optima
    if niching and others:
        raise ValueError(
            f"{others[0]} finds one optimum, and this is a niching study; remove it, or set "
            "find_optima = false to compare all the methods by their best value"
        )
    if niching and spec.target_error is not None:
        raise ValueError("A niching study has no target_error; accuracy sets what counts as found")
    if not niching and spec.accuracy is not None:
        raise ValueError("accuracy is for niching studies; target_error sets what counts as solved")
    history = 0 if niching else spec.history
    return Protocol(spec.seed, spec.target_error, history, spec.precision, niching, spec.accuracy)


def _columns(
    spec: Spec,
    entry: ProblemEntry,
    folder: Path,
    labelled: dict[str, MethodRecipe],
    protocol: Protocol,
) -> Iterator[list[Cell]]:
    """For each problem of the entry, a cell for each method."""
    adapted = {
        label: method_recipes.with_parameters(recipe, entry.parameters)
        for label, recipe in labelled.items()
    }
    for recipe in _recipes(entry, folder, spec.precision):
        task = problem_recipes.build(recipe, spec.precision)
        if task.stochastic and not spec.least_draw:
            recipe = dataclasses.replace(recipe, least_draw=False)
        dim, name = points.variable_count(task.bounds), entry.label or _name(recipe)
        budget = entry.budget(dim) or spec.budget(dim) or getattr(task.problem, "max_evals", None)
        if budget is None:
            raise ValueError(f"{name} needs a budget; set max_evals or max_evals_per_dim")
        where = name + _moves(recipe), dim, recipe.instance or 1
        facts: dict[str, Any] = {
            "is_noisy": bool(task.stochastic),
            "is_vector": points.is_vector(task.bounds),
        }
        column = [
            Cell(Names(label, *where), method, recipe, int(budget), protocol, **facts)
            for label, method in adapted.items()
        ]
        yield [_checked(cell, task) for cell in column]


def _checked(cell: Cell, task: problem_recipes.Task) -> Cell:
    """`cell` with the parameters that it will run with."""
    with _blaming(str(cell.names)):
        method = one_job.setup_of(cell, task).algorithm
    texts = parameters.of(method)
    if type(method) is not method_recipes.class_of(cell.method.algorithm):
        texts = {"runs as": type(method).__name__} | texts
    return dataclasses.replace(cell, parameters=tuple(texts.items()))


def _place(columns: dict[Any, list[Cell]], column: list[Cell], origin: str) -> None:
    """Add a problem, unless it is there already. Another of the same name is told apart."""
    name, dim, instance = column[0].names[1:]
    for label in (name, f"{name} ({origin})"):
        cells = [dataclasses.replace(c, names=c.names._replace(problem=label)) for c in column]
        if columns.setdefault((label, dim, instance), cells)[0].key == column[0].key:
            return
    raise ValueError(f"{name} is in the study twice at dim = {dim}; remove or relabel one")


def _name(recipe: ProblemRecipe) -> str:
    if isinstance(recipe.problem, user_code.Code):
        return recipe.problem.reference
    return recipe.problem


def _moves(recipe: ProblemRecipe) -> str:
    sign = "±" if recipe.shift_signs == "mixed" else ""
    moves = [f"shift {sign}{recipe.shift:g}"] * bool(recipe.shift)
    moves += [f"rotation {recipe.rotation}"] * bool(recipe.rotation)
    return f" ({', '.join(moves)})" if moves else ""


def _recipes(entry: ProblemEntry, folder: Path, precision: str) -> Iterator[ProblemRecipe]:
    own = {
        name: _own(name, entry, folder) for name in entry.name or () if user_code.is_reference(name)
    }
    if len(own) < len(entry.name or [entry.suite]):
        _refuse(entry, _OWN_ONLY, "a built-in problem")
    shifts = [
        (by, signs) for by in entry.shift for signs in (entry.shift_signs if by else ["equal"])
    ]
    x0, scale = (_point(each, entry, folder) for each in (entry.x0, entry.scale))
    dims, instances = _or_none(entry.dim), _or_none(entry.instance)
    sweep = itertools.product(dims, shifts, entry.rotation, instances)
    for dim, (shift, signs), rotation, instance in sweep:
        if entry.suite:
            found = _of_suite(entry, dim, instance, precision)
        else:
            found = [
                own.get(name) or _named(name, entry, dim, instance) for name in entry.name or ()
            ]
        for recipe in found:
            yield dataclasses.replace(
                recipe,
                dim=dim if isinstance(recipe.problem, user_code.Code) else recipe.dim,
                instance=None if instance == 1 else instance,
                shift=shift,
                shift_signs=signs,
                rotation=rotation,
                x0=x0,
                scale=scale,
                patience=entry.patience,
            )


def _point(given: Any, entry: ProblemEntry, folder: Path) -> Point | None:
    if isinstance(given, str):
        return user_code.gather(given, folder, entry.files)
    return None if given is None else json.dumps(given, sort_keys=True)


def _or_none(values: list[int] | None) -> list[int | None]:
    return [None] if values is None else [*values]


def _refuse(entry: ProblemEntry, keys: tuple[str, ...], what: str) -> None:
    for key in keys:
        if key in entry.model_fields_set:
            raise ValueError(f"{key} is for a plain function of your own; {what} sets its own")


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _own(name: str, entry: ProblemEntry, folder: Path) -> ProblemRecipe:
    source = user_code.gather(name, folder, entry.files)
    if isinstance(source.value, problems.Problem):
        _refuse(entry, (*_OWN_ONLY[:-1], "lower", "upper", "dim", "instance"), "a Problem")
    if "equality_tolerance" in entry.model_fields_set and not entry.equalities:
        raise ValueError("equality_tolerance needs equalities; give those, or leave it out")
    vector = entry.model_fields_set & {"dim", "lower", "upper", "integer", "log"}
    if entry.bounds and vector:
        raise ValueError(f"bounds describes every variable; leave out {min(vector)}")
    options = {key: _frozen(getattr(entry, key)) for key in ("lower", "upper", *_OWN_VALUES)}
    for key in _OWN_OBJECTS:
        if reference := getattr(entry, key):
            options[key] = user_code.gather(reference, folder, entry.files)
    return ProblemRecipe(source, **options)


def _named(name: str, entry: ProblemEntry, dim: int | None, instance: int | None) -> ProblemRecipe:
    if checks.plain(name) in map(checks.plain, problems.suites()):
        raise ValueError(f"{name!r} is a suite; write suite = {name!r} in place of name")
    if np.isinf(np.hstack([entry.lower or 0, entry.upper or 0])).any():
        raise ValueError(f"{name} is built in, and needs a box; make lower and upper finite")
    problem = problems.get(name, dim, lower=entry.lower, upper=entry.upper, instance=instance)
    lower, upper = _frozen(entry.lower), _frozen(entry.upper)
    return ProblemRecipe(problem.name, dim=problem.dim, lower=lower, upper=upper)


def _of_suite(
    entry: ProblemEntry, dim: int | None, instance: int | None, precision: str
) -> list[ProblemRecipe]:
    suite = checks.look_up("suite", str(entry.suite), {name: name for name in problems.suites()})
    members = {each.name: each for each in problem_recipes.members(suite, dim, instance, precision)}
    usual = {each.name: each.dim for each in problem_recipes.members(suite, None, None, precision)}
    numbered = {
        int(end) if (end := name.rpartition("_f")[2]).isdecimal() else place: member
        for place, (name, member) in enumerate(members.items(), 1)
    }
    recipes = []
    for function in entry.functions or members:
        if isinstance(function, str) and (number := re.fullmatch(r"[Ff]?([0-9]+)", function)):
            function = int(number[1])
        if isinstance(function, int) and function not in numbered:
            raise ValueError(f"{suite} has no function {function}; it has {list(numbered)}")
        member = (
            numbered[function]
            if isinstance(function, int)
            else checks.look_up(f"function of {suite}", function, members)
        )
        # A function that does not scale is the same cell at whatever dim its suite is asked for.
        size = None if member.dim == usual.get(member.name) else dim
        recipes.append(ProblemRecipe(member.name, suite, size))
    return recipes
