"""The report's tables, each as data for a CSV file and as cells for the page and LaTeX."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxmeta.study.analysis import comparisons, statistics
from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.report import ert_table, formatting, settings_table, verdict
from jaxmeta.study.report.plain_table import plain
from jaxmeta.study.report.shared_statistics import Analysis
from jaxmeta.study.report.table_cells import NO_RUNS, Cell, Table

NAMES = "means", "summary", "success", "ranks", "wins", "tests", "ert", "settings"
_SIGNS = {"win": "+", "tie": "≈", "loss": "−"}
_RIVAL_SIDE = {"win": "loss", "tie": "tie", "loss": "win"}
_TEST = (
    f"Wilcoxon's rank-sum test at the {comparisons.LEVEL:.0%} level, with Holm's correction over "
    "the pairs of methods on each problem"
)
_VALUE_DIGITS = 5, 10
"""The least and most for an unknown optimum, where no error shows what the last digits hold."""


def of(analysis: Analysis, expected: pd.DataFrame) -> dict[str, Table]:
    """The tables that this study calls for, by the stems of their files.

    Args:
        expected: From `Runtimes.expected`.
    """
    if not analysis.methods:
        return {}
    tables = {"means": _means(analysis), "summary": _summary(analysis)}
    if analysis.has_target:
        tables["success"] = _success(analysis)
    if not expected.empty:
        tables["ert"] = ert_table.of(analysis, expected)
    if len(analysis.methods) > 1:
        tables["ranks"] = _ranks(analysis)
    if analysis.records:
        tables |= {"wins": _wins(analysis), "tests": _tests(analysis)}
    tables["settings"] = settings_table.of(analysis)
    return {name: table._replace(name=name) for name, table in tables.items()}


def _spelt_out(table: Table) -> Table:
    names = {"p_holm": "p (Holm)", "a12": "A12"}
    return table._replace(header=[names.get(n, n.replace("_", " ")) for n in table.header])


def _summary(analysis: Analysis) -> Table:
    data = analysis.summary
    rest = data.columns.drop(["problem", "dim"])
    shown = data[["problem", "dim", *rest]].dropna(axis=1, how="all")
    note = "Best to std describe the runs' final values, in each problem's own sign."
    if analysis.has_target:
        note += (
            f" A run may stop at an error of {_target(analysis)}, so smaller errors do not tell "
            "methods apart."
        )
    unknown = {(c.problem, c.dim): _VALUE_DIGITS for c in analysis.contests if c.measure == "value"}
    table = plain("All statistics", note, shown, unknown)
    return _spelt_out(table)._replace(data=data, keys=3, groups=2)


def _tests(analysis: Analysis) -> Table:
    note = (
        "Wilcoxon's rank-sum test, and Holm's correction over the pairs of one problem. A12 is the "
        "chance that a run of the algorithm beats a run of the rival, a tie counting half; 0.5 is "
        "no effect."
    )
    table = plain("All tests and effect sizes", note, analysis.tests)
    return _spelt_out(table)._replace(keys=4, groups=2)


def _ranks(analysis: Analysis) -> Table:
    ranks, totals = analysis.ranking.ranks, analysis.totals()
    data = pd.DataFrame(totals.values(), columns=["wins", "ties", "losses"])
    data.insert(0, "algorithm", list(totals))
    data.insert(1, "mean_rank", [ranks.get(method, math.nan) for method in totals])
    by_method = analysis.summary.groupby("algorithm")
    if analysis.has_target:
        data["success_rate"] = data["algorithm"].map(verdict.success_rates(analysis))
    if analysis.niching:
        data["peak_ratio"] = data["algorithm"].map(by_method["peak_ratio"].mean())
    data["failed_runs"] = data["algorithm"].map(by_method["failed"].sum())
    note = (
        f"On each problem the methods are ranked by mean {analysis.measure}, and 1 is best. Wins, "
        "ties and losses count a method's rank-sum tests, over all rivals and problems."
    )
    return _spelt_out(plain("Ranking", note, data))


def _wins(analysis: Analysis) -> Table:
    order = list(analysis.ranking.ranks or analysis.methods)
    all_pairs = len(order) <= comparisons.MOST_FOR_ALL_PAIRS
    rivals = order if all_pairs else analysis.methods[:1]
    records = analysis.records
    data = pd.DataFrame(
        [(a, b, *records[a, b]) for a in order for b in rivals if (a, b) in records],
        columns=["algorithm", "rival", "wins", "ties", "losses"],
    )

    def cell(method: str, rival: str) -> Cell:
        if (method, rival) not in records:
            return Cell(formatting.UNKNOWN)
        wins, ties, losses = records[method, rival]
        return Cell(f"{wins}/{ties}/{losses}", strong=wins > losses)

    def rows() -> Iterator[list[Cell]]:
        return ([Cell(method), *(cell(method, rival) for rival in rivals)] for method in order)

    note = (
        "Problems that the row's method wins/ties/loses against the column's, "
        f"by {_TEST}. Bold has more wins than losses."
    )
    numeric = [False] + [True] * len(rivals)
    header = ["algorithm", *rivals]
    return Table("Head to head", note, data, header, numeric, rows, keys=1, is_grid=True)


def _means(analysis: Analysis) -> Table:
    first, *others = analysis.methods
    tests = analysis.tests[analysis.tests["algorithm"] == first]
    outcomes = {(t.problem, t.dim, t.rival): _RIVAL_SIDE[t.outcome] for t in tests.itertuples()}
    data = pd.DataFrame(
        [
            (method, c.problem, c.dim, c.measure, c.sign * statistics.mean(scores) + 0.0)
            + (statistics.std(scores), len(scores), int(np.isinf(scores).sum()), places[method])
            + (places[method] == min(places.values()), outcomes.get((c.problem, c.dim, method), ""))
            for c, places in zip(analysis.contests, analysis.places, strict=True)
            for method, scores in c.scores.items()
        ],
        columns=["algorithm", "problem", "dim", "measure", "mean", "std", "runs", "failed"]
        + ["rank", "leads", "against_first"],
    )
    mixed = data["measure"].nunique() > 1
    formats = {(c.problem, c.dim): _formats(c) for c in analysis.contests}

    def cell(row: Any) -> Cell:
        sign, strong = _SIGNS.get(row.against_first, ""), bool(others) and row.leads
        if row.failed:
            detail = f"{row.failed} of {row.runs}"
            return Cell("failed", detail, sign, strong and row.failed < row.runs, alarming=True)
        mean, std = formats[row.problem, row.dim]
        detail = "" if math.isnan(row.std) else f"±{std(row.std)}"
        return Cell(mean(row.mean), detail, sign, strong)

    def rows() -> Iterator[list[Cell]]:
        grid = _by_problem(data, analysis.methods, cell)
        for contest, (name, *cells) in zip(analysis.contests, grid, strict=True):
            remarks: list[str] = [contest.measure] * mixed
            remarks += ["maximised"] * (contest.measure == "value" and contest.sign < 0)
            yield [name._replace(detail=f"({', '.join(remarks)})" if remarks else ""), *cells]
        if outcomes:
            records = [analysis.records.get((method, first)) for method in analysis.methods]
            totals = [Cell("/".join(map(str, record or ()))) for record in records]
            yield [Cell("/".join(_SIGNS.values())), Cell(""), *totals]

    note = f"Mean {analysis.measure} ± standard deviation."
    if analysis.has_target:
        note += f" Errors up to {_target(analysis)} count as 0."
    if others:
        note += (
            f" Bold ranks first. A method is significantly better than {first} (+), "
            f"significantly worse (−), or neither (≈), by {_TEST}. It can disagree with the means."
        )
    return _grid("Results by problem", note, data, analysis.methods, rows)


def _formats(contest: Contest) -> tuple[Callable[[float], str], Callable[[float], str]]:
    """How one problem's means are written, and how their deviations."""
    if contest.measure == "peak ratio":
        return (lambda ratio: formatting.fixed(ratio, 3),) * 2
    digits = 3
    if contest.measure == "value":
        means = map(statistics.mean, contest.scores.values())
        digits = formatting.digits_apart(means, *_VALUE_DIGITS)
    return lambda mean: formatting.scientific(mean, digits), formatting.scientific


def _target(analysis: Analysis) -> str:
    return formatting.scientific(analysis.findings.target_error or 0.0)


def _success(analysis: Analysis) -> Table:
    summary = analysis.summary[analysis.summary["mean_error"].notna()]
    data = summary[["algorithm", "problem", "dim", "success_rate", "expected_evals"]]
    least = data.groupby(["problem", "dim"])["expected_evals"].min().to_dict()

    def cell(row: Any) -> Cell:
        fastest = row.expected_evals == least[row.problem, row.dim] < math.inf
        evals = row.expected_evals
        detail = f"({formatting.fixed(evals)})" if math.isfinite(evals) else ""
        strong = fastest and len(analysis.methods) > 1
        return Cell(formatting.percent(row.success_rate), detail, strong=strong)

    note = (
        f"Runs that reach an error of {_target(analysis)}, and in brackets the "
        "expected evaluations: those of all runs, each to the end of its last batch, divided by "
        "the successes. Bold has the fewest expected evaluations."
    )
    methods = analysis.methods
    return _grid("Success", note, data, methods, lambda: _by_problem(data, methods, cell))


def _by_problem(
    data: pd.DataFrame, methods: list[str], cell: Callable[[Any], Cell]
) -> Iterator[list[Cell]]:
    for (problem, dim), rows in itertools.groupby(data.itertuples(), lambda r: (r.problem, r.dim)):
        cells = {row.algorithm: cell(row) for row in rows}
        yield [Cell(problem), Cell(str(dim)), *(cells.get(method, NO_RUNS) for method in methods)]


def _grid(heading: str, note: str, data: pd.DataFrame, methods: list[str], rows: Callable) -> Table:
    numeric = [False] + [True] * (1 + len(methods))
    header = ["problem", "dim", *methods]
    return Table(heading, note, data, header, numeric, rows, keys=2, is_grid=True)
