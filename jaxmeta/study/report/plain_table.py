"""A data frame as a table. A column's name says what kind of figure it holds."""

import functools
import itertools
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxmeta.study.report import formatting
from jaxmeta.study.report.table_cells import Cell, Table

_FORMATS: dict[str, Callable[[float], str]] = {
    "evals": formatting.fixed,
    "success rate": formatting.percent,
    "%": functools.partial(formatting.fixed, decimals=1),
    "rank|a12": functools.partial(formatting.fixed, decimals=2),
    "peak ratio": functools.partial(formatting.fixed, decimals=3),
    "std|error|margin|p": formatting.scientific,
}
"""By a word of the column's name. Any other column of floats holds the objective's values."""
_VALUE_DIGITS = 3, 7
_PROBLEM_COLUMNS = "problem", "function", "dim"


def plain(
    heading: str,
    note: str,
    data: pd.DataFrame,
    digits: Mapping[tuple, tuple[int, int]] | None = None,
) -> Table:
    """A table that shows `data` as it is. An index counts as columns unless it only numbers.

    Args:
        digits: For some pairs of problem and dim, the least and most digits of their values.
    """
    if any(data.index.names) or not pd.api.types.is_integer_dtype(data.index):
        names = [name or "" for name in data.index.names]
        data = data.reset_index(names=names, allow_duplicates=True, drop=data.empty)
    header = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in data.columns]
    formats = list(map(_format_of, header))
    row_digits = _digits(data, header, digits or {})

    def rows() -> Iterator[list[Cell]]:
        for row, count in zip(data.itertuples(index=False, name=None), row_digits, strict=True):
            as_value = functools.partial(formatting.scientific, digits=count)
            yield [Cell(_shown(v, own or as_value)) for own, v in zip(formats, row, strict=True)]

    numeric = [kind.kind in "iuf" for kind in data.dtypes]
    keys = len(list(itertools.takewhile(lambda figures: not figures, numeric[:-1][:2])))
    return Table(heading, note, data, header, numeric, rows, keys)


def _format_of(name: str) -> Callable[[float], str] | None:
    words = name.lower().replace("_", " ")
    return next((f for key, f in _FORMATS.items() if re.search(rf"(^| )({key})( |$)", words)), None)


def _digits(
    data: pd.DataFrame, header: list[str], limits: Mapping[tuple, tuple[int, int]]
) -> list[int]:
    """For each row, as many digits as keep the values of its problem apart."""
    floats = [place for place, kind in enumerate(data.dtypes) if kind.kind == "f"]
    columns = [place for place in floats if not _format_of(header[place])]
    if not columns:
        return [_VALUE_DIGITS[0]] * len(data)
    values = data.iloc[:, columns].to_numpy(float, na_value=np.nan)
    names = data.iloc[:, [place for place, name in enumerate(header) if name in _PROBLEM_COLUMNS]]
    problems = list(map(tuple, names.to_numpy(object)))
    own: dict[tuple, list[float]] = {}
    for problem, row in zip(problems, values.tolist(), strict=True):
        own.setdefault(problem, []).extend(row)
    needed = {
        problem: formatting.digits_apart(figures, *limits.get(problem, _VALUE_DIGITS))
        for problem, figures in own.items()
    }
    return [needed[problem] for problem in problems]


def _shown(value: Any, show: Callable[[float], str]) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral) and show is not formatting.fixed:
        return str(value)
    if isinstance(value, numbers.Real):
        return show(float(value))
    return formatting.UNKNOWN if value is None or value is pd.NA else str(value)
