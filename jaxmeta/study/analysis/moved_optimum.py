"""What moving a problem does to a method's errors."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxmeta.study.storage import tables
from jaxmeta.study.storage.tables import Part, Store

FLOOR = 1e-8
"""A smaller error counts as this. Floats are so dense near zero that an optimum at the origin can
be hit a hundred digits more closely than any other, which says nothing about a method."""


def results_of(store: Store) -> pd.DataFrame:
    """A row for each run on a built-in problem, with the bare name as `function`, and its `move`.

    A move is "none", a shift with "equal" or "mixed" signs, or else "rotated".
    """

    def columns(part: Part) -> tables.Columns:
        settings = part.piece.header.settings
        move = "rotated" if "rotation" in settings else "none"
        if "shift" in settings:
            move = settings.get("shift_signs", "equal")
        labels = {"function": settings["problem"], "move": move}
        count = len(part.piece.rows)
        return tables.results(part) | {
            name: np.full(count, label, object) for name, label in labels.items()
        }

    results = store.table(columns)
    return results.assign(function="", move="") if results.empty else results


def mean_errors(results: pd.DataFrame) -> pd.DataFrame:
    """One method's mean floored error, with a row for each function and a column for each move."""
    floored = results["error"].fillna(np.inf).clip(lower=FLOOR)
    means = floored.groupby([results["function"], results["move"]]).mean().unstack()
    return means.loc[results["function"].unique()]


def ratio(after: Iterable[float], before: Iterable[float]) -> float:
    """The geometric mean of `after` over `before`.

    >>> round(ratio([8.0, 1.0], [1.0, 2.0]), 12)
    2.0
    """
    return float(np.exp(np.mean(np.log(list(after)) - np.log(list(before)))))
