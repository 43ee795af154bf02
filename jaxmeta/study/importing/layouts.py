"""A table of any layout as records, one for each run."""

import collections
import itertools
from collections.abc import Callable
from typing import NamedTuple

from jaxmeta.study.importing import captions, curves, labels, numerals, summaries, vocabulary
from jaxmeta.study.importing.sheets import NoRunsError
from jaxmeta.study.importing.study_problems import Problems
from jaxmeta.study.importing.tables import Table

_KEYS = ("algorithm", "problem", "dim", "instance")


class Record(NamedTuple):
    """One run as text.

    Attributes:
        cells: By the columns of `vocabulary.COLUMNS`, and `seed`.
        clocks: By heading, the other cells that may say how far the run has come.
        heading: That of its value, if a row has several.
    """

    line: int
    cells: dict[str, str]
    clocks: dict[str, str]
    heading: str = ""


class Layout:
    """How a table is arranged: with one value in a row, or with several side by side."""

    def __init__(self, table: Table, problems: Problems, note: Callable[[str], None]) -> None:
        self._table, self._problems = table, problems
        self._note = lambda text: note(f"{table.sheet}: {text}")
        self.caption = captions.of(table, problems)
        summaries.check_columns(table, problems)
        summaries.drop_rows(table, problems, note)
        others = {place: table.header[place] for place in table.others}
        others = {place: name for place, name in others.items() if not problems.has(name)}
        self._clocks = [place for place, name in others.items() if curves.is_clock(name)]
        self._seeds = [n for n, name in others.items() if labels.plain(name) in vocabulary.SEEDS]
        self._places = dict(table.places)
        self._across: dict[int, dict[str, str]] = {}
        """For each column of values, what its heading says of them."""
        if table.is_complete:
            table.check_spelling(table.others)
        else:
            self._arrange()
        self._implied = self._from_caption()
        table.check_widths(max([*self._places.values(), *self._across]))

    @property
    def is_wide(self) -> bool:
        """Whether a row has its values under the names of methods, problems or runs."""
        return bool(self._across)

    def records(self) -> list[Record]:
        """In the order of the rows."""
        header, records = self._table.header, []
        for line, cells, _ in self._table.rows:
            cells = cells + [""] * (len(header) - len(cells))
            shared = self._implied | {name: cells[place] for name, place in self._places.items()}
            shared["seed"] = " ".join(cells[place] for place in self._seeds)
            if "run" in shared:
                shared["run"] = vocabulary.run_number(shared["run"]) or shared["run"]
            clocks = {header[place]: cells[place] for place in self._clocks}
            if not self._across:
                records.append(Record(line, shared, clocks))
            elif not any(cells[place] for place in self._across) and sum(map(bool, cells)) == 1:
                self._check_is_no_title(line, next(filter(None, cells)), shared)
            for place, said in self._across.items():
                run = shared | said | {"best": cells[place]}
                records.append(Record(line, run, clocks, header[place]))
        if not self._table.is_complete:
            self._check_are_runs(records)
        return self._without_padding(records) if self._across else records

    def _arrange(self) -> None:
        table, header = self._table, self._table.header
        runs = {n: number for n in table.others if (number := vocabulary.run_number(header[n]))}
        runs = {n: number for n, number in runs.items() if not self._problems.has(header[n])}
        steps = [header[place] for place in self._clocks if vocabulary.is_step(header[place])]
        has_value = bool({"best", "error"} & self._places.keys())
        if len(steps) > 1 or steps and "run" not in self._places and not has_value:
            raise curves.refusal(table, f"the table has {labels.listed(list(map(repr, steps)))}")
        rest = self._unexplained([place for place in table.others if place not in runs])
        if runs:
            if not {"algorithm", "problem"} & self._places.keys():
                evidence = f"each of {header[min(runs)]!r} to {header[max(runs)]!r} has many values"
                raise curves.refusal(table, evidence, "mealpy saves those in its folder best_fit.")
            for name in ("best", "error", "run"):  # the best of the row, or how many there are
                self._places.pop(name, None)
            self._across = {place: {"run": number} for place, number in runs.items()}
        elif not has_value:
            self._across = self._headings(rest)
            rest = []
        for place in rest:
            if "algorithm" not in self._places and len(set(table.column(place))) > 1 or runs:
                raise table.error(
                    f"the column {header[place]!r} is unknown, and may tell methods apart. Name "
                    "it algorithm or problem, or remove it."
                )
        names = collections.Counter(labels.folded(header[place]) for place in self._across)
        if twice := [header[n] for n in self._across if names[labels.folded(header[n])] > 1]:
            cure = "Give each column its own name, in a header of one row."
            raise table.error(f"{twice[0]!r} heads more than one column. {cure}")

    def _unexplained(self, places: list[int]) -> list[int]:
        """Those of `places` that may hold values."""
        table, rest, ignored = self._table, [], []
        for place in places:
            heading, cells = table.header[place], table.column(place)
            if self._problems.has(heading):
                rest.append(place)
            elif place in self._clocks + self._seeds:
                continue
            elif not heading:
                self._explain_unnamed(place, cells)
            elif (
                vocabulary.is_aside(heading)
                or vocabulary.is_statistic(heading)
                and heading != "SD"  # steepest descent
                or labels.plain(heading) in vocabulary.KNOWN
            ):
                ignored.append(repr(heading))
            else:
                rest.append(place)
        table.check_spelling([n for n in rest if not self._problems.has(table.header[n])])
        if ignored:
            self._note(f"these columns are not read: {labels.listed(ignored)}.")
        return rest

    def _explain_unnamed(self, place: int, cells: list[str]) -> None:
        if not any(cells) or place == 0 and _counts(cells):
            return
        if "run" not in self._places and all(map(vocabulary.run_number, cells)):
            self._places["run"] = place
        elif "problem" not in self._places and any(map(self._problems.has, cells)):
            self._places["problem"] = place
        else:
            cure = "Name each column, in a header of one row."
            raise self._table.error(f"column {place + 1} has cells but no name. {cure}")

    def _headings(self, places: list[int]) -> dict[int, dict[str, str]]:
        """Columns of values, which are those of problems if any is, and else those of methods."""
        table, header = self._table, self._table.header
        if "problem" not in self._places and any(self._problems.has(header[n]) for n in places):
            kind = "problem"
        elif "algorithm" not in self._places and places:
            kind = "algorithm"
        else:
            raise self._lacking("best or error")
        if kind == "algorithm" and "problem" not in self._places and not self.caption.problem:
            raise self._lacking("problem")
        for place in places:
            heading, cells = header[place], table.column(place)
            if self._problems.has(heading) and kind == "problem":
                continue
            if numerals.is_number(heading):
                cure = "If these columns are runs, name them run 1, run 2 and so on."
                raise table.error(f"{heading!r} may be a run, a dimension or a step. {cure}")
            if labels.plain(heading) in vocabulary.VALUES:
                raise self._lacking("best or error")
            if any(cells) and not any(numerals.is_number(c) or _is_placeholder(c) for c in cells):
                cause = f"the column {heading!r} holds no numbers. "
                cure = (
                    "If it names methods or problems, call it algorithm or problem; else remove it."
                )
                raise table.error(
                    cause + cure, ValueError if "run" in self._places else NoRunsError
                )
            if place == places[0] and "run" not in self._places and _counts(cells):
                cure = "If it does, name it run; if not, add a column run."
                raise table.error(f"the column {heading!r} seems to number the rows. {cure}")
        return {place: {kind: header[place]} for place in places}

    def _lacking(self, column: str) -> ValueError:
        table = self._table
        headings = [heading for heading in table.header if heading]
        cause = f"the header has {labels.listed(list(map(repr, headings)), 20)}, "
        cause += f"but no column {column}."
        if "problem" in self._places:
            return table.error(cause, NoRunsError)
        cause += (
            f" No column, and no name of a sheet or file, is a problem of the study, which has "
            f"{self._problems}."
        )
        for name in (table.sheet.name or table.sheet.path.stem, *headings):
            if meant := self._problems.misspelt(name):
                return table.error(f"{cause} Is {name!r} meant to be {meant!r}?")
        return table.error(cause, NoRunsError)

    def _from_caption(self) -> dict[str, str]:
        """What neither a row nor a heading says."""
        said = self._places.keys() | next(iter(self._across.values()), {}).keys()
        caption, implied = self.caption, {}
        if "problem" not in said and not caption.problem:
            raise self._lacking("problem")
        if "algorithm" not in said and not caption.method:
            cure = "Add a column algorithm, or name the file or sheet for the method."
            raise self._table.error(f"nothing names the method. {cure}")
        stated = {"algorithm": caption.method, "problem": caption.problem, "dim": caption.dim}
        implied = {name: text for name, text in stated.items() if text and name not in said}
        if implied:
            taken = " and ".join(f"{name} {text!r}" for name, text in implied.items())
            self._note(f"read as {taken}, from its name or title.")
        return implied

    def _check_is_no_title(self, line: int, cell: str, shared: dict[str, str]) -> None:
        if not numerals.is_number(cell) and not self._problems.has(shared.get("problem", "")):
            cure = "Keep one table to a sheet, with any text above its header."
            raise self._table.sheet.error(line, f"{cell!r} stands alone among the runs. {cure}")

    def _check_are_runs(self, records: list[Record]) -> None:
        """Refuse what only run numbers would settle. Papers print means in just these layouts."""
        if "run" in records[0].cells:
            return
        first = self._table.rows[0]
        if all(set(cell) <= set("-–—") for cell in first.cells):
            cause = "it may be a rule, units or failed runs. Remove it, or write NaN for each run."
            raise self._table.sheet.error(first.line, cause)
        if not self.caption.is_from_mealpy and len(set(map(_cell_of, records))) == len(records):
            evidence = "there is one value for each method and problem"
            otherwise = "If each is one run, add a column run."
            raise summaries.refusal(self._table, evidence, otherwise)

    def _without_padding(self, records: list[Record]) -> list[Record]:
        """Without the empty cells at the end of a column that is shorter than its neighbours."""
        if self.caption.is_from_mealpy:  # which has as many runs in each, and writes NaN as empty
            return records
        last = {_cell_of(record): n for n, record in enumerate(records) if record.cells["best"]}
        is_run = [n <= last.get(_cell_of(record), -1) for n, record in enumerate(records)]
        if padding := [r for r, kept in zip(records, is_run, strict=True) if not kept]:
            cells = [f"{r.cells['algorithm']!r} on {r.cells['problem']!r}" for r in padding]
            self._note(
                f"the empty cells after the last value of {labels.listed(cells)} are taken for "
                "runs that were not made. If they failed, write NaN."
            )
        return list(itertools.compress(records, is_run))


def _cell_of(record: Record) -> tuple[str, ...]:
    return tuple(labels.look(record.cells.get(name, "")) for name in _KEYS)


def _is_placeholder(cell: str) -> bool:
    return isinstance(cell, numerals.Unreadable) or bool(cell) and numerals.is_missing(cell)


def _counts(cells: list[str]) -> bool:
    """Whether `cells` count up in ones, perhaps starting again."""
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells) or int(cells[0]) > 1:
        return False
    numbers = list(map(int, cells))
    is_counting = all(b in (a + 1, numbers[0]) for a, b in itertools.pairwise(numbers))
    return is_counting and numbers[1] > numbers[0]
