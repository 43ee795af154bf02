"""What a table is made of, whether it goes to the page or to LaTeX."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd


class Cell(NamedTuple):
    """Plain text, a lesser `detail` that follows it, and a `sign` for a test's outcome."""

    text: str
    detail: str = ""
    sign: str = ""
    strong: bool = False
    alarming: bool = False


NO_RUNS = Cell("no runs", alarming=True)


class Table(NamedTuple):
    """A table. `rows` makes its cells anew each time, so that they are never all in memory.

    Attributes:
        numeric: For each column, whether it holds figures rather than names.
        keys: So many columns name a row. Each block of a wide table repeats them.
        groups: So many of the keys stand in print as a line above the rows that share them.
        is_grid: Whether each column after the keys is a method.
        name: The stem of its files, for its label in LaTeX.
    """

    heading: str
    note: str
    data: pd.DataFrame
    header: list[str]
    numeric: list[bool]
    rows: Callable[[], Iterable[list[Cell]]]
    keys: int = 0
    groups: int = 0
    is_grid: bool = False
    name: str = ""
