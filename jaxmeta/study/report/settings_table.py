"""The table of every method's parameters as it ran, with the protocol in its note."""

import collections
from collections.abc import Iterator

import pandas as pd

from jaxmeta.study.report import formatting
from jaxmeta.study.report.shared_statistics import Analysis
from jaxmeta.study.report.table_cells import Cell, Table

_COLUMNS = ["algorithm", "problem", "dim", "parameter", "value"]
_Problems = list[tuple[str, int]]


def of(analysis: Analysis) -> Table:
    """A row for each method and parameter. The data has one for each problem too."""
    data = analysis.findings.parameters
    data = pd.DataFrame(columns=_COLUMNS) if data is None else data[_COLUMNS]
    values: dict[str, dict[str, dict[str, _Problems]]] = {name: {} for name in analysis.methods}
    problems: dict[str, dict[tuple[str, int], None]] = collections.defaultdict(dict)
    for method, problem, dim, parameter, value in data.itertuples(index=False, name=None):
        own = values.setdefault(method, {}).setdefault(parameter, {})
        own.setdefault(str(value), []).append((problem, dim))
        problems[method][problem, dim] = None

    def rows() -> Iterator[list[Cell]]:
        for method, parameters in values.items():
            if not parameters:
                yield [Cell(method), Cell(formatting.UNKNOWN), Cell("not on record")]
            for name, own in parameters.items():
                yield [Cell(method), Cell(name), Cell(_by_problem(own, list(problems[method])))]

    note = _protocol(analysis)
    if data["value"].eq("None").any():
        note += " None means that the method decides."
    header = ["algorithm", "parameter", "value"]
    return Table("Parameters", note, data, header, [False] * 3, rows, keys=2, groups=1)


def _by_problem(values: dict[str, _Problems], problems: _Problems) -> str:
    """Such as "40", "40 at 10-D; 120 at 30-D" or "2 on sphere; otherwise 1"."""
    places = {value: _where(own, problems) for value, own in values.items()}
    usual = max(values, key=lambda value: len(values[value]))
    elsewhere = {each for value, own in values.items() if value != usual for each in own}
    if places[usual].startswith(" on") and set(values[usual]) == set(problems) - elsewhere:
        del places[usual]
    parts = [value + place for value, place in places.items()]
    return "; ".join(parts + [f"otherwise {usual}"] * (usual not in places))


def _where(own: _Problems, problems: _Problems) -> str:
    others = set(problems) - set(own)
    if not others:
        return ""
    dims = {dim for _, dim in own}
    if dims.isdisjoint(dim for _, dim in others):
        return " at " + ", ".join(f"{dim}-D" for dim in sorted(dims))
    split = {name for name, _ in others}
    names = (f"{name} ({dim}-D)" if name in split else name for name, dim in own)
    return " on " + ", ".join(dict.fromkeys(names))


def _protocol(analysis: Analysis) -> str:
    findings, runs = analysis.findings, analysis.summary["runs"]
    fewest = f"{runs.min():,} to " * bool(runs.min() < runs.max())
    sentences = [f"{fewest}{formatting.count(runs.max(), 'run')} of each method on each problem."]
    cells = findings.results[["problem", "dim", "max_evals"]].dropna().drop_duplicates()
    budgets: dict[str, _Problems] = {}
    for problem, dim, budget in cells.itertuples(index=False, name=None):
        budgets.setdefault(formatting.fixed(budget), []).append((problem, dim))
    if budgets:
        text = _by_problem(budgets, [(each.problem, each.dim) for each in analysis.contests])
        if len(text) > 200:
            low, high = cells["max_evals"].min(), cells["max_evals"].max()
            text = f"{formatting.fixed(low)} to {formatting.fixed(high)}"
        sentences.append(f"Evaluations a run: {text}.")
    known = (name for name in ("seed", "precision") if name in findings.settings)
    sentences += [f"{name.capitalize()}: {findings.settings[name]}." for name in known]
    target = findings.target_error
    sentences.append(
        f"Target error: {'none' if target is None else formatting.scientific(target)}."
    )
    return " ".join(sentences)
