"""A reproduction's tables on the terminal."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from rich.table import Table

from jaxmeta.cli.output import empty_table, number, say, show
from jaxmeta.papers import agreement
from jaxmeta.papers.paper import Experiment
from jaxmeta.papers.reproduction import Reproduction

_DIGITS = {"best": 7, "mean": 7, "worst": 7, "std": 3}


def show_reproduction(experiment: Experiment, reproduction: Reproduction) -> None:
    """Print the caveats, our figures over the published ones, and what the move does."""
    say(f"Published figures: {experiment.source}")
    for caveat in experiment.caveats:
        say(f"- {caveat}")
    for function, note in experiment.notes.items():
        say(f"* {function}: {note}")
    say(agreement.RULE)
    for section in reproduction.compared:
        for heading, table in _tables(experiment, section.heading, section.table):
            _show(f"{heading}, {experiment.study['runs']} runs", table)
        say()
        say(*section.paragraphs)
    if moved := reproduction.moved:
        _show(moved.heading, _as_it_is(moved.table))
        say()
        say(*moved.paragraphs)
    say()
    if len(experiment.study["algorithms"]) > 1:
        say(reproduction.verdict)


def _show(heading: str, table: Table) -> None:
    say()
    say(heading, "bold")
    show(table)


def _tables(
    experiment: Experiment, heading: str, data: pd.DataFrame
) -> Iterator[tuple[str, Table]]:
    if experiment.study.get("find_optima"):
        yield heading, _by_method(data)
        return
    rivals = data[~data["algorithm"].isin(list(experiment.figures))]
    if 0 < len(rivals) < len(data):
        yield "The rivals: mean final values", _means(rivals)
        data = data.drop(rivals.index)
    for label, rows in data.groupby("algorithm", sort=False):
        yield f"{label}: {heading.lower()}", _by_function(rows, experiment.notes)


def _means(data: pd.DataFrame) -> Table:
    labels = data["algorithm"].unique()
    table = empty_table(["Function"], labels)
    for function, rows in data.groupby("function", sort=False):
        means = rows.set_index("algorithm")["mean"].reindex(labels)
        table.add_row(function, *(number(mean, 4) for mean in means))
    return table


def _by_function(rows: pd.DataFrame, notes: Mapping[str, str]) -> Table:
    verdict = ["Ours"] if rows["verdict"].ne("").any() else []
    table = empty_table(["Function"], [*map(str.capitalize, _DIGITS), "Mean\nevals"], verdict)
    for row in rows.to_dict("records"):
        table.add_row(row["function"], *_figures(row), *[row["verdict"]] * len(verdict))
        if row["verdict"]:
            mark = " *" * (row["function"] in notes)
            table.add_row(f"  published{mark}", *_figures(row, "published "), style="cyan")
    return table


def _figures(row: dict[str, Any], whose: str = "") -> list[str]:
    evaluations = row[f"{whose}evals"]
    figures = [number(row[whose + name], digits) for name, digits in _DIGITS.items()]
    return [*figures, "-" if math.isnan(evaluations) else f"{evaluations:,.0f}"]


def _by_method(data: pd.DataFrame) -> Table:
    """A column for each function, headed by the end of its name."""
    functions = sorted(data["function"].unique())
    table = empty_table(["Method"], [name.rpartition("_")[2].upper() for name in functions])
    for label, rows in data.groupby("algorithm", sort=False):
        own = rows.set_index("function").reindex(functions).fillna({"verdict": ""})
        table.add_row(label, *(number(mean, 3) for mean in own["mean"]))
        if own["verdict"].ne("").any():
            published = (number(mean, 3) for mean in own["published mean"])
            table.add_row("  published", *published, style="cyan")
            table.add_row("  ours", *own["verdict"], style="cyan")
    return table


def _as_it_is(data: pd.DataFrame) -> Table:
    first, *others = map(str.capitalize, data.columns)
    table = empty_table([first], others)
    for name, *figures in data.itertuples(index=False):
        table.add_row(name, *map(number, figures))
    return table
