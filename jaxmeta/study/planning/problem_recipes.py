"""From a recipe to the problem itself."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from jaxmeta import problems
from jaxmeta.core.space.box import Box
from jaxmeta.problems.problem import Problem
from jaxmeta.problems.stacking import shared
from jaxmeta.problems.transforms import frame_of, shift_by_share
from jaxmeta.study.planning import spaces
from jaxmeta.study.planning.cells import ProblemRecipe
from jaxmeta.study.planning.user_code import Code

MAX_ROTATED_DIM = 2_000
_OFTEN_SHIFTED = ("sgo25", "classic23", "goa10", "narwhal13")
"""These run with a shift of 0 in place of none, so that both forms are one program."""


@dataclasses.dataclass(frozen=True)
class Task:
    """What a search needs to know. `problem` is None for a user's plain function."""

    fn: Any
    bounds: Box
    f_opt: float
    maximize: bool
    stochastic: bool | str
    constraints: Any
    equalities: Any
    problem: Problem | None = None

    @classmethod
    def of(cls, problem: Problem, fn: Any = None) -> "Task":
        facts = float(problem.f_opt), problem.maximize, problem.stochastic
        rules = problem.constraints, problem.equalities
        return cls(problem if fn is None else fn, problem.bounds, *facts, *rules, problem)


def build(recipe: ProblemRecipe, precision: str) -> Task:
    """The problem of `recipe`. JAX must be in the mode for `precision`."""
    if recipe.suite is not None:
        # Without what differs among a suite's members, so that they are built once.
        whole = _suite(dataclasses.replace(recipe, problem="", least_draw=True), precision)
        task = whole[str(recipe.problem)]
        if isinstance(task, ValueError):
            raise task
        return task
    if not isinstance(recipe.problem, Code):
        return _named(recipe, precision)
    if isinstance(own := recipe.problem.value, Problem):
        return Task.of(_moved(own, recipe))
    return _own(recipe, recipe.problem)


@functools.lru_cache(maxsize=4)
def _named(recipe: ProblemRecipe, precision: str) -> Task:
    name, lower, upper = (
        str(recipe.problem),
        spaces.listed(recipe.lower),
        spaces.listed(recipe.upper),
    )
    problem = problems.get(name, recipe.dim, lower=lower, upper=upper, instance=recipe.instance)
    return Task.of(_moved(problem, recipe))


@functools.lru_cache(maxsize=4)
def members(suite: str, dim: int | None, instance: int | None, precision: str) -> list[Problem]:
    """A suite's problems. `precision` only keeps those of JAX's two modes apart."""
    return problems.suite(suite, dim, instance=instance)


@functools.lru_cache(maxsize=4)
def _suite(recipe: ProblemRecipe, precision: str) -> dict[str, Task | ValueError]:
    """A suite's problems, sharing one compiled program.

    It holds the whole suite, whichever functions a study picks: were it made of the study's own
    problems, adding one could change the bits of the others.
    """
    assert recipe.suite is not None
    tasks: dict[str, Task | ValueError] = {}
    moved = {}
    for problem in members(recipe.suite, recipe.dim, recipe.instance, precision):
        try:
            moved[problem.name] = _moved(problem, recipe)
        except ValueError as error:
            tasks[problem.name] = error
    forms = list(moved.values())
    if recipe.suite in _OFTEN_SHIFTED:
        forms = [problem.replace(_frame=frame_of(problem)) for problem in forms]
    pairs = zip(moved.items(), shared(forms), strict=True)
    return tasks | {name: Task.of(problem, fn) for (name, problem), fn in pairs}


def _moved(problem: Problem, recipe: ProblemRecipe) -> Problem:
    if recipe.shift:
        problem = shift_by_share(problem, recipe.shift * _signs(recipe.shift_signs, problem.dim))
    if recipe.rotation:
        check_rotated(problem.dim)
        problem = problem.rotated(recipe.rotation)
    return problem


def check_rotated(dim: int) -> None:
    """Refuse a dimension whose matrices would fill the memory."""
    if dim > MAX_ROTATED_DIM:
        raise ValueError(
            f"dim is {dim:,}, and the limit is {MAX_ROTATED_DIM:,} for bbob and with rotation"
        )


def _signs(kind: str, dim: int) -> np.ndarray:
    """Mixed signs follow the Thue-Morse sequence, which is balanced and has no period."""
    return np.array([(-1.0) ** (i.bit_count() * (kind == "mixed")) for i in range(dim)])


def _own(recipe: ProblemRecipe, code: Code) -> Task:
    box = spaces.own_box(recipe, code.reference)
    if recipe.shift or recipe.rotation or recipe.instance:
        raise ValueError(
            f"shift, rotation and instance need a known optimum, and {code.reference} is a plain "
            "function; leave them out"
        )
    for each in filter(None, (code, recipe.constraints, recipe.equalities)):
        if not callable(each.value):
            raise ValueError(f"{each.reference} is not a function")
    return Task(
        fn=code.value,
        bounds=box,
        f_opt=math.nan if recipe.f_opt is None else recipe.f_opt,
        maximize=recipe.maximize,
        stochastic=recipe.stochastic,
        constraints=recipe.constraints and recipe.constraints.value,
        equalities=recipe.equalities and recipe.equalities.value,
    )
