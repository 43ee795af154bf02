"""A table as CSV and as LaTeX."""

from typing import Any

from jaxmeta.study import text_files
from jaxmeta.study.report.latex_floats import latex
from jaxmeta.study.report.table_cells import Table

__all__ = ["csv", "latex"]


def csv(table: Table) -> str:
    """The table's data at full precision, with no text that a spreadsheet would compute."""
    data = table.data.copy(deep=False)
    for place, kind in enumerate(data.dtypes):
        if kind.kind not in "iufb":
            data.isetitem(place, data.iloc[:, place].astype(object).map(_inert))
    names = table.header if data.columns.nlevels > 1 else map(str, data.columns)
    # Only characters of the line end get a cell quoted, and a bare return would end a row.
    return data.to_csv(index=False, header=list(map(_inert, names)), lineterminator="\r\n")


def _inert(value: Any) -> Any:
    return text_files.for_spreadsheet(value) if isinstance(value, str) else value
