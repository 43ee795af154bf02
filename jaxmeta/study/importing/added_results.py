"""Results of other software, as rows that can join a study's own."""

import collections
import difflib
import math
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.core import checks
from jaxmeta.study import text_files
from jaxmeta.study.importing.spreadsheets import Row, Sheet

_NAMES = {
    "algorithm": ("method", "optimizer", "optimiser", "solver", "algo"),
    "problem": ("function", "benchmark"),
    "maximize": ("maximise",),
}
_NUMBERS = {
    "dim": ("dimension", "dimensions", "d"),
    "instance": (),
    "run": ("trial", "repetition"),
    "best": ("fun", "fitness", "value", "best_value", "best_fitness"),
    "error": (),
    "nfev": ("evals", "evaluations", "nfe", "fes"),
    "violation": (),
    "max_evals": ("budget",),
}
_NICHING = {"optima": (), "peak_ratio": (), "position_error": ()}
_NEEDED = ("algorithm",), ("problem",), ("best", "error")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class _Problem(NamedTuple):
    """What the study knows of a problem. `optima` has each instance's, NaN if unknown."""

    name: str
    dim: int
    maximize: bool
    max_evals: int
    optima: dict[int, float]
    has_peaks: bool


def read(path: Path, own: pd.DataFrame) -> pd.DataFrame:
    """The runs in a CSV file, with the columns of `own`, the study's `Findings.results`.

    `success` is whether a run is finite and feasible, and in a niching study found every peak.
    The report holds it to the study's target as well.

    Raises:
        ValueError: With the row and the cause, for anything wrong or ambiguous.
    """
    if own.empty:
        raise ValueError(f"The study has no results that {path} could join; run it first")
    niching = "peak_ratio" in own
    numbers = _NUMBERS | (_NICHING if niching else {})
    sheet = Sheet(Path(path), _NAMES | numbers, _NEEDED, numbers)
    runs = pd.DataFrame(_Reader(sheet, own).runs())
    return runs.reindex(columns=own.columns)


class _Reader:
    def __init__(self, sheet: Sheet, own: pd.DataFrame) -> None:
        self._sheet = sheet
        self._own_methods = {method.casefold(): method for method in own["algorithm"].unique()}
        self._spellings: dict[str, str] = {}
        self._problems: dict[str, dict[int, _Problem]] = collections.defaultdict(dict)
        for (name, dim), runs in own.groupby(["problem", "dim"], sort=False, observed=True):
            self._problems[name][int(dim)] = _problem(name, int(dim), runs)
        self._alike: dict[str, list[str]] = collections.defaultdict(list)
        for name in self._problems:
            self._alike[_plain(name)].append(name)

    def runs(self) -> Iterator[dict[str, Any]]:
        seen: dict[tuple, int] = {}
        counts: collections.Counter[tuple] = collections.Counter()
        for row in self._sheet.rows:
            method, problem = self._method(row), self._problem(row)
            instance = self._whole(row, "instance")
            cell = method, problem.name, problem.dim, instance
            run = self._whole(row, "run")
            run = counts[cell] if run is None else run
            counts[cell] += 1
            if (first := seen.setdefault((*cell, run), row.line)) != row.line:
                raise self._sheet.error(
                    row.line,
                    f"run {run} of {method!r} on {problem.name!r} is a duplicate of row {first}. "
                    "Give one row for each run, and each run its own number.",
                )
            yield {
                "algorithm": method,
                "problem": problem.name,
                "dim": problem.dim,
                "instance": next(iter(problem.optima)) if instance is None else instance,
                "run": run,
                "maximize": problem.maximize,
                **self._outcome(row, problem, instance),
            }

    def _name(self, row: Row, column: str) -> str:
        if name := text_files.from_spreadsheet(row.cells[column]):
            return name
        raise self._sheet.error(row.line, f"{column} is empty. Name it in every row.")

    def _whole(self, row: Row, column: str) -> int | None:
        """The number in a column that may be left out, but not left empty."""
        if column not in row.cells:
            return None
        value = self._sheet.number(row, column, whole=True)
        if math.isnan(value):
            raise self._sheet.error(row.line, f"{column} is missing. Give it in every row.")
        return int(value)

    def _method(self, row: Row) -> str:
        name = self._name(row, "algorithm")
        if (taken := self._own_methods.get(name.casefold())) is not None:
            cure = f"Rename it in this file, for example to {f'{name} (other)'!r}."
            raise self._sheet.error(row.line, f"the study already has a method {taken!r}. {cure}")
        if (first := self._spellings.setdefault(name.casefold(), name)) != name:
            cure = "Spell one method one way, and give two methods different names."
            raise self._sheet.error(row.line, f"{name!r} and {first!r} differ only in case. {cure}")
        return name

    def _problem(self, row: Row) -> _Problem:
        name = self._name(row, "problem")
        matches = [name] if name in self._problems else self._alike.get(_plain(name), [])
        if len(matches) > 1:
            matches = [m for m in matches if m.casefold() == name.casefold()] or matches
        if len(matches) > 1:
            either = " or ".join(map(repr, matches))
            raise self._sheet.error(row.line, f"{name!r} may be {either}. Spell it exactly.")
        if not matches:
            (nearest,) = difflib.get_close_matches(_plain(name), self._alike, 1, cutoff=0)
            hint = f"The nearest is {self._alike[nearest][0]!r}; rename or remove its rows."
            raise self._sheet.error(row.line, f"the study has no problem {name!r}. {hint}")
        by_dim, dim = self._problems[matches[0]], self._whole(row, "dim")
        if dim is None and len(by_dim) == 1:
            (dim,) = by_dim
        if dim not in by_dim:
            has = f"the study has {matches[0]!r} with dim {' and '.join(map(str, by_dim))}"
            cure = ". Add a column dim." if dim is None else f", not {dim}. Remove those rows."
            raise self._sheet.error(row.line, has + cure)
        problem = by_dim[dim]
        if _TRUTH.get(row.cells.get("maximize", "").lower()) == (not problem.maximize):
            aim = "maximises" if problem.maximize else "minimises"
            cause = f"maximize is {row.cells['maximize']}, but the study {aim} {problem.name!r}."
            raise self._sheet.error(row.line, cause)
        return problem

    def _outcome(self, row: Row, problem: _Problem, instance: int | None) -> dict[str, Any]:
        number = self._sheet.number
        best, error = self._best_and_error(row, problem, instance)
        violation = number(row, "violation")
        budget = number(row, "max_evals", whole=True)
        ratio = number(row, "peak_ratio") if problem.has_peaks else math.nan
        if problem.has_peaks and not 0 <= ratio <= 1:
            cause = "this is a niching study, so each run needs a peak_ratio from 0 to 1."
            raise self._sheet.error(row.line, cause)
        return {
            "best": best,
            "error": error,
            "nfev": number(row, "nfev", whole=True),
            "success": math.isfinite(best) and not (violation > 0 or ratio < 1),
            "violation": violation if violation > 0 else 0.0,
            "max_evals": problem.max_evals if math.isnan(budget) else int(budget),
            "optima": number(row, "optima", whole=True),
            "peak_ratio": ratio,
            "position_error": number(row, "position_error"),
        }

    def _best_and_error(
        self, row: Row, problem: _Problem, instance: int | None
    ) -> tuple[float, float]:
        best, error = self._sheet.number(row, "best"), self._sheet.number(row, "error")
        sign, name = -1 if problem.maximize else 1, problem.name
        known = {optimum for optimum in problem.optima.values() if not math.isnan(optimum)}
        if not known:
            if math.isnan(best) and (math.isfinite(error) or "best" not in row.cells):
                cause = f"the study knows no optimum of {name!r}, so an error says nothing. "
                raise self._sheet.error(row.line, cause + "Give the value in a column best.")
            return best, math.nan
        if instance is None:
            optimum = known.pop() if len(known) == 1 else math.nan
        else:
            optimum = problem.optima.get(instance, math.nan)
        if math.isnan(optimum) and math.isfinite(best) != math.isfinite(error):
            instances = ", ".join(map(str, problem.optima))
            raise self._sheet.error(
                row.line,
                f"the optimum of {name!r} depends on the instance, and the study has {instances}. "
                "Give one of those in a column instance, or give both best and error.",
            )
        if math.isnan(best):
            return optimum + sign * error, error
        derived = sign * (best - optimum)
        # Wide enough for numbers saved to three digits, or to three decimals.
        if abs(derived - error) > 1e-2 * (abs(best) + abs(error)) + 1e-3:
            raise self._sheet.error(
                row.line,
                f"best {best:g} and error {error:g} do not fit the study's optimum of {name!r}, "
                f"{optimum:g}. Is it the same problem?",
            )
        return best, derived if math.isnan(error) else error


def _plain(name: str) -> str:
    return checks.plain(unicodedata.normalize("NFKC", name))


def _problem(name: str, dim: int, runs: pd.DataFrame) -> _Problem:
    maximize = bool(runs["maximize"].iloc[0])
    optima = {
        int(instance): _optimum(own, -1 if maximize else 1)
        for instance, own in runs.groupby("instance", sort=False)
    }
    has_peaks = "peak_ratio" in runs and bool(runs["peak_ratio"].notna().any())
    return _Problem(name, dim, maximize, int(runs["max_evals"].iloc[0]), optima, has_peaks)


def _optimum(runs: pd.DataFrame, sign: int) -> float:
    """The optimum that the study's errors were measured from."""
    best, error = runs["best"].to_numpy(float), runs["error"].to_numpy(float)
    usable = np.isfinite(best) & np.isfinite(error)
    if not usable.any():
        return math.nan
    best, error = best[usable], error[usable]
    # The first row is the study's. Later ones may have come from a file, rounded.
    estimates, slack = best - sign * error, np.finfo(float).eps * (np.abs(best) + np.abs(error))
    exact = np.abs(estimates - estimates[0]) <= slack + slack[0]
    best, error = best[exact], error[exact]
    estimate = float(estimates[exact][np.abs(error).argmin()])
    # Subtracting loses last digits, without which equal values would get unequal errors.
    for digits in range(1, 17):
        rounded = float(f"{estimate:.{digits}g}")
        if np.array_equal(sign * (best - rounded), error):
            return rounded
    return estimate
