"""Median final errors on CEC2017 at 30-D, and their ratio to those of minionpy's L-SRTDE."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import numpy as np

from benchmarks import report
from benchmarks.quality.bbob_cec import final_errors
from benchmarks.quality.bbob_cec.scores import Errors
from benchmarks.quality.bbob_cec.trial import PRECISION, SETTINGS

REFERENCE = "minionpy-l-srtde"
LIMIT = report.Limit("at most", 1.5)


def medians(errors: Errors) -> dict[str, np.ndarray]:
    return {side: np.median(np.maximum(table, PRECISION), axis=1) for side, table in errors.items()}


def ratios(errors: Errors, functions: Sequence[int]) -> dict[str, dict[str, float]]:
    """By group of functions, the geometric mean of each side's medians over the reference's."""
    floored, odd = medians(errors), np.mod(functions, 2) == 1
    logs = {side: np.log(each / floored[REFERENCE]) for side, each in floored.items()}
    return {
        group: {side: float(np.exp(each[rows].mean())) for side, each in logs.items()}
        for group, rows in {"odd": odd, "even": ~odd, "all": odd | ~odd}.items()
        if rows.any()
    }


def add_options(parser: ArgumentParser) -> None:
    final_errors.add_options(parser, "CEC2017", ["cec2017-30"], ["auto", "l-srtde"], instances=5)


def measure(options: Namespace) -> list[report.Verdict]:
    verdicts = []
    for name, functions, errors in final_errors.measure(options):
        means = ratios(errors, functions) if REFERENCE in errors else {}
        rows = [*zip((f"F{each}" for each in functions), *medians(errors).values(), strict=True)]
        rows += [(f"Ratio, {group} functions", *each.values()) for group, each in means.items()]
        cells = ((label, *map(report.number, row)) for label, *row in rows)
        report.say(
            f"Medians of {len(options.instances)} runs, with errors floored at {PRECISION:g}. A "
            f"ratio is the geometric mean of a side's medians over those of {REFERENCE}.",
            report.table(("Median error", *errors), cells),
        )
        if means and "auto" in errors and functions == SETTINGS[name].functions:
            figure = f"{name}: auto's error over that of {REFERENCE}"
            verdicts.append(report.Verdict.of(figure, means["all"]["auto"], LIMIT))
    return verdicts
