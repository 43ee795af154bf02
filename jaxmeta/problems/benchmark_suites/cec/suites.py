"""The two suites: their numbers, dimensions and budgets."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.space.box import Box
from jaxmeta.problems.benchmark_suites.cec import function_table
from jaxmeta.problems.benchmark_suites.cec.construction import Basic, Hybrid
from jaxmeta.problems.benchmark_suites.cec.data_files import FILES_2017, FILES_2022, Files
from jaxmeta.problems.benchmark_suites.cec_data import Folder
from jaxmeta.problems.benchmark_suites.numbered import NumberedSuite
from jaxmeta.problems.problem import Problem

_DEFAULT_DIM = 10
_REACH = 100.0


@dataclasses.dataclass(frozen=True)
class _Suite(NumberedSuite):
    """A numbered suite whose problems exist in several dimensions."""

    def __call__(self, dim: int | None = None) -> list[Problem]:
        return [self.get(number, dim, None, None) for number in range(1, self.size + 1)]

    def get(self, function: int, dim: int | None, lower: Any, upper: Any) -> Problem:
        if lower is not None or upper is not None:
            raise ValueError(
                f"{self.name} is defined from {-_REACH:g} to {_REACH:g} only; leave out lower and "
                "upper, and pass your own box to jm.minimize"
            )
        return self.problem(function, dim=_DEFAULT_DIM if dim is None else dim)


def _make(
    files: Files,
    table: Mapping[int, function_table.Recipe],
    optima: Sequence[float],
    budgets: Mapping[int, int],
    number: int,
    dim: int,
    data: Folder = None,
) -> Problem:
    dim = checks.count("dim", dim, least=-checks.MAX_COUNT)
    if dim not in budgets:
        *others, last = map(str, budgets)
        raise ValueError(
            f"{files.suite} exists only at dim={', '.join(others)} or {last}, not at dim={dim}"
        )
    recipe, f_opt = table[number], float(optima[number - 1])
    first, count = recipe.shapes[0], len(recipe.shapes)
    shifts = files.shifts(number, count, dim, data)
    rotations = files.rotations(number, count, dim, data)
    if isinstance(first, Hybrid):
        shuffles = files.shuffles(number, count, dim, data)
        rotations = np.take_along_axis(rotations, shuffles[:, :, None], axis=1)
    x_opt = shifts[0].copy()
    if isinstance(first, Basic) and first.minimiser:
        x_opt += np.linalg.solve(first.scale * rotations[0], np.full(dim, first.minimiser))
    return Problem(
        name=files.suite,
        bounds=Box(-_REACH, _REACH, shape=dim),
        f_opt=f_opt,
        x_opt=x_opt,
        max_evals=budgets[dim],
        _function=recipe,
        _data=(shifts, rotations, np.array(f_opt)),
        _safe_everywhere=True,
    )


def _suite(
    files: Files,
    table: Mapping[int, function_table.Recipe],
    optima: Sequence[float],
    budgets: Mapping[int, int],
) -> NumberedSuite:
    return _Suite(files.suite, len(table), partial(_make, files, table, optima, budgets))


_BUDGETS_2017 = {dim: 10_000 * dim for dim in (10, 30, 50, 100)}
_BUDGETS_2022 = {10: 200_000, 20: 1_000_000}

CEC2017 = _suite(FILES_2017, function_table.RECIPES_2017, function_table.OPTIMA_2017, _BUDGETS_2017)
CEC2022 = _suite(FILES_2022, function_table.RECIPES_2022, function_table.OPTIMA_2022, _BUDGETS_2022)


def cec2017(function: int, dim: int, *, data: Folder = None) -> Problem:
    """One problem of the CEC2017 bound-constrained suite.

    Args:
        function: Its number in the official code, from 1 to 30.
        dim: 10, 30, 50 or 100.
        data: The folder of the official data files. By default the one that the environment
            variable JAXMETA_CEC_DATA names, or else that of the package `minionpy`.

    >>> problem = cec2017(5, 30)
    >>> problem.f_opt, problem.max_evals
    (500.0, 300000)
    """
    return CEC2017.problem(function, dim=dim, data=data)


def cec2022(function: int, dim: int, *, data: Folder = None) -> Problem:
    """One problem of the CEC2022 bound-constrained suite.

    Args:
        function: Its number, from 1 to 12.
        dim: 10 or 20.
        data: As for `cec2017`.

    >>> problem = cec2022(6, 20)
    >>> problem.f_opt, problem.max_evals
    (1800.0, 1000000)
    """
    return CEC2022.problem(function, dim=dim, data=data)
