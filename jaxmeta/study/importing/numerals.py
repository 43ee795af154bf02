"""What number a cell holds, whatever its decimal mark and thousands separator."""

import decimal
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from jaxmeta.study.importing import labels

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(inf|infinity|nan)", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({other}\d*)?")
    for mark, other in {",": r"\.", ".": ",", " ": "[.,]"}.items()
}
_TYPESET = str.maketrans({"−": "-", "–": "-", "∞": "inf", "'": " ", "’": " "})
_NO_VALUE = re.compile(
    r"[#<]?n[/.]? ?a[.>]?|\(?(null|none)\)?|nil|missing|fail(ed)?|-?nan\(ind\)|[-–—−]{1,3}|\??",
    re.IGNORECASE,
)


class Exact(str):
    """A workbook's number, whose decimal mark is a point whatever the text around it has."""


class Unreadable(str):
    """A workbook's cell that is neither text nor a number, as what it is and what to do."""


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty, or says that there is no value, as `n/a` does."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under any decimal mark."""
    return bool(_readings(cell))


class Numerals:
    """Reads the numbers of one table.

    Args:
        columns: The cells of each numeric column, from which the decimal mark is learnt.
        usual: The decimal mark if no cell shows one.
    """

    def __init__(self, columns: Mapping[str, Iterable[str]], usual: str) -> None:
        self._usual = usual
        self._marks = {name: set(map(_proved, cells)) - {""} for name, cells in columns.items()}

    def read(self, cell: str, column: str, *, whole: bool = False) -> float:
        """NaN if the cell is missing. An error's message goes on from the column's name."""
        value = float(self._digits(cell, column, whole))
        if whole and not math.isnan(value) and not (value.is_integer() and 0 <= value <= 2**53):
            raise ValueError(f"must be a whole number from 0, not {cell!r}.")
        return value

    def rounding(self, cell: str, column: str) -> float:
        """How far the number may have moved when it was rounded to the digits that it shows."""
        number = decimal.Decimal(self._digits(cell, column, False))
        if not math.isfinite(number):
            return 0.0
        half = float(f"5e{int(number.as_tuple().exponent) - 1}")
        # A bare 0 is how most programs print an exact zero.
        return half if number else min(half, 5e-3)

    def _digits(self, cell: str, column: str, whole: bool) -> str:
        if isinstance(cell, Unreadable):
            raise ValueError(f"is {cell}")
        if is_missing(cell):
            return "nan"
        readings = _readings(cell)
        if not readings:
            cure = "Write a number such as 1.5e-8, or NaN for a failed run."
            raise ValueError(f"is {cell!r}, which is not a number. {cure}")
        if len(readings) == 1:
            return next(iter(readings.values()))
        if (mark := self._mark(cell, column, whole)) is None:
            either = " or ".join(f"{value:g}" for value in sorted(map(float, readings.values())))
            cure = "Save numbers with one kind of decimal mark and no thousands separator."
            raise ValueError(f"is {cell!r}, which may be {either}. {cure}")
        return readings[mark]

    def _mark(self, cell: str, column: str, whole: bool) -> str | None:
        """The decimal mark for a cell such as 1.250, if the rest of the table settles it."""
        marks = self._marks[column] or set().union(*self._marks.values())
        if not marks:
            return self._usual if self._usual in cell and not whole else None
        # Counts with decimals are rare enough that their own column must show them.
        if len(marks) > 1 or whole and marks & set(cell) and not self._marks[column]:
            return None
        return next(iter(marks))


def _readings(cell: str) -> dict[str, str]:
    """The digits of `cell` under each decimal mark that makes sense of it; one if they agree."""
    if isinstance(cell, Exact) or cell.isascii() and cell.isdigit():
        return {"": cell}
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", labels.tidy(cell))
    cell = cell.translate(_TYPESET).strip().lower()
    found = {}
    for mark, other in (".,", ",."):
        bare = cell
        for group in other + " ":
            if _GROUPED[group].fullmatch(cell):
                bare = cell.replace(group, "")
        if other not in bare and _DECIMAL.fullmatch(bare := bare.replace(mark, ".")):
            found[mark] = bare
    return {"": found["."]} if found and not set(".,") & set(cell) else found


def _proved(cell: str) -> str:
    """The decimal mark that `cell` proves its table to use, if any."""
    readings = _readings(cell)
    return next(iter(readings)) if len(readings) == 1 else ""
