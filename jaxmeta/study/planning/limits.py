"""How large a study may be. The largest study of the papers has a few hundred cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxmeta.core import checks
from jaxmeta.study.planning import method_recipes, problem_recipes, user_code
from jaxmeta.study.planning.cells import Cell
from jaxmeta.study.planning.study_file import ProblemEntry, Spec

MAX_CURVE_POINTS = 10**8
"""On one problem, since the report holds one problem's curves in memory."""


class Size(NamedTuple):
    cells: int
    runs: int
    coordinates_of_best_points: int
    evaluations: int


LIMITS = Size(10**5, 10**7, 10**10, 10**13)


def at_a_glance(spec: Spec, entry: ProblemEntry) -> Size:
    """The size of one `[[problems]]` table, by arithmetic. What it leaves open counts as 1."""
    rows = sum(math.prod(map(len, method_recipes.sweep(each).values())) for each in spec.algorithms)
    names, dims = entry.name or [str(entry.suite)], entry.dim or [1]
    bbob = any(checks.plain(n).startswith("bbob") and not user_code.is_reference(n) for n in names)
    if bbob or any(entry.rotation):
        problem_recipes.check_rotated(max(dims))
    functions = (
        entry.name
        or entry.functions
        or problem_recipes.members(names[0], None, None, spec.precision)
    )
    shifts = sum(len(entry.shift_signs) if shift else 1 for shift in entry.shift)
    cells = rows * len(functions) * shifts * len(entry.rotation) * len(entry.instance or [1])
    budgets = (entry.budget(dim) or spec.budget(dim) or 1 for dim in dims)
    size = _size(spec, cells * len(dims), cells * sum(dims), cells * sum(budgets))
    check([size])
    points = rows * len(entry.instance or [1]) * spec.runs * spec.history
    _check("points of curves on one problem", points, MAX_CURVE_POINTS)
    return size


def exactly(spec: Spec, cells: Sequence[Cell]) -> Size:
    dims, budgets = sum(cell.names.dim for cell in cells), sum(cell.max_evals for cell in cells)
    return _size(spec, len(cells), dims, budgets)


def _size(spec: Spec, cells: int, dims: int, budgets: int) -> Size:
    return Size(cells, cells * spec.runs, dims * spec.runs, budgets * spec.runs)


def check(parts: Sequence[Size]) -> None:
    """Refuse a study whose `parts` add up to more than a limit."""
    for what, limit, *sizes in zip(Size._fields, LIMITS, *parts, strict=True):
        _check(what.replace("_", " "), sum(sizes), limit)


def _check(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"The study has {size:,} {what}, and the limit is {limit:,}; "
            "make it smaller, or split it into several"
        )
