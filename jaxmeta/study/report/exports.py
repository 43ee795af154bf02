"""A table as CSV and as LaTeX."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from jaxmeta.study import text_files
from jaxmeta.study.report import formatting
from jaxmeta.study.report.tables import Cell, Table

_METHODS_ACROSS = 4
_ROWS_ON_A_PAGE = 45
_LETTERS_ON_A_LINE = 45
_PREAMBLE = r"""% Needs \usepackage{booktabs,longtable}.
\providecommand{\unicodetext}[2]{\ifdefined\Umathchar#1\else#2\fi}%
"""
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_TEXT = (
    "textbackslash textasciitilde textasciicircum textless textgreater textbar textasciigrave "
    "textendash dots"
)
_MATHS = "pm infty approx times le ge mu"
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # After the end of a row, a bracket or a star would be read as its option.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **{chr(code): f"$\\{name}$" for code, name in enumerate(_GREEK.split(), ord("α"))},
    **{letter: f"\\{name}{{}}" for letter, name in zip("\\~^<>|`–…", _TEXT.split(), strict=True)},
    **{letter: f"$\\{name}$" for letter, name in zip("±∞≈×≤≥µ", _MATHS.split(), strict=True)},
    "ο": "o",
    "−": "$-$",
    '"': r"\texttt{\char34}",
}
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]|[ßæÆøØłŁœŒ]")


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


def latex(table: Table) -> Iterator[str]:
    """The table for `\\input`, line by line. Many methods are dealt out over several blocks."""
    yield f"% {formatting.one_line(table.heading)}. {formatting.one_line(table.note)}\n{_PREAMBLE}"
    columns = list(range(len(table.header)))
    keys, methods = columns[: table.keys], columns[table.keys :]
    step = _METHODS_ACROSS if table.keys else max(len(columns), 1)
    count, aligned = 0, ["r" if numeric else "l" for numeric in table.numeric]
    for row in table.rows():
        count += 1
        for column, cell in enumerate(row):
            if len(cell.text) > _LETTERS_ON_A_LINE:
                aligned[column] = r"p{0.35\linewidth}"
    long = count > _ROWS_ON_A_PAGE
    kind = "longtable" if long else "tabular"
    for start in range(0, len(methods), step):
        block = keys + methods[start : start + step]
        alignment = "".join(aligned[column] for column in block)
        header = (escaped(table.header[column]) for column in block)
        yield "\n\\medskip\n" * (start > 0) + f"\\begin{{{kind}}}{{{alignment}}}\n\\toprule\n"
        yield " & ".join(header) + " \\\\\n\\midrule\n" + "\\endhead\n" * long
        for row in table.rows():
            yield " & ".join(_cell(row[c], table.numeric[c]) for c in block) + " \\\\\n"
        yield f"\\bottomrule\n\\end{{{kind}}}\n"


def _cell(cell: Cell, numeric: bool) -> str:
    main, detail = escaped(cell.text), escaped(cell.detail)
    if numeric:
        main, detail = main.replace("-", "$-$"), detail.replace("-", "$-$")
    sign = cell.sign and f"({escaped(cell.sign)})"
    parts = f"\\textbf{{{main}}}" if cell.strong else main, detail, sign
    return " ".join(filter(None, parts))


def escaped(name: str) -> str:
    r"""`name` as LaTeX that prints it. pdfLaTeX prints code points for scripts that it lacks.

    >>> print(escaped("a_b% (μ+λ) 蛙"))
    a\_b\% ($\mu$+$\lambda$) \unicodetext{蛙}{[U+86D9]}
    """
    return re.sub(r"[^A-Za-z0-9 .,+()/-]|-(?=-)", _escape, formatting.one_line(name))


def _escape(match: re.Match) -> str:
    letter = match[0]
    if letter == "-":
        return "-{}"
    if letter in _ESCAPES:
        return _ESCAPES[letter]
    if (
        letter.isascii()
        or letter < "ƀ"
        and _ACCENTED.fullmatch(unicodedata.normalize("NFD", letter))
    ):
        return letter
    return f"\\unicodetext{{{letter}}}{{[U+{ord(letter):04X}]}}"
