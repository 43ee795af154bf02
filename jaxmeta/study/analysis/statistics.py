"""What the runs of one method on one problem come to.

A run has failed if its best value is NaN, infinite or infeasible. It counts as infinitely bad.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

_COLUMNS = (
    *("algorithm", "problem", "dim", "runs", "failed", "best", "mean", "median", "worst", "std"),
    *("mean_error", "median_error", "success_rate", "mean_evals", "expected_evals"),
)
_NICHING_COLUMNS = ("peak_ratio", "position_error")


class Contest(NamedTuple):
    """The runs on one problem, as they are compared.

    Attributes:
        measure: What the scores are made of.
        sign: -1 if more of the measure is better, else 1.
        scores: For each method with runs here, `sign` times the measure, so that less is better.
    """

    problem: str
    dim: int
    measure: Literal["error", "value", "peak ratio"]
    sign: int
    scores: dict[str, np.ndarray]


def summary(results: pd.DataFrame, target_error: float | None = None) -> pd.DataFrame:
    """A row for each algorithm, problem and dim, problem by problem in the study's order.

    Args:
        results: A row for each run, as in `Findings.results`.
        target_error: A run with a larger error is no success whatever its row says, since other
            software knows of no target. Without it, or without a known optimum, `success_rate`
            and `expected_evals` are NaN, except in a niching study.
    """
    niching = "peak_ratio" in results
    rows = []
    for problem, dim, runs in _problems(results):
        sign, failed = _sign(runs), _failed(runs)
        values = np.where(failed, np.inf, sign * runs["best"])
        errors = np.where(failed, np.inf, runs["error"])
        if not _has_errors(runs):
            errors[:] = np.nan
        success = (runs["success"] > 0) & ~failed
        has_goal = niching or (target_error is not None and _has_errors(runs))
        if target_error is not None and not niching:
            success &= _within(runs, target_error)
        for method, own in _methods(runs):
            value, error, evals = values[own], errors[own], runs["nfev"][own]
            figures = value.min(), mean(value), median(value), value.max()
            row = [method, problem, dim, len(own), int(failed[own].sum())]
            row += [*(sign * figure for figure in figures), std(value), mean(error), median(error)]
            hits = success[own].sum() if has_goal else math.nan
            row += [hits / len(own), evals.mean(), evals.sum() / hits if hits else math.inf]
            if niching:
                ratios = _peak_ratios(runs)[own]
                row += [mean(ratios), _position_error(runs["position_error"][own], ratios)]
            rows.append(row)
    return pd.DataFrame(rows, columns=[*_COLUMNS, *(_NICHING_COLUMNS if niching else ())])


def contests(results: pd.DataFrame, target_error: float | None = None) -> list[Contest]:
    """Every problem's scores: peak ratios if it has them, else errors, else values."""
    found = []
    for problem, dim, runs in _problems(results):
        if "peak_ratio" in runs and not np.isnan(runs["peak_ratio"]).all():
            contest, scores = Contest(problem, dim, "peak ratio", -1, {}), -_peak_ratios(runs)
        elif _has_errors(runs):
            contest, scores = Contest(problem, dim, "error", 1, {}), runs["error"]
            if target_error is not None:
                scores = np.where(_within(runs, target_error), 0.0, scores)
        else:
            contest = Contest(problem, dim, "value", _sign(runs), {})
            scores = contest.sign * runs["best"]
        if contest.measure != "peak ratio":
            scores = np.where(_failed(runs), np.inf, scores)
        contest.scores.update((method, scores[own]) for method, own in _methods(runs))
        found.append(contest)
    return found


def mean(values: np.ndarray) -> float:
    """The mean, whatever the order of the values, and without overflow."""
    if not np.isfinite(values).all():
        return float(values[~np.isfinite(values)].sum())
    scaled, exponent = _scaled(values)
    # The division may round the mean of equal values away from them.
    middle = min(max(math.fsum(scaled) / len(values), scaled.min()), scaled.max())
    return math.ldexp(middle, exponent)


def median(values: np.ndarray) -> float:
    """The median; NaN if any value is."""
    if np.isnan(values).any():
        return math.nan
    return mean(np.sort(values)[(len(values) - 1) // 2 : len(values) // 2 + 1])


def std(values: np.ndarray) -> float:
    """The sample standard deviation; NaN for one value, or if any is not finite.

    >>> std(np.array([1e-200, 3e-200, 5e-200]))
    2e-200
    """
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan
    scaled, exponent = _scaled(values)
    with np.errstate(over="ignore"):
        return float(np.ldexp(np.std(scaled - scaled[0], ddof=1), exponent))


def _scaled(values: np.ndarray) -> tuple[np.ndarray, int]:
    """`values` over the power of two that brings them near 1, where squares are safe."""
    exponent = math.frexp(np.abs(values).max())[1]
    return np.ldexp(values, -exponent), exponent


_Runs = dict[str, np.ndarray]


def _problems(results: pd.DataFrame) -> Iterator[tuple[str, int, _Runs]]:
    """Each problem's columns as arrays, since pandas is slow on many small groups."""
    if results.empty:
        return
    names = "best", "error", "nfev", "success", "violation", "maximize", *_NICHING_COLUMNS
    columns = {
        name: results[name].to_numpy(float, na_value=np.nan) for name in names if name in results
    }
    columns["method"], methods = pd.factorize(results["algorithm"])
    columns["algorithm"] = np.asarray(methods, object)[columns["method"]]
    groups = results.groupby(["problem", "dim"], sort=False, observed=True).indices
    for (problem, dim), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        yield problem, int(dim), {name: column[rows] for name, column in columns.items()}


def _methods(runs: _Runs) -> Iterator[tuple[str, np.ndarray]]:
    order = np.argsort(runs["method"], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(runs["method"][order])) + 1):
        yield runs["algorithm"][own[0]], own


def _sign(runs: _Runs) -> int:
    return -1 if runs["maximize"][0] else 1


def _failed(runs: _Runs) -> np.ndarray:
    return ~np.isfinite(runs["best"]) | (runs["violation"] > 0)


def _has_errors(runs: _Runs) -> bool:
    known = ~np.isnan(runs["error"])
    return bool(known.any() and (known | _failed(runs)).all())


def _within(runs: _Runs, target_error: float) -> np.ndarray:
    # A run stops at the rounded sum of optimum and target, so its error may be a last bit above.
    return runs["error"] <= target_error + np.finfo(float).eps * np.abs(runs["best"])


def _peak_ratios(runs: _Runs) -> np.ndarray:
    ratios = runs["peak_ratio"]
    return ratios if np.isnan(ratios).all() else np.nan_to_num(ratios)


def _position_error(errors: np.ndarray, ratios: np.ndarray) -> float:
    """The mean over all the optima found, so a run weighs as much as it found."""
    counted = ~np.isnan(errors) & (ratios > 0)
    return (
        float(np.average(errors[counted], weights=ratios[counted])) if counted.any() else math.nan
    )
