"""A table as spreadsheets and scripts save it: its header, its rows and its numbers."""

import csv
import difflib
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxmeta.core import checks
from jaxmeta.study import text_files

_SEPARATORS = ",;\t|"
_MOST_LINES_ABOVE = 100
_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)', re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(inf|infinity|nan)", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({other}\d*)?")
    for mark, other in {",": r"\.", ".": ",", " ": "[.,]"}.items()
}
_TYPESET = str.maketrans({"−": "-", "∞": "inf", "'": " ", "’": " "})


class Row(NamedTuple):
    """The trimmed cells of the known columns, and the line of the file on which they start."""

    line: int
    cells: dict[str, str]


class Sheet:
    """The rows under the first line that names enough columns.

    Args:
        columns: Each column that is wanted, with the other names that it may go by.
        needed: Groups of columns, of each of which the header must have one.
        numeric: The columns that hold numbers, from which the decimal mark is learnt.
    """

    def __init__(
        self,
        path: Path,
        columns: Mapping[str, Sequence[str]],
        needed: Sequence[Sequence[str]],
        numeric: Collection[str],
    ) -> None:
        self.path, self._names, self._needed = path, columns, needed
        try:
            content = text_files.read(path)
        except OSError as error:
            raise ValueError(f"Cannot read {path}: {error.strerror}") from error
        lines = io.StringIO(content).readlines()
        above, self._separator, header = self._header(lines)
        self.columns = self._places(header, above + 1)
        self.rows = list(self._rows(lines, above + 1, header))
        if not self.rows:
            raise ValueError(f"{path} has a header but no rows")
        self._marks = {
            column: {_decimal_mark(row.cells[column]) for row in self.rows} - {""}
            for column in numeric
            if column in self.columns
        }

    def error(self, line: int, cause: str) -> ValueError:
        """The error for a fault on `line`."""
        return ValueError(f"{self.path}, row {line}: {cause}")

    def number(self, row: Row, column: str, *, whole: bool = False) -> float:
        """A cell's number; NaN if it is empty, R's NA, or in a column that the file lacks."""
        cell = row.cells.get(column, "")
        if cell in ("", "NA"):
            return math.nan
        readings = _readings(cell)
        if not readings:
            cure = "Write a number such as 1.5e-8, or leave the cell empty."
            raise self.error(row.line, f"{column} is {cell!r}, which is not a number. {cure}")
        if len(readings) > 1:
            mark = self._mark(cell, column, whole)
            if mark is None:
                either = " or ".join(f"{value:g}" for value in sorted(readings.values()))
                cure = "Save numbers with one kind of decimal mark and no thousands separator."
                raise self.error(row.line, f"{column} is {cell!r}, which may be {either}. {cure}")
            readings = {mark: readings[mark]}
        (value,) = readings.values()
        if whole and not math.isnan(value) and not (value.is_integer() and 0 <= value <= 2**53):
            raise self.error(row.line, f"{column} must be a whole number from 0, not {cell!r}.")
        return value

    def _mark(self, cell: str, column: str, whole: bool) -> str | None:
        """The decimal mark for a cell such as 1.250, if the rest of the file settles it."""
        marks = self._marks[column] or set().union(*self._marks.values())
        if not marks:
            usual = "," if self._separator == ";" else "."
            return usual if usual in cell and not whole else None
        # Counts with decimals are rare enough that their own column must show them.
        if len(marks) > 1 or whole and marks & set(cell) and not self._marks[column]:
            return None
        return next(iter(marks))

    def _header(self, lines: list[str]) -> tuple[int, str, list[str]]:
        """How many lines are above the header, the separator, and the header's cells."""
        stated = _SEPARATOR_LINE.match(lines[0]) if lines else None
        filled = ((above, line) for above, line in enumerate(lines) if line.strip())
        nearest: tuple[int, int, list[str]] = 0, 0, []
        for above, line in itertools.islice(filled, _MOST_LINES_ABOVE):
            for separator in stated[1] if stated else _SEPARATORS:
                header = next(_reader([line[:100_000]], separator))
                met = len(self._needed) - len(self._lacking(header))
                if met == len(self._needed):
                    return above, separator, header
                if met > nearest[0]:
                    nearest = met, above, header
        needs = "; ".join(" or ".join(group) for group in self._needed)
        _, above, header = nearest
        if not header:
            raise ValueError(
                f"{self.path} has no header. It needs a row with these columns, between commas, "
                f"semicolons or tabs: {needs}"
            )
        lacking = " or ".join(self._lacking(header)[0])
        has = ", ".join(repr(cell.strip()) for cell in header[:20])
        raise self.error(above + 1, f"the header has {has}, but no column {lacking}.")

    def _lacking(self, header: list[str]) -> list[Sequence[str]]:
        return [group for group in self._needed if not any(self._find(header, n) for n in group)]

    def _find(self, header: list[str], column: str) -> list[int]:
        """Where `column` stands under its own name, or failing that under another."""
        cells = [checks.plain(cell) for cell in header]
        for names in ([column], self._names[column]):
            wanted = set(map(checks.plain, names))
            if places := [place for place, cell in enumerate(cells) if cell in wanted]:
                return places
        return []

    def _places(self, header: list[str], line: int) -> dict[str, int]:
        found = {column: self._find(header, column) for column in self._names}
        for column, places in found.items():
            if len(places) > 1:
                both = " and ".join(repr(header[place].strip()) for place in places)
                raise self.error(line, f"{both} each stand for {column}. Keep one.")
        taken = {column: places[0] for column, places in found.items() if places}
        absent = {checks.plain(column): column for column in found if column not in taken}
        for place, cell in enumerate(header):
            close = difflib.get_close_matches(checks.plain(cell), absent, n=1, cutoff=0.8)
            if close and place not in taken.values():
                cure = f"Did you mean {absent[close[0]]!r}? If not, remove it."
                raise self.error(line, f"the column {cell.strip()!r} is unknown. {cure}")
        return taken

    def _rows(self, lines: list[str], start: int, header: list[str]) -> Iterator[Row]:
        names = [cell.strip() for cell in header]
        reader = _reader(lines[start:], self._separator)
        while True:
            line = start + reader.line_num + 1
            try:
                cells = [cell.strip() for cell in next(reader)]
            except StopIteration:
                return
            except csv.Error as error:
                raise self.error(line, f"{error}. Is a quotation mark left open?") from error
            # Files that were joined repeat their header; a pasted table may end in a fence.
            if not "".join(cells).strip("\x1a`") or cells == names:
                continue
            if any(cells[len(header) :]) or len(cells) <= max(self.columns.values()):
                raise self.error(
                    line,
                    f"it has {len(cells)} cells, but the header has {len(header)}. Give every "
                    f"column a cell, and put quotation marks around any with {self._separator!r}.",
                )
            yield Row(line, {column: cells[place] for column, place in self.columns.items()})


def _reader(lines: list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _readings(cell: str) -> dict[str, float]:
    """What `cell` means under each decimal mark that makes sense of it; one if they agree."""
    if cell.isascii() and cell.isdigit():
        return {"": float(cell)}
    cell = unicodedata.normalize("NFKC", cell).translate(_TYPESET).strip().lower()
    found = {}
    for mark, other in (".,", ",."):
        bare = cell
        for group in other + " ":
            if _GROUPED[group].fullmatch(cell):
                bare = cell.replace(group, "")
        if other not in bare and _DECIMAL.fullmatch(bare := bare.replace(mark, ".")):
            found[mark] = float(bare)
    return {"": found["."]} if found and not set(".,") & set(cell) else found


def _decimal_mark(cell: str) -> str:
    """The decimal mark that `cell` proves its file to use, if any."""
    readings = _readings(cell)
    return next(iter(readings)) if len(readings) == 1 else ""
