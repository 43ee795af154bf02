"""The report's tables, each as data for a CSV file and as cells for the page and LaTeX."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.study.analysis import comparisons, statistics
from jaxmeta.study.report import formatting, verdict
from jaxmeta.study.report.shared_statistics import Analysis

NAMES = "means", "summary", "success", "ranks", "wins", "tests", "ert", "settings"
_SIGNS = {"win": "+", "tie": "≈", "loss": "−"}
_RIVAL_SIDE = {"win": "loss", "tie": "tie", "loss": "win"}


class Cell(NamedTuple):
    """Plain text, a lesser `detail` that follows it, and a `sign` for a test's outcome."""

    text: str
    detail: str = ""
    sign: str = ""
    strong: bool = False
    alarming: bool = False


class Table(NamedTuple):
    """A table. `rows` makes its cells anew each time, so that they are never all in memory.

    Attributes:
        numeric: For each column, whether it holds figures rather than names.
        keys: If above 0, so many columns name a row and each of the others is a method.
    """

    heading: str
    note: str
    data: pd.DataFrame
    header: list[str]
    numeric: list[bool]
    rows: Callable[[], Iterable[list[Cell]]]
    keys: int = 0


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
        tables["ert"] = plain("Expected running time", "", expected)
    if len(analysis.methods) > 1:
        tables["ranks"] = _ranks(analysis)
    if analysis.records:
        tables |= {"wins": _wins(analysis), "tests": _tests(analysis)}
    return tables


def plain(
    heading: str, note: str, data: pd.DataFrame, formats: Mapping[str, Callable] | None = None
) -> Table:
    """A table that shows `data` as it is. An index counts as columns unless it only numbers."""
    if any(data.index.names) or not pd.api.types.is_integer_dtype(data.index):
        names = [name or "" for name in data.index.names]
        data = data.reset_index(names=names, allow_duplicates=True, drop=data.empty)
    shows = [(formats or {}).get(name, _shown) for name in data.columns]

    def rows() -> Iterator[list[Cell]]:
        for row in data.itertuples(index=False, name=None):
            yield [Cell(show(value)) for show, value in zip(shows, row, strict=True)]

    header = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in data.columns]
    return Table(heading, note, data, header, [kind.kind in "iuf" for kind in data.dtypes], rows)


def _shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return formatting.number(float(value), 7)
    return formatting.UNKNOWN if value is None or value is pd.NA else str(value)


def _spelt_out(table: Table) -> Table:
    names = {"p_holm": "p (Holm)", "a12": "A12"}
    return table._replace(header=[names.get(n, n.replace("_", " ")) for n in table.header])


def _whole(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else formatting.number(value)


def _summary(analysis: Analysis) -> Table:
    formats: dict[str, Callable] = {
        **dict.fromkeys(("std", "mean_error", "median_error", "position_error"), formatting.number),
        **dict.fromkeys(("mean_evals", "expected_evals"), _whole),
        "success_rate": formatting.percent,
        "peak_ratio": formatting.number,
    }
    note = "Best to std describe the runs' final values, in each problem's own sign."
    if not analysis.has_target and not analysis.niching:
        note += " With no target error, every run that ends finite and feasible is a success."
    return _spelt_out(plain("All statistics", note, analysis.summary, formats))


def _tests(analysis: Analysis) -> Table:
    note = (
        "A12 is the chance that a run of the algorithm beats a run of the rival, a tie counting "
        "half; 0.5 is no effect."
    )
    formats: dict[str, Callable] = dict.fromkeys(("p", "p_holm"), lambda p: formatting.number(p, 3))
    formats["a12"] = "{:.2f}".format
    return _spelt_out(plain("All tests and effect sizes", note, analysis.tests, formats))


def _ranks(analysis: Analysis) -> Table:
    ranks = analysis.ranking.ranks
    totals = {method: np.zeros(3, int) for method in ranks or analysis.methods}
    for (method, _), record in analysis.records.items():
        totals[method] += record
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
    formats: dict[str, Callable] = {
        "mean_rank": lambda rank: formatting.UNKNOWN if math.isnan(rank) else f"{rank:.2f}",
        "success_rate": formatting.percent,
        "peak_ratio": lambda ratio: formatting.number(ratio, 3),
    }
    return _spelt_out(plain("Ranking", note, data, formats))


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
        "Problems that the row's method wins/ties/loses against the column's, by Wilcoxon's "
        f"rank-sum test at the {comparisons.LEVEL:.0%} level with Holm's correction on each "
        "problem. Bold has more wins than losses."
    )
    numeric = [False] + [True] * len(rivals)
    return Table("Head to head", note, data, ["algorithm", *rivals], numeric, rows, keys=1)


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

    def cell(row: Any) -> Cell:
        sign, strong = _SIGNS.get(row.against_first, ""), bool(others) and row.leads
        if row.failed:
            detail = f"{row.failed} of {row.runs}"
            return Cell("failed", detail, sign, strong and row.failed < row.runs, alarming=True)
        detail = "" if math.isnan(row.std) else f"± {formatting.number(row.std, 3)}"
        return Cell(
            formatting.number(row.mean, 7 if row.measure == "value" else 3), detail, sign, strong
        )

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
        note += f" Errors up to {analysis.findings.target_error:g} count as 0."
    if others:
        note += (
            f" Bold ranks first. A method is significantly better than {first} (+), "
            "significantly worse (−), or neither (≈), by a test of ranks that can disagree with "
            "the means."
        )
    return _grid("Results by problem", note, data, analysis.methods, rows)


def _success(analysis: Analysis) -> Table:
    summary = analysis.summary[analysis.summary["mean_error"].notna()]
    data = summary[["algorithm", "problem", "dim", "success_rate", "expected_evals"]]
    least = data.groupby(["problem", "dim"])["expected_evals"].min().to_dict()

    def cell(row: Any) -> Cell:
        fastest = row.expected_evals == least[row.problem, row.dim] < math.inf
        detail = f"({_whole(row.expected_evals)})" if math.isfinite(row.expected_evals) else ""
        strong = fastest and len(analysis.methods) > 1
        return Cell(formatting.percent(row.success_rate), detail, strong=strong)

    note = (
        f"Runs that reach an error of {analysis.findings.target_error:g}, and in brackets the "
        "expected evaluations: those of all runs, divided by the successes. Bold needs fewest."
    )
    methods = analysis.methods
    return _grid("Success", note, data, methods, lambda: _by_problem(data, methods, cell))


def _by_problem(
    data: pd.DataFrame, methods: list[str], cell: Callable[[Any], Cell]
) -> Iterator[list[Cell]]:
    for (problem, dim), rows in itertools.groupby(data.itertuples(), lambda r: (r.problem, r.dim)):
        cells = {row.algorithm: cell(row) for row in rows}
        missing = Cell("no runs", alarming=True)
        yield [Cell(problem), Cell(str(dim)), *(cells.get(method, missing) for method in methods)]


def _grid(heading: str, note: str, data: pd.DataFrame, methods: list[str], rows: Callable) -> Table:
    numeric = [False] + [True] * (1 + len(methods))
    return Table(heading, note, data, ["problem", "dim", *methods], numeric, rows, keys=2)
