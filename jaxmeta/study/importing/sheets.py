"""A grid of cells, from a text file or from one sheet of a workbook."""

import abc
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jaxmeta.study import text_files

_SEPARATOR_LINE = re.compile(r'\s*"?sep=(.)', re.IGNORECASE)


class NoRunsError(ValueError):
    """A sheet is something other than a table of runs. Other sheets may still be."""


class Row(NamedTuple):
    """Trimmed cells, and the line on which they start.

    Attributes:
        sums_up: Whether a formula in it takes a statistic of its own column.
    """

    line: int
    cells: list[str]
    sums_up: bool = False


class Sheet(abc.ABC):
    """Rows of cells.

    Attributes:
        name: That of a workbook's sheet; empty for a text file.
        separators: Those that may stand between its cells.
    """

    path: Path
    name = ""
    separators = ","
    is_hidden = False

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.name!r}" if self.name else str(self.path)

    def error(self, line: int, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        """The error for a fault on `line`."""
        return kind(f"{self}, row {line}: {cause}")

    @abc.abstractmethod
    def lines(self, separator: str) -> Iterator[Row]:
        """Each line by itself, so that a title's quotation mark cannot swallow the header."""

    @abc.abstractmethod
    def rows_under(self, line: int, separator: str) -> Iterator[Row]:
        """The rows below `line`."""


class TextSheet(Sheet):
    """A CSV file, or one with another separator."""

    def __init__(self, path: Path) -> None:
        self.path, self._lines = path, io.StringIO(text_files.read(path)).readlines()
        stated = _SEPARATOR_LINE.match(self._lines[0]) if self._lines else None
        self.separators = stated[1] if stated else ",;\t|"
        if stated:
            self._lines[0] = "\n"

    def lines(self, separator: str) -> Iterator[Row]:
        for line, text in enumerate(self._lines, 1):
            yield Row(line, _trimmed(next(_reader([text[:100_000]], separator))))

    def rows_under(self, line: int, separator: str) -> Iterator[Row]:
        lines = self._lines[line:]
        if separator not in self._lines[line - 1]:  # how pandas writes NaN in a single column
            lines = ["NaN\n" if text.strip() == '""' else text for text in lines]
        reader = _reader(lines, separator)
        while True:
            start = line + reader.line_num + 1
            try:
                yield Row(start, _trimmed(next(reader)))
            except StopIteration:
                return
            except csv.Error as error:
                raise self.error(start, f"{error}. Is a quotation mark left open?") from error


def _reader(lines: list[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    # A pasted table may stand between fences, and an old file may end in Ctrl-Z.
    return [] if re.fullmatch("[\x1a`]*|```[a-z]+", "".join(cells)) else cells
