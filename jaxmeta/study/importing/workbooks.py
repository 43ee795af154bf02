"""The sheets of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from jaxmeta.study.importing.numerals import Exact, Unreadable
from jaxmeta.study.importing.sheets import Row, Sheet

_STATISTIC = re.compile(
    r"\b(?:AVERAGE|STDEV|MEDIAN|MIN|MAX|VAR|SUM|COUNT)[\w.]*\(\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)",
    re.IGNORECASE,
)
_NOT_COMPUTED = Unreadable(
    "a formula whose value is not saved. Open the workbook in a spreadsheet program and save it."
)


class WorkbookSheet(Sheet):
    """One worksheet. A cell that is merged downwards counts in each of its rows."""

    def __init__(self, path: Path, values: Any, formulas: Any, has_placeholders: bool) -> None:
        self.path, self.name = path, values.title
        self.is_hidden = values.sheet_state != "visible"
        grid: dict[int, dict[int, str]] = {}
        summing = set()
        # `iter_rows` would make a cell for every place up to the last one that has a format.
        for (line, place), written in formulas._cells.items():
            if written.value is None:
                continue
            cell = values.cell(line, place)
            text = _text(cell)
            if written.data_type == "f":
                statistic = _STATISTIC.search(str(written.value))
                if statistic and statistic[1].upper() == written.column_letter:
                    summing.add(line)
                if has_placeholders or cell.value is None and cell.data_type != "str":
                    text = _NOT_COMPUTED
            if text:
                grid.setdefault(line, {})[place] = text
        for merged in values.merged_cells.ranges:
            if text := grid.get(merged.min_row, {}).get(merged.min_col, ""):
                for line in grid.keys() & range(merged.min_row, merged.max_row + 1):
                    grid[line][merged.min_col] = text
        places = sorted(set().union(*grid.values()))
        self._rows = [
            Row(line, [cells.get(place, "") for place in places], line in summing)
            for line, cells in sorted(grid.items())
        ]

    def lines(self, separator: str) -> Iterator[Row]:
        return iter(self._rows)

    def rows_under(self, line: int, separator: str) -> Iterator[Row]:
        return (row for row in self._rows if row.line > line)


def read(path: Path) -> list[Sheet]:
    """Every worksheet, in order."""
    raw = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            values = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(raw))
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            asks_to_compute = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(f"{path} is a damaged workbook; save it again as .xlsx or CSV") from error
    # XlsxWriter, which pandas uses, computes nothing and saves 0 for every formula.
    has_placeholders = asks_to_compute and not any(
        values[sheet.title].cell(*place).value
        for sheet in formulas.worksheets
        for place, cell in sheet._cells.items()
        if cell.data_type == "f"
    )
    return [
        WorkbookSheet(path, sheet, formulas[sheet.title], has_placeholders)
        for sheet in values.worksheets
    ]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        cure = "Format the column as numbers or text, and enter the value again."
        return Unreadable(f"a date or time, {value}. {cure}")
    if cell.data_type == "e" and value != "#N/A":
        return Unreadable(f"the error {value}. Mend the cell, or write NaN for a failed run.")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
