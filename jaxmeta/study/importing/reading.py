"""The runs in one file, checked against a study."""

import collections
import contextlib
import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from jaxmeta.study import text_files
from jaxmeta.study.importing import (
    curves,
    formats,
    labels,
    numerals,
    outcomes,
    summaries,
    vocabulary,
)
from jaxmeta.study.importing.layouts import Layout, Record
from jaxmeta.study.importing.sheets import NoRunsError, Sheet
from jaxmeta.study.importing.study_problems import Problem, Problems
from jaxmeta.study.importing.tables import Table
from jaxmeta.study.storage.added_runs import Run

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NUMBERS = vocabulary.NUMBERS | vocabulary.NICHING


class Contents(NamedTuple):
    """A file's runs, and a sentence for each thing that was left out or inferred."""

    runs: list[Run]
    notes: list[str]


class Methods:
    """One spelling for each added method: the first, of those `added` before and those to come."""

    def __init__(self, own: Collection[str], added: Collection[str] = ()) -> None:
        self._own = {labels.folded(name): name for name in own}
        self._spellings = {labels.folded(name): name for name in added}

    def spelling(self, name: str) -> str:
        """Refuses a name that could be taken for another."""
        if (taken := self._own.get(labels.folded(name))) is not None:
            cure = f"Rename it in this file, for example to {f'{name} (other)'!r}."
            raise ValueError(f"the study already has a method {taken!r}. {cure}")
        first = self._spellings.setdefault(labels.folded(name), name)
        if labels.look(first) != labels.look(name):
            cure = "Spell one method one way, and give two methods different names."
            raise ValueError(f"{name!r} and {first!r} differ only in case. {cure}")
        return first


def read(path: Path, problems: Problems, methods: Methods) -> Contents:
    """The runs of every sheet that has some.

    Raises:
        ValueError: With the row and the cause, for anything wrong or ambiguous.
    """
    runs: list[Run] = []
    notes, refusals = [], []
    homes: dict[tuple, Sheet] = {}
    for sheet in formats.sheets_of(path):
        if sheet.name and next(sheet.lines(","), None) is None:
            continue
        try:
            found = _SheetReader(sheet, problems, methods).contents()
        except NoRunsError as error:
            refusals.append(str(error))
            continue
        for run in found.runs:
            if (home := homes.setdefault((*run.cell, run.run), sheet)) is not sheet:
                raise ValueError(
                    f"{sheet}: run {run.run} of {run.algorithm!r} on {run.problem!r} is also in "
                    f"sheet {home.name!r}. Remove one, or tell them apart by algorithm, dim or run."
                )
        runs += found.runs
        notes += found.notes
    if not runs:
        raise ValueError(" ".join(refusals[:5]) or f"{path} is empty")
    return Contents(runs, notes + [f"A sheet is left out. {cause}" for cause in refusals])


class _SheetReader:
    def __init__(self, sheet: Sheet, problems: Problems, methods: Methods) -> None:
        if sheet.is_hidden:
            raise NoRunsError(f"{sheet} is hidden. Unhide it, if it holds runs.")
        self._sheet, self._problems, self._methods = sheet, problems, methods
        self._notes: list[str] = []
        self._lacking: dict[tuple[str, int | None], str] = {}
        self._assumed: set[int] = set()
        self._table = Table(sheet, problems)
        self._layout = Layout(self._table, problems, self._notes.append)
        self._records = self._layout.records()
        columns = {name: [r.cells.get(name, "") for r in self._records] for name in _NUMBERS}
        self._numerals = numerals.Numerals(columns, self._table.usual_mark)

    def contents(self) -> Contents:
        found = []
        for record in self._records:
            with self._at(record):
                # Rows that are left out are read too, lest one be the header of another table.
                best, error = self._number(record, "best"), self._number(record, "error")
                if problem := self._problem(record):
                    found.append((record, problem, error if math.isnan(best) else best))
        self._note_what_is_lacking(bool(found))
        curves.check(self._table, [self._point(*each) for each in found])
        self._check_for_a_mean(found)
        runs = list(self._runs([(record, problem) for record, problem, _ in found]))
        if failed := [str(record.line) for record, _, value in found if math.isnan(value)]:
            self._notes.append(
                f"{self._sheet}: a run without a value counts as failed. See row "
                f"{labels.listed(failed)}."
            )
        if self._assumed:
            dims = labels.listed([f"{dim}-D" for dim in sorted(self._assumed)])
            self._notes.append(f"{self._sheet} gives no dimension; the study's is assumed: {dims}.")
        return Contents(runs, self._notes)

    @contextlib.contextmanager
    def _at(self, record: Record) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            column = f", column {record.heading!r}" if record.heading else ""
            raise ValueError(f"{self._sheet}, row {record.line}{column}: {error}") from None

    def _runs(self, found: list[tuple[Record, Problem]]) -> Iterator[Run]:
        seen: dict[tuple, Record] = {}
        counts: collections.Counter[tuple] = collections.Counter()
        for record, problem in found:
            with self._at(record):
                method = self._methods.spelling(self._name(record, "algorithm"))
                instance, number = self._whole(record, "instance"), self._whole(record, "run")
                cell = method, problem.name, problem.dim, instance
                number = counts[cell] if number is None else number
                counts[cell] += 1
                if (first := seen.setdefault((*cell, number), record)) is not record:
                    raise ValueError(
                        f"run {number} of {method!r} on {problem.name!r} is a duplicate of row "
                        f"{first.line}. Give one row for each run, and each run its own number."
                    )
                run = self._run(record, method, problem, instance, number)
            yield run

    def _run(
        self, record: Record, method: str, problem: Problem, instance: int | None, number: int
    ) -> Run:
        violation = self._number(record, "violation")
        is_known = not all(map(math.isnan, problem.optima.values()))
        if not is_known and "best" not in record.cells:
            cause = f"the study knows no optimum of {problem.name!r}, so an error says nothing. "
            raise ValueError(cause + "Give the value in a column best.")
        may_be_errors = self._layout.is_wide and self._layout.caption.speaks_of_errors
        if may_be_errors and is_known and any(problem.optima.values()):
            raise ValueError(
                f"a name or title speaks of errors, which on {problem.name!r} differ from values. "
                "Give errors in a column error, with a row for each run; else remove that word."
            )
        stated = self._stated(record, "best"), self._stated(record, "error")
        best, error = outcomes.best_and_error(problem, instance, *stated, not violation > 0)
        ratio = self._number(record, "peak_ratio") if problem.has_peaks else math.nan
        if problem.has_peaks and not 0 <= ratio <= 1:
            raise ValueError("this is a niching study, so each run needs a peak_ratio from 0 to 1.")
        instance = next(iter(problem.optima)) if instance is None else instance
        return Run(
            algorithm=method,
            problem=problem.name,
            dim=problem.dim,
            instance=instance,
            run=number,
            best=best,
            error=error,
            nfev=self._number(record, "nfev", whole=True),
            violation=violation if violation > 0 else 0.0,
            maximize=problem.maximize,
            max_evals=self._number(record, "max_evals", whole=True),
            optima=self._number(record, "optima", whole=True),
            peak_ratio=ratio,
            position_error=self._number(record, "position_error"),
            f_opt=problem.optima.get(instance, math.nan),
        )

    def _name(self, record: Record, column: str) -> str:
        cell = record.cells[column]
        if isinstance(cell, numerals.Unreadable):
            raise ValueError(f"{column} is {cell}")
        if column == "problem" and cell in self._problems.by_name:
            return cell
        if name := labels.tidy(text_files.from_spreadsheet(cell)):
            return name
        raise ValueError(f"{column} is empty. Name it in every row.")

    def _number(self, record: Record, column: str, *, whole: bool = False) -> float:
        if column not in record.cells:
            return math.nan
        try:
            return self._numerals.read(record.cells[column], column, whole=whole)
        except ValueError as error:
            name = "the value" if record.heading and column == "best" else column
            raise ValueError(f"{name} {error}") from None

    def _stated(self, record: Record, column: str) -> outcomes.Stated:
        rounding = self._numerals.rounding(record.cells.get(column, ""), column)
        return outcomes.Stated(self._number(record, column), rounding)

    def _whole(self, record: Record, column: str) -> int | None:
        """The number in a column that may be left out, but not left empty."""
        if column not in record.cells:
            return None
        if math.isnan(value := self._number(record, column, whole=True)):
            raise ValueError(f"{column} is missing. Give it in every row.")
        return int(value)

    def _problem(self, record: Record) -> Problem | None:
        """None if the study lacks it."""
        name, in_name = self._problems.split(self._name(record, "problem"))
        dim = int(in_name) if in_name else self._whole(record, "dim")
        if in_name and "dim" in self._table.places and dim != self._whole(record, "dim"):
            raise ValueError(f"the problem's name has dim {dim}, and the column dim another.")
        matches = self._problems.matches(name)
        if len(matches) > 1:
            raise ValueError(
                f"{name!r} may be {' or '.join(map(repr, matches))}. Spell it exactly."
            )
        if not matches:
            if (name, None) not in self._lacking and (meant := self._problems.misspelt(name)):
                hint = f"The nearest is {meant!r}; rename or remove its rows."
                raise ValueError(f"the study has no problem {name!r}. {hint}")
            if not any(record.cells.get(column) for column in ("best", "error", "run")):
                cure = "Keep one table to a sheet, with any text above its header."
                raise ValueError(f"{name!r} is no problem of the study, and has no value. {cure}")
            self._lacking[name, None] = repr(name)
            return None
        by_dim = self._problems.by_name[matches[0]]
        if dim is None and len(by_dim) == 1:
            (dim,) = by_dim
            self._assumed.add(dim)
        if dim not in by_dim:
            has = f"the study has {matches[0]!r} with dim {' and '.join(map(str, by_dim))}"
            if dim is None:
                cure = f"Add a column dim, or end the file's or sheet's name in _D{max(by_dim)}."
                raise ValueError(f"{has}. {cure}")
            self._lacking[name, dim] = f"{name!r} in {dim} dimensions ({has}, not {dim})"
            return None
        problem = by_dim[dim]
        if _TRUTH.get(record.cells.get("maximize", "").lower()) == (not problem.maximize):
            aim = "maximises" if problem.maximize else "minimises"
            stated = record.cells["maximize"]
            raise ValueError(f"maximize is {stated}, but the study {aim} {problem.name!r}.")
        return problem

    def _note_what_is_lacking(self, has_runs: bool) -> None:
        lacking = labels.listed(list(self._lacking.values()), 30)
        if not has_runs:
            others = f"Its runs are on {lacking}; " if lacking else "Its cells are empty; "
            raise NoRunsError(
                f"{self._sheet} has no run on a problem of the study. {others}the study has "
                f"{self._problems}."
            )
        if lacking:
            self._notes.append(
                f"{self._sheet}: runs on problems that the study lacks are left out: {lacking}."
            )

    def _point(self, record: Record, problem: Problem, value: float) -> curves.Point:
        clocks = {}
        for heading, cell in (record.clocks | {"nfev": record.cells.get("nfev", "")}).items():
            clocks[heading] = math.nan
            with contextlib.suppress(ValueError):
                clocks[heading] = self._numerals.read(cell, "nfev")
        names = (record.cells.get(name, "") for name in ("algorithm", "instance", "run", "seed"))
        is_reversed = problem.maximize and "best" in record.cells
        run = (problem.name, problem.dim, *map(labels.look, names))
        return curves.Point(run, -value if is_reversed else value, clocks)

    def _check_for_a_mean(self, found: list[tuple[Record, Problem, float]]) -> None:
        """A table without run numbers has nowhere to label a row of means."""
        if not self._layout.is_wide or {"run", "algorithm", "problem"} & self._table.places.keys():
            return
        columns = collections.defaultdict(list)
        for record, _, value in found:
            columns[record.heading].append(value)
        if (place := summaries.unlabelled_mean(list(columns.values()))) is not None:
            cause = "it is the mean of the rows above, so a summary and not a run. "
            cure = "Remove such rows, or number the runs in a column run."
            raise self._sheet.error(self._table.rows[place].line, cause + cure)
