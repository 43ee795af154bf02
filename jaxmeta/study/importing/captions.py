"""What the names of a file and a sheet, and a table's titles, say about its runs."""

import re
from typing import NamedTuple

from jaxmeta.study.importing import labels, vocabulary
from jaxmeta.study.importing.study_problems import Problems
from jaxmeta.study.importing.tables import Table

_MEALPY = re.compile(r"[_ ]best_fit(?![a-z]).*", re.IGNORECASE)
_DIM_IN_A_TITLE = re.compile(r"\b(?:d|dim|dimensions?)\s*[=:]\s*(\d+)\b(?!\s*(?:[,/]|and)\s*\d)")


class Caption(NamedTuple):
    """Each text is empty if nothing says it.

    Attributes:
        is_from_mealpy: Whether the file is named as `Multitask` names its final values.
        speaks_of_errors: Whether the values may be errors.
    """

    method: str
    problem: str
    dim: str
    is_from_mealpy: bool
    speaks_of_errors: bool


def of(table: Table, problems: Problems) -> Caption:
    """The sheet's name goes before the titles, and these before the file's name."""
    stem, sheet = table.sheet.path.stem, table.sheet.name
    is_from_mealpy = bool(_MEALPY.search(stem))
    in_file, in_sheet = _parts(stem, problems), _parts(sheet, problems)
    dims = set(_DIM_IN_A_TITLE.findall(" ; ".join(table.titles).lower()))
    words = labels.words(" ".join([stem, sheet, *table.titles]))
    return Caption(
        method=in_file[0] if vocabulary.is_general(in_sheet[0]) else in_sheet[0],
        problem=in_sheet[1] or in_file[1],
        dim=in_sheet[2] or (dims.pop() if len(dims) == 1 else in_file[2]),
        is_from_mealpy=is_from_mealpy,
        speaks_of_errors=not {"error", "errors"}.isdisjoint(words),
    )


def _parts(name: str, problems: Problems) -> tuple[str, str, str]:
    """The method, problem and dimension in a name such as `GWO_sphere_D10`."""
    if problems.matches(name):
        return "", name, ""
    rest, dim = labels.without_dim(name)
    rest = _MEALPY.sub("", rest)
    if problems.matches(rest):
        return "", rest, dim
    cuts = [(rest[: gap.start()], rest[gap.end() :]) for gap in re.finditer("[ _-]+", rest)]
    pairs = [pair for cut in cuts for pair in (cut, cut[::-1]) if problems.matches(pair[1])]
    method, problem = max(pairs, key=lambda pair: len(pair[1]), default=(rest, ""))
    return method, problem, dim
