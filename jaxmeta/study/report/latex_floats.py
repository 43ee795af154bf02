"""A table as LaTeX floats of at most a page each, which work in one column and in two."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from jaxmeta.study.report import formatting, latex_columns
from jaxmeta.study.report.latex_columns import SIGN_WIDTH, Block
from jaxmeta.study.report.latex_text import SIZE, escaped, width, wrapped
from jaxmeta.study.report.table_cells import Cell, Table

_LINE, _WIDE_LINE, _COLUMN = 345, 469, 229
"""In points: the text of a plain `article`, that of one with two columns, and one of those."""
_PAGE = 510
"""The height of a float without its caption, on a page of 550."""
_LEADING = 9.5
_ROW_GAP = 2.5
_RULES = 22
_MOST_LINES = 15
"""A taller row may go on over the page."""
_LONGEST_TITLE = 45
"""In ems. Headers come again on every page, so a longer one loses its middle."""
_MOST_ROWS_HELD = 100_000

_OPENING = r"""% Needs \usepackage{booktabs}. Inside a float or a box, it is the bare tabulars.
\providecommand{\unicodetext}[2]{\ifdefined\Umathchar#1\else#2\fi}%
\ifhmode\ifinner\else\par\fi\fi
\begingroup\makeatletter
\def\jaxmetafont{\fontsize{<size>}{<leading>}\selectfont\def\arraystretch{1}}%
\def\jaxmetasign#1{\makebox[<sign>pt][l]{\kern1.5pt$\scriptstyle#1$}}%
\def\jaxmetacontinued#1{\@makecaption{\fnum@table}{#1 (continued)}}%
\ifinner
  \def\jaxmetabegin#1#2{\begingroup\jaxmetafont}%
  \def\jaxmetaend#1{\par\endgroup}%
\else
  \def\jaxmetabegin#1#2{% width, caption
    % LaTeX holds only so many waiting floats: print them while a few places are left.
    {\count@\z@\def\@elt##1{\advance\count@\@ne}\@freelist\expandafter}%
    \ifnum\count@<8 \clearpage\fi
    \ifdim#1>\columnwidth\def\jaxmetafloat{{table*}}\def\jaxmetaplace{[tp]}%
    \else\def\jaxmetafloat{{table}}\def\jaxmetaplace{[htbp]}\fi
    \edef\jaxmetafloatstart{\noexpand\begin\jaxmetafloat\jaxmetaplace}\jaxmetafloatstart
    #2\par\smallskip\centering\jaxmetafont}%
  \def\jaxmetaend#1{% note
    \par\smallskip{\raggedright#1\par}\expandafter\end\jaxmetafloat}%
\fi\makeatother
"""
for _name, _value in {"size": SIZE, "leading": _LEADING, "sign": SIGN_WIDTH}.items():
    _OPENING = _OPENING.replace(f"<{_name}>", str(_value))

_Rows = Callable[[], Iterable[list[Cell]]]


class _Piece(NamedTuple):
    """LaTeX that stays on one page, and its height in points."""

    text: str
    height: float


def latex(table: Table) -> Iterator[str]:
    """The table for `\\input`, in parts. A wide page gets its own layout if that is any better."""
    yield f"% {formatting.one_line(table.heading)}. {formatting.one_line(table.note)}\n{_OPENING}"
    titles = formatting.distinct(list(dict.fromkeys(table.header)), _LONGEST_TITLE)
    table = table._replace(header=[titles[title] for title in table.header])
    rows: _Rows = table.rows
    if len(table.data) <= _MOST_ROWS_HELD:  # or each block would format every cell again
        rows = list(table.rows()).__iter__
    if columns := latex_columns.measured(table, rows()):
        narrow, wide = (latex_columns.blocks(table, columns, line) for line in (_LINE, _WIDE_LINE))
        if _crowding(wide) < _crowding(narrow):
            yield f"\\ifdim\\textwidth<{_WIDE_LINE}pt\n"
            yield from _floats(table, rows, narrow)
            yield "\\else % for a wide page\n"
            yield from _floats(table, rows, wide)
            yield "\\fi\n"
        else:
            yield from _floats(table, rows, narrow)
    yield "\\endgroup\n"


def _crowding(blocks: list[Block]) -> tuple[int, int]:
    """The number of blocks, and of columns whose rows take more than a line."""
    pairs = (pair for block in blocks for pair in zip(block.columns, block.rooms, strict=True))
    return len(blocks), sum(room + 1e-6 < max(c.body, c.inline) for c, room in pairs)


def _floats(table: Table, rows: _Rows, blocks: list[Block]) -> Iterator[str]:
    heading = _paragraph(formatting.shortened(table.heading, _LONGEST_TITLE))
    label = table.name or formatting.stem(table.heading).lower()
    caption, note = f"\\caption{{{heading}}}\\label{{tab:{label}}}", _paragraph(table.note)
    widest = max(block.width for block in blocks)
    note_height = _LEADING * len(wrapped(table.note, _COLUMN if widest < _LINE * 0.8 else _LINE))
    for page in _pages(table, rows, blocks, note_height):
        yield f"\\jaxmetabegin{{{widest:.0f}pt}}{{{caption}}}%\n{page}\\jaxmetaend{{{note}}}%\n"
        caption, note = f"\\jaxmetacontinued{{{heading}}}", ""


def _paragraph(text: str) -> str:
    """`text` for LaTeX to break, even within a very long word."""
    words = formatting.one_line(text).split()
    return " ".join(r"\allowbreak{}".join(map(escaped, wrapped(word, 100))) for word in words)


def _pages(table: Table, rows: _Rows, blocks: list[Block], used: float) -> Iterator[str]:
    """The tabulars of each float. A block starts a new one unless it fits whole on the last."""
    page: list[str] = []
    foot = "\\bottomrule\n\\end{tabular}%\n"
    for block in blocks:
        head = _head(table, block)
        body: Iterable[tuple[_Piece, _Piece]] = _body(table, rows(), block)
        if page:
            start = list(itertools.islice(body, int(_PAGE / _LEADING)))
            body = itertools.chain(start, body)
            if used + head.height + sum(piece.height for piece, _ in start) > _PAGE:
                yield "".join(page)
                page, used = [], 0
        page += ["\\par\\medskip\n" * bool(page), head.text]
        used += head.height
        for number, (piece, on_top) in enumerate(body):
            if number and used + piece.height > _PAGE:
                yield "".join([*page, foot])
                page, used = [head.text], head.height
            piece = on_top if page[-1] is head.text else piece
            page.append(piece.text)
            used += piece.height
        page.append(foot)
    yield "".join(page)


def _head(table: Table, block: Block) -> _Piece:
    kinds = ("lr"[table.numeric[column.place]] + "@{}l" * column.signs for column in block.columns)
    titles = [
        [
            escaped(line) + f"\\kern-{SIGN_WIDTH}pt" * (column.signs and width(line) > room)
            for line in wrapped(table.header[column.place], room + SIGN_WIDTH * column.signs)
        ]
        for column, room in zip(block.columns, block.rooms, strict=True)
    ]
    depth = max(map(len, titles))
    lines = _lines(block, [[""] * (depth - len(title)) + title for title in titles])
    text = (
        f"\\tabcolsep={int(block.gap * 50) / 100}pt\n"
        f"\\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}\n\\toprule\n{''.join(lines)}\\midrule\n"
    )
    return _Piece(text, _RULES + _LEADING * depth)


def _body(
    table: Table, rows: Iterable[list[Cell]], block: Block
) -> Iterator[tuple[_Piece, _Piece]]:
    """Each row or short group as it prints below another, and as it prints at the top of a page."""
    for group, own in itertools.groupby(rows, lambda row: row[: table.groups]):
        if not group:
            yield from _group(table, [], own, block)
            continue
        pairs = list(_group(table, _title(group, block), own, block))
        if sum(piece.height for piece, _ in pairs) > _PAGE / 3:
            yield from pairs
        else:
            rest = [piece for piece, _ in pairs[1:]]
            yield _together([pairs[0][0], *rest]), _together([pairs[0][1], *rest])


def _group(
    table: Table, title: list[str], rows: Iterable[list[Cell]], block: Block
) -> Iterator[tuple[_Piece, _Piece]]:
    is_first, was_tall = bool(title), False
    for row in rows:
        cells = [
            _cell(row[column.place], table.numeric[column.place], room, block.stacked)
            for column, room in zip(block.columns, block.rooms, strict=True)
        ]
        lines = _lines(block, cells, [row[column.place].sign for column in block.columns])
        gap = _ROW_GAP * (2 if is_first else was_tall or len(lines) > 1)
        was_tall = len(lines) > 1
        for start in range(0, len(lines), _MOST_LINES):
            part = lines[start : start + _MOST_LINES]
            yield _piece(title * is_first + part, gap), _piece(title + part, 0)
            is_first, gap = False, 0


def _together(pieces: list[_Piece]) -> _Piece:
    return _Piece("".join(piece.text for piece in pieces), sum(piece.height for piece in pieces))


def _piece(lines: list[str], gap: float) -> _Piece:
    space = f"\\addlinespace[{gap:g}pt]\n" if gap else ""
    return _Piece(space + "".join(lines), gap + _LEADING * len(lines))


def _title(group: list[Cell], block: Block) -> list[str]:
    """A method, or a problem and its dim, across all columns."""
    name, *dims = (cell.text for cell in group)
    text = formatting.shortened(name, 3 * _LONGEST_TITLE) + "".join(f", {dim}-D" for dim in dims)
    span = len(block.columns) + sum(column.signs for column in block.columns)
    # Italics may be wider. In a narrow table the last column takes up the excess.
    lines = wrapped(text, 0.9 * max(block.width, _COLUMN))
    across = f"\\multicolumn{{{span}}}{{@{{}}l@{{}}}}"
    return [f"{across}{{\\itshape {escaped(line)}}} \\\\\n" for line in lines]


def _cell(cell: Cell, numeric: bool, room: float, stacked: bool) -> list[str]:
    if not numeric:
        return list(map(escaped, wrapped(latex_columns.joined(cell), room)))
    main, detail = (escaped(text).replace("-", "$-$") for text in (cell.text, cell.detail))
    parts = [f"\\textbf{{{main}}}" if cell.strong else main, *[detail] * bool(detail)]
    return parts if stacked else [" ".join(parts)]


def _lines(block: Block, cells: list[list[str]], signs: Iterable[str] = ()) -> list[str]:
    """A row of the tabular for each line of the tallest of `cells`."""
    columns = []
    for column, cell, sign in itertools.zip_longest(block.columns, cells, signs):
        columns.append(cell)
        if column.signs:
            columns.append([f"\\jaxmetasign{{{escaped(sign).strip('$')}}}"] if sign else [])
    return [" & ".join(line) + " \\\\\n" for line in itertools.zip_longest(*columns, fillvalue="")]
