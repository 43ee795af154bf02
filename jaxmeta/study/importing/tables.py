"""Finding a sheet's table: its header, below any titles, and its rows."""

import difflib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from jaxmeta.study.importing import labels, numerals, vocabulary
from jaxmeta.study.importing.sheets import NoRunsError, Row, Sheet
from jaxmeta.study.importing.study_problems import Problems

_MOST_LINES_ABOVE = 100


class Table:
    """The rows under a sheet's header.

    Attributes:
        titles: The cells above the header.
        places: Where each column of `vocabulary.COLUMNS` stands, if the table has it.
        others: Where the rest stand.
    """

    def __init__(self, sheet: Sheet, problems: Problems) -> None:
        self.sheet = sheet
        (self.line, self.header, _), self._separator = _header(sheet, problems)
        above = itertools.takewhile(lambda row: row.line < self.line, sheet.lines(self._separator))
        self.titles = [cell for row in above for cell in row.cells if cell]
        self.usual_mark = "," if self._separator == ";" and len(self.header) > 1 else "."
        self._columns = [
            name for name in vocabulary.COLUMNS
            if problems.is_niching or name not in vocabulary.NICHING
        ]  # fmt: skip
        found = {column: _find(self.header, column) for column in self._columns}
        for column, places in found.items():
            if len(places) > 1:
                both = " and ".join(repr(self.header[place]) for place in places)
                raise self.error(f"{both} each stand for {column}. Keep one.")
        self.places = {column: places[0] for column, places in found.items() if places}
        self.others = [n for n in range(len(self.header)) if n not in self.places.values()]
        # Files that were joined repeat their header.
        under = sheet.rows_under(self.line, self._separator)
        self.rows = [row for row in under if any(row.cells) and row.cells != self.header]
        if not self.rows:
            raise NoRunsError(f"{sheet} has a header but no rows")

    @property
    def is_complete(self) -> bool:
        """Whether each row names its method and problem, and has one value."""
        return _is_complete(self.header)

    def error(self, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        """The error for a fault in the header."""
        return self.sheet.error(self.line, cause, kind)

    def column(self, place: int) -> list[str]:
        """The cells under a heading."""
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def check_spelling(self, places: list[int]) -> None:
        """Refuse a column at `places` whose name is nearly that of one that the table lacks."""
        absent = {labels.plain(name): name for name in self._columns if name not in self.places}
        for heading in (self.header[place] for place in places):
            if close := difflib.get_close_matches(labels.plain(heading), absent, n=1, cutoff=0.8):
                cure = f"Did you mean {absent[close[0]]!r}? If not, remove it."
                raise self.error(f"the column {heading!r} is unknown. {cure}")

    def check_widths(self, last: int) -> None:
        """Refuse a row that is wider than the header, or ends before the column at `last`."""
        for line, cells, _ in self.rows:
            if any(cells[len(self.header) :]) or len(cells) <= last:
                raise self.sheet.error(
                    line,
                    f"it has {len(cells)} cells, but the header has {len(self.header)}. Give every "
                    f"column a cell, and put quotation marks around any with {self._separator!r}.",
                )


class _Candidate(NamedTuple):
    """A line that may be the header. Of two, the greater is the likelier."""

    is_recognised: bool
    is_above_numbers: bool
    precedence: tuple[int, int]
    row: Row
    separator: str


def _header(sheet: Sheet, problems: Problems) -> tuple[Row, str]:
    candidates: list[_Candidate] = []
    complete = []
    for separator in sheet.separators:
        filled = (row for row in sheet.lines(separator) if any(row.cells))
        top = list(itertools.islice(filled, _MOST_LINES_ABOVE))
        complete += [(row, separator) for row in top if _is_complete(row.cells)]
        candidates += _candidates(top, separator, problems)
    if complete:
        return min(complete, key=lambda pair: pair[0].line)
    if not candidates:
        raise NoRunsError(
            f"{sheet} has no header. It needs a row that names its columns, such as algorithm, "
            f"problem, run and best{'' if sheet.name else ', between commas, semicolons or tabs'}."
        )
    likeliest = max(candidates, key=lambda candidate: candidate[:3])
    return likeliest.row, likeliest.separator


def _candidates(top: list[Row], separator: str, problems: Problems) -> Iterator[_Candidate]:
    for row, below in itertools.zip_longest(top, top[1:], fillvalue=Row(0, [])):
        cells = [cell for cell in row.cells if cell]
        has_key = any(labels.plain(cell) in vocabulary.KNOWN for cell in cells)
        if any(map(numerals.is_number, cells)) and not (has_key and len(cells) > 2):
            continue
        is_recognised = has_key or any(
            problems.has(cell) or vocabulary.run_number(cell) or vocabulary.is_step(cell)
            for cell in cells
        )
        values = [cell for cell in below.cells if cell]
        is_above_numbers = len(values) <= len(cells) + (len(row.cells) > 1) and any(
            numerals.is_number(cell) or numerals.is_missing(cell) for cell in values
        )
        if not is_recognised and not is_above_numbers:
            continue
        is_recognised &= is_above_numbers or len(cells) > 1  # a title may be a problem's name
        first, widest = -row.line, max(len(cells), len(values))
        precedence = (first, len(row.cells))
        is_recognised &= not _is_setting(cells, values, problems)
        if not (is_recognised and is_above_numbers):
            precedence = (widest, first)
        yield _Candidate(is_recognised, is_above_numbers, precedence, row, separator)


def _is_setting(cells: list[str], below: list[str], problems: Problems) -> bool:
    """Whether a line is such as `Method, GWO` above `Runs, 30`."""
    if len(cells) != 2 or not any(_find(cells[:1], name) for name in vocabulary.NAMES):
        return False
    is_heading = labels.plain(cells[1]) in vocabulary.KNOWN
    return not is_heading and not (_find(cells[:1], "problem") and any(map(problems.has, below)))


def _is_complete(header: list[str]) -> bool:
    needed = ("algorithm",), ("problem",), ("best", "error")
    return all(any(_find(header, column) for column in group) for group in needed)


def _find(header: list[str], column: str) -> list[int]:
    """Where `column` stands under its own name, or failing that under another."""
    cells = [labels.plain(cell) for cell in header]
    for names in ([column], vocabulary.COLUMNS[column]):
        wanted = set(map(labels.plain, names))
        if places := [place for place, cell in enumerate(cells) if cell in wanted]:
            return places
    return []
