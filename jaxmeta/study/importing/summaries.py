"""Telling means and deviations from runs."""

import math
import re
from collections.abc import Callable, Sequence

from jaxmeta.study.importing import labels, numerals, vocabulary
from jaxmeta.study.importing.sheets import NoRunsError, Row
from jaxmeta.study.importing.study_problems import Problems
from jaxmeta.study.importing.tables import Table

_MEAN_AND_DEVIATION = re.compile(r"[-−+\d.,eE]+\s*(±|\+/?-|\()\s*\d.*")
_HEADINGS = ("stat", "stats", "statistic", "statistics", "metric", "measure", "index", "")


def refusal(table: Table, evidence: str, otherwise: str = "") -> ValueError:
    """The error for a table of summaries."""
    cure = "The tests need the final value of each run, so add those."
    cause = f"{evidence}, so these are summaries, not runs. {cure} {otherwise}"
    return table.error(cause.strip(), NoRunsError)


def check_columns(table: Table, problems: Problems) -> None:
    """Refuse columns such as `mean`, unless the table tells runs apart, as it then holds runs."""
    headings = [table.header[place] for place in table.others]
    places = [table.places.get("best"), table.places.get("error")]
    for place, cell in enumerate(table.rows[0].cells):
        if _MEAN_AND_DEVIATION.fullmatch(cell) and (place in places or not table.is_complete):
            raise refusal(table, f"the table has values such as {cell!r}")
    if any(map(vocabulary.run_number, headings)):
        return
    below = table.rows[0].cells
    if not any(map(numerals.is_number, below)) and sum(map(vocabulary.has_moment, below)) > 1:
        headings += below  # a header of two rows
    moments = [each for each in headings if vocabulary.has_moment(each) and not problems.has(each)]
    if moments and not _tells_runs_apart(table):
        evidence = f"the table has {labels.listed(list(map(repr, moments)))}"
        raise refusal(table, evidence, "If each row is one run, number them in a column run.")


def _tells_runs_apart(table: Table) -> bool:
    seeds = [n for n in table.others if labels.plain(table.header[n]) in vocabulary.SEEDS]
    if "run" in table.places:  # where the same 30 in every row is a count
        numbers = set(table.column(table.places["run"]))
        return len(numbers) > 1 or numbers <= {"0", "1"}
    return any(len(set(table.column(place))) > 1 for place in seeds)


def drop_rows(table: Table, problems: Problems, note: Callable[[str], None]) -> None:
    """Take rows such as `Mean` out from among the runs. Refuse a table that has nothing else."""
    found = {row.line: "formulas over a column" for row in table.rows if row.sums_up}
    for place in range(len(table.header)):
        cells = table.column(place)
        words = {cell for cell in set(cells) if vocabulary.is_statistic(cell)}
        words = {word for word in words if not problems.has(word)}
        if not words or not _labels_rows(table, place, words):
            continue
        for row, cell in zip(table.rows, cells, strict=True):
            if cell in words and not _is_a_named_run(table, row, place):
                found[row.line] = repr(cell)
        rest = set(cells) - words - {""}
        is_name = place in (table.places.get("algorithm"), table.places.get("problem"))
        is_numbered = any(numerals.is_number(c) or vocabulary.run_number(c) for c in rest)
        if rest and not is_name and not is_numbered and len(words) > 1:
            raise refusal(table, f"its rows are {labels.listed(list(found.values()))}")
    if len(found) == len(table.rows):
        raise refusal(table, f"its rows are {labels.listed(list(found.values()))}")
    if found:
        table.rows = [row for row in table.rows if row.line not in found]
        lines = labels.listed([f"{line} ({word})" for line, word in sorted(found.items())])
        note(f"{table.sheet}: rows that are summaries, not runs, are left out: {lines}.")


def _labels_rows(table: Table, place: int, words: set[str]) -> bool:
    """Whether `words` say what their rows are, unlike a setting such as `strategy = best`."""
    if place in (table.places.get(name) for name in ("run", "algorithm", "problem", "dim")):
        return True
    if place in table.places.values():
        return False
    if labels.plain(table.header[place]) in _HEADINGS:
        return any(map(vocabulary.has_moment, words)) or not table.is_complete
    if table.is_complete and _tells_runs_apart(table):
        return False
    return any(map(vocabulary.has_moment, words)) and (len(words) > 1 or not table.is_complete)


def _is_a_named_run(table: Table, row: Row, place: int) -> bool:
    """Whether the word at `place` is the name of a method or problem, as `SD` may be."""
    cells = {name: row.cells[n] for name, n in table.places.items() if n < len(row.cells)}
    if place not in (table.places.get("algorithm"), table.places.get("problem")):
        return False
    if "run" in table.places:
        return numerals.is_number(cells.get("run", ""))
    is_method = place == table.places.get("algorithm") and bool(cells.get("problem"))
    return is_method and not vocabulary.MOMENTS & set(labels.words(row.cells[place]))


def unlabelled_mean(columns: Sequence[Sequence[float]]) -> int | None:
    """The place of a late value that, in every column, is the mean of those before it."""

    def is_mean(values: Sequence[float], place: int, count: int) -> bool:
        runs = values[:count]
        return math.isclose(values[place], sum(runs) / count, rel_tol=1e-5)

    varied = [values for values in columns if len(set(values[:3])) > 1]
    length = min(map(len, varied), default=0)
    for place in range(max(3, length - 6), length):
        for count in range(max(3, place - 3), place + 1):  # "best" and "worst" may come between
            if all(is_mean(values, place, count) for values in varied):
                return place
    return None
