"""Fitting a table's columns to a line: which share a block, and how wide each may be.

Neither scaling nor a package that measures is at hand in the reader's document, so the widths
are worked out here. Figures never break; names and headers wrap.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxmeta.study.report.latex_text import widest_piece, width
from jaxmeta.study.report.table_cells import Cell, Table

SIGN_WIDTH = 4.5
"""A sign is a little wider, and reaches into the gap."""
_LEAST_GAP, _FAIR_GAP, _MOST_GAP = 4.0, 7.0, 10.0
_LONGEST_WORD = 55.0
"""A longer word is cut in two rather than widen its column."""
_WIDEST_NAMES = 100.0
_HEADER_LINES = 6


class Column(NamedTuple):
    """What a column needs, in points.

    Attributes:
        place: Its index in the table.
        stacked: With each detail below its figure and names wrapped.
        inline: With each detail beside its figure and names wrapped.
        body: With no name wrapped below the header.
        whole: With no name wrapped at all.
        signs: Whether a narrow column of signs follows it, which the header may reach over.
    """

    place: int
    stacked: float
    inline: float
    body: float
    whole: float
    signs: bool


class Block(NamedTuple):
    """Columns that print side by side, the room for each, and the gap between them."""

    columns: list[Column]
    rooms: list[float]
    gap: float
    stacked: bool

    @property
    def width(self) -> float:
        return sum(self.rooms) + _between(self.columns, self.gap)


def joined(cell: Cell) -> str:
    """A name with its detail."""
    return f"{cell.text} {cell.detail}" if cell.detail else cell.text


def measured(table: Table, rows: Iterable[list[Cell]]) -> list[Column]:
    """The needs of the columns that print, which are all but the `groups`."""
    places = range(table.groups, len(table.header))
    stacked, inline = [0.0] * len(table.header), [0.0] * len(table.header)
    names: list[set[str]] = [set() for _ in table.header]
    signs = set()
    for row in rows:
        for place in places:
            cell = row[place]
            if not table.numeric[place]:
                names[place].add(joined(cell))
                continue
            # A hyphen prints as a minus here.
            figure = width(cell.text.replace("-", "+"), cell.strong)
            detail = width(cell.detail.replace("-", "+"))
            stacked[place] = max(stacked[place], figure, detail)
            inline[place] = max(inline[place], figure + (detail and detail + width(" ")))
            if cell.sign:
                signs.add(place)
    columns = []
    for place in places:
        title = table.header[place]
        least = _least(title, _HEADER_LINES) - SIGN_WIDTH * (place in signs)
        least = max([least, *map(_least_for_name, names[place])])
        body = max([least, *map(width, names[place])])
        needs = max(least, stacked[place]), max(least, inline[place]), body, width(title)
        columns.append(Column(place, *needs, place in signs))
    return columns


def _least(text: str, lines: int) -> float:
    return max(min(widest_piece(text), _LONGEST_WORD), min(width(text) / lines, _WIDEST_NAMES))


def _least_for_name(name: str) -> float:
    """Room for two lines or so, and for each word whole unless it is very long."""
    words = (min(width(word), _LONGEST_WORD) for word in name.split())
    return max([_least(name, 2), *words])


def blocks(table: Table, columns: list[Column], line: float) -> list[Block]:
    """The fewest blocks of about equally many columns that fit a `line`, each with the keys."""
    count = max(table.keys - table.groups, 0)
    keys, rest = columns[:count], columns[count:]
    fewest = math.ceil(sum(column.stacked for column in rest) / line)
    for number in range(max(fewest, 1), max(len(rest), 1) + 1):
        shares = np.array_split(np.arange(len(rest)), number)
        split = [keys + [rest[index] for index in share] for share in shares]
        if all(_slack(each, [c.stacked for c in each], _LEAST_GAP, line) >= 0 for each in split):
            break
    else:
        split = [keys + [column] for column in rest] or [keys]
    stacked = any(
        _slack(each, [column.inline for column in each], _FAIR_GAP, line) < 0 for each in split
    )
    return [_filled(each, stacked, line) for each in split]


def _between(columns: list[Column], gap: float) -> float:
    return gap * (len(columns) - 1) + SIGN_WIDTH * sum(column.signs for column in columns)


def _slack(columns: list[Column], rooms: list[float], gap: float, line: float) -> float:
    return line - sum(rooms) - _between(columns, gap)


def _filled(columns: list[Column], stacked: bool, line: float) -> Block:
    """What the line has to spare goes to gaps, then to names in the body, then to headers."""
    rooms = [column.stacked if stacked else column.inline for column in columns]

    def gap_up_to(most: float) -> float:
        return min(most, _slack(columns, rooms, 0, line) / max(len(columns) - 1, 1))

    gap = gap_up_to(_FAIR_GAP)
    for wishes in ([column.body for column in columns], [column.whole for column in columns]):
        lacks = sorted((wish - rooms[i], i) for i, wish in enumerate(wishes) if wish > rooms[i])
        for served, (lack, index) in enumerate(lacks):
            rooms[index] += min(lack, _slack(columns, rooms, gap, line) / (len(lacks) - served))
    return Block(columns, rooms, gap_up_to(_MOST_GAP), stacked)
