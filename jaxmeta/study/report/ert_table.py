"""The table of expected running times."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxmeta.study.planning.cells import targets
from jaxmeta.study.report import formatting
from jaxmeta.study.report.shared_statistics import Analysis
from jaxmeta.study.report.table_cells import NO_RUNS, Cell, Table

_PLACES = [45, 35, 25, 15, 0]
"""On the ladder of targets, from the hardest: by default COCO's 1e1, 1e-1, 1e-3, 1e-5 and 1e-8."""


def of(analysis: Analysis, expected: pd.DataFrame) -> Table:
    """A few targets of each problem, with a column for each method that has curves."""
    timed = set(expected["algorithm"].unique())
    methods = [method for method in analysis.methods if method in timed]
    shown = expected[expected["target"].isin(targets(analysis.findings.target_error)[_PLACES])]
    lines: dict[tuple[str, int, float], dict[str, Any]] = {}
    for row in shown.itertuples():
        lines.setdefault((row.problem, row.dim, row.target), {})[row.algorithm] = row

    def rows() -> Iterator[list[Cell]]:
        for (problem, dim, target), own in lines.items():
            least = min(row.expected_evals for row in own.values())
            cells = {
                method: Cell(
                    formatting.fixed(row.expected_evals),
                    f"({row.successes}/{row.runs})",
                    strong=len(methods) > 1 and row.expected_evals == least < math.inf,
                )
                for method, row in own.items()
            }
            names = map(Cell, (problem, str(dim), formatting.scientific(target)))
            yield [*names, *(cells.get(method, NO_RUNS) for method in methods)]

    header = ["problem", "dim", "target", *methods]
    numeric = [False] + [True] * (len(header) - 1)
    table = Table(
        "Expected running time", _note(analysis, methods), expected, header, numeric, rows
    )
    return table._replace(keys=3, groups=2, is_grid=True)


def _note(analysis: Analysis, methods: list[str]) -> str:
    note = (
        "The evaluations of all runs until they reach the target error or end, divided by the "
        "runs that reach it; in brackets, those runs out of all."
    )
    if len(methods) > 1:
        note += " Bold needs fewest."
    if coarse := [method for method in methods if method in analysis.findings.without_hits]:
        note += (
            f" Some runs of {formatting.listed(coarse)} have no exact hits, so their times are "
            "rounded up to the curve's next point."
        )
    if absent := [method for method in analysis.methods if method not in methods]:
        note += f" There are no curves, and so no times, for {formatting.listed(absent)}."
    if unknown := sum(contest.measure != "error" for contest in analysis.contests):
        note += f" This leaves out {formatting.count(unknown, 'problem')} with an unknown optimum."
    return note
