"""One compiled program for many problems."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core import checks
from jaxmeta.core.search.objective import BuiltIn
from jaxmeta.problems import transforms
from jaxmeta.problems.problem import Problem


def stack(problems: Iterable[Problem]) -> Problem:
    """Instances, shifts or rotations of one function as one pytree, to pass through `jax.vmap`.

    Every array, such as `f_opt`, `x_opt` and the bounds, gains a leading axis.

    >>> from jaxmeta.problems import get
    >>> spheres = stack([get("sphere", dim=2).shifted(offset) for offset in (0, 1, 2)])
    >>> jax.vmap(lambda problem: problem([0.0, 0.0]))(spheres).tolist()
    [0.0, 2.0, 8.0]
    """
    members = _members(problems)
    first, last = members[0].name, members[-1].name
    name = first if all(each.name == first for each in members) else f"{first} to {last}"
    alike = [each.replace(name=name) for each in _moved_alike(members)]
    for place, each in enumerate(alike):
        if _form(each) != _form(alike[0]):
            raise ValueError(
                f"problems 0 and {place}, {members[0]!r} and {members[place]!r}, do not stack: "
                f"they differ in {_difference(alike[0], each)}. Stack instances, shifts or "
                "rotations of one function at one dimension, and loop over the rest"
            )
    library = jnp if checks.is_traced(alike) else np
    stacked: Problem = jax.tree.map(lambda *leaves: library.stack(leaves), *alike)
    return stacked


def _members(problems: Iterable[Problem]) -> list[Problem]:
    if not isinstance(problems, Iterable) or isinstance(problems, str):
        raise TypeError(f"problems must be a list of problems, not {problems!r}")
    members = list(problems)
    if not members:
        raise ValueError("problems is empty; give at least one")
    for each in members:
        if not isinstance(each, Problem):
            raise TypeError(f"problems must hold problems from jm.problems, not {each!r}")
        if np.ndim(each.x_opt) != 1:
            raise ValueError("problems holds a stack; put all its problems in the one list")
    return members


def _moved_alike(problems: list[Problem]) -> list[Problem]:
    """With a shift of 0 or a rotation by nothing wherever another problem has a real one."""
    if all(each._frame is None for each in problems):
        return problems
    frames = [transforms.frame_of(each) for each in problems]
    if any(frame.matrix is not None for frame in frames):
        frames = [
            frame.replace(matrix=np.eye(len(frame.offset))) if frame.matrix is None else frame
            for frame in frames
        ]
    return [each.replace(_frame=frame) for each, frame in zip(problems, frames, strict=True)]


def _form(problem: Problem) -> Hashable:
    """What a compiled program depends on: all but the values of the arrays."""
    leaves, structure = jax.tree.flatten(problem)
    return structure, tuple((np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)


def _difference(one: Problem, other: Problem) -> str:
    differences = {
        "their dimension": one.dim != other.dim,
        "their function": one._function != other._function,
        "their noise": one.stochastic != other.stochastic,
        "their number of optima": np.shape(one.optima) != np.shape(other.optima),
    }
    found = (what for what, differs in differences.items() if differs)
    return next(found, "the structure, shapes or precision of their data")


class _OneOf(BuiltIn):
    """The problem at `index`. That is data, so every choice runs the same program."""

    problems: tuple[Problem, ...]
    index: Any

    def __call__(self, x: Array, *, key: Array | None = None) -> Array:
        return lax.switch(self.index, [partial(each, key=key) for each in self.problems], x)


def selector(objective: Any) -> Any:
    """The leaf by which an objective of `shared` picks its function; None if it has no choice."""
    has_choice = isinstance(objective, _OneOf) and len(objective.problems) > 1
    return objective.index if has_choice else None


def shared(problems: Sequence[Problem]) -> list[Any]:
    """An objective for each problem, such that those of one dimension share a compilation.

    A method takes far longer to compile than most functions do. Only the chosen one is evaluated.
    Problems that differ only in their data, such as instances and shifts, have one branch between
    them, which each objective fills with its own data.

    Noise and constraints change the program around the objective, so noisy problems share only
    with each other, and a constrained one only with its own shifts. Pass on `problem.stochastic`,
    `problem.constraints` and `problem.equalities` as usual.
    """
    programs: dict[Hashable, dict[Hashable, Problem]] = {}
    places = []
    for problem in map(_bare, problems):
        form = _form(problem)
        apart = form if problem.constraints or problem.equalities else None
        branches = programs.setdefault((problem.dim, problem.stochastic, apart), {})
        branches.setdefault(form, problem)
        places.append((problem, form, branches))
    return [
        _OneOf(
            problems=tuple((branches | {form: problem}).values()),
            index=np.int32(list(branches).index(form)),
        )
        for problem, form, branches in places
    ]


def _bare(problem: Problem) -> Problem:
    """Only what its values depend on, as arrays: a Python integer would be compiled in."""
    bare = problem.replace(
        name="the problem", bounds=None, f_opt=None, optima=None, radius=None, max_evals=None
    )
    arrays: Problem = jax.tree.map(np.asarray, bare)
    return arrays
