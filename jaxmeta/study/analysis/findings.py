"""What a report is made from."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import pandas as pd


@dataclasses.dataclass(frozen=True)
class Section:
    """A further part of the page, straight after the verdict. All of it is plain text."""

    name: str
    """The stem of its table's files."""
    heading: str
    paragraphs: Sequence[str] = ()
    table: pd.DataFrame | None = None


@dataclasses.dataclass(frozen=True)
class Findings:
    """A study's outcome. A problem is a pair of `problem` and `dim`; its instances are pooled.

    Attributes:
        results: A row for each run, methods and problems in the study's order. The columns are
            `algorithm`, `problem`, `dim`, `instance`, `run`; `best`, in the problem's own sign and
            NaN if the run saw no number; `error`, the distance by which `best` is worse than the
            optimum, NaN if that is unknown; `nfev`; `success`; `violation`, above 0 if `best` is
            infeasible; `maximize`; and `max_evals`. A niching study adds `optima` (how many were
            returned), `peak_ratio` and `position_error`, which are NaN if the problem lists none.
            A study that reports means under noise adds `fun_error`, and those curves may rise.
        curves: Given a problem and its `dim`, the best-so-far curves of all its runs: `algorithm`,
            `instance`, `run`, `nfev`, `best` and `error`, infinitely bad before any feasible
            point. Rows with `is_hit` are the first evaluations to reach a target, and the rest
            lie on a grid of budgets. Empty in a niching study. A function, so that memory holds
            one problem's only.
        target_error: The error at which runs stopped and count as a success, if one was set.
        settings: Lines for the foot of the page: the seed, versions, backend and precision.
        failures: A sentence for each cell that has no results.
        without_hits: Methods with runs on a known optimum that have only the grid's points.
        parameters: A row for each `algorithm`, `problem`, `dim` and `parameter`, with its `value`
            as it ran, in text. A method whose parameters are not on record has no rows.
        x_axis: "linear" or "log" for the evaluations in figures; None for what suits each.
        y_axis: Likewise, for values and errors.
    """

    title: str
    results: pd.DataFrame
    curves: Callable[[str, int], pd.DataFrame]
    target_error: float | None = None
    settings: Mapping[str, str] = dataclasses.field(default_factory=dict)
    failures: Sequence[str] = ()
    sections: Sequence[Section] = ()
    without_hits: Sequence[str] = ()
    parameters: pd.DataFrame | None = None
    x_axis: str | None = None
    y_axis: str | None = None
