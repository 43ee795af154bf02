"""Curves of runs: their quartiles, and how soon they reach a ladder of targets.

A curve is the best so far. Under noise it is the mean value at the time, which may rise again.
"""

import collections
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.study.analysis.statistics import Contest

_MOST_POINTS = 64
_TARGETS = 51
_BUDGETS = np.logspace(-6, 10, 16 * 20 + 1)
"""Evaluations per variable, from one in a million variables to more than a run can make."""


class Curves(NamedTuple):
    """One method's curves on one problem, run after run in order of evaluations.

    Attributes:
        scores: The error if the problem's contest goes by it, else the value to be minimised.
        starts: Where each run begins in `nfev` and `scores`, and where the last ends.
        instances: Each run's instance.
    """

    nfev: np.ndarray
    scores: np.ndarray
    starts: np.ndarray
    instances: np.ndarray

    def at(self, budgets: np.ndarray) -> np.ndarray:
        """Each run's latest score within each of the ascending `budgets`, a row to a run."""
        runs = np.repeat(np.arange(len(self.instances)), np.diff(self.starts))
        rows = np.full((len(self.instances), len(budgets) + 1), -1)
        np.maximum.at(rows, (runs, np.searchsorted(budgets, self.nfev)), np.arange(len(runs)))
        return np.append(self.scores, np.inf)[np.maximum.accumulate(rows[:, :-1], axis=1)]

    def held(self) -> "Curves":
        """The score that each run stays within from then on, so that a lucky dip is no record."""
        runs = np.split(self.scores, self.starts[1:-1])
        worst_to_come = [np.maximum.accumulate(run[::-1])[::-1] for run in runs]
        return self._replace(scores=np.concatenate(worst_to_come))

    def band(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        """Budgets up to `end`, and three rows of quartiles. A run that stops keeps its score."""
        budgets = np.union1d(self.nfev, [end])
        if len(budgets) > _MOST_POINTS:
            spaced = np.geomspace(budgets[0], end, _MOST_POINTS).round()
            budgets = np.unique(budgets[np.searchsorted(budgets, spaced)])
        return budgets, quartiles(self.at(budgets))


def of(frame: pd.DataFrame, contest: Contest) -> dict[str, Curves]:
    """The curves of `Findings.curves`, for each method that has some."""
    if frame.empty:
        return {}
    by_error = contest.measure == "error"
    scores = contest.sign * frame["error" if by_error else "best"].to_numpy(float)
    scores = np.where(np.isfinite(scores), scores, np.inf)
    nfev, instance, run = (frame[name].to_numpy(np.int64) for name in ("nfev", "instance", "run"))
    codes, methods = pd.factorize(frame["algorithm"])
    order = np.lexsort((nfev, run, instance, codes))
    order = order[nfev[order] > 0]
    found = {}
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(rows):
            fresh = np.flatnonzero(np.diff(instance[rows]) | np.diff(run[rows])) + 1
            starts = np.r_[0, fresh, len(rows)]
            curves = Curves(nfev[rows], scores[rows], starts, instance[rows][starts[:-1]])
            found[methods[codes[rows[0]]]] = curves
    return {method: found[method] for method in contest.scores if method in found}


def quartiles(scores: np.ndarray) -> np.ndarray:
    """NumPy's default quartiles along the first axis, but infinite where it would give NaN."""
    ordered, found = np.sort(scores, axis=0), []
    for share in (0.25, 0.5, 0.75):
        place, part = divmod(share * (len(ordered) - 1), 1)
        below = ordered[int(place)]
        found.append((1 - part) * below + part * ordered[int(place) + 1] if part else below)
    return np.array(found)


class Distribution(NamedTuple):
    """For each method, the share of targets reached within each budget per variable."""

    dim: int | None
    problems: int
    budgets: np.ndarray
    shares: dict[str, np.ndarray]


class Runtimes:
    """Runtime distributions, summed problem by problem. Every problem weighs the same."""

    def __init__(self, target_error: float | None) -> None:
        last = target_error or 1e-8
        self.targets = np.geomspace(last, max(1e2, 1e2 * last), _TARGETS)
        self._shares: dict[tuple, np.ndarray] = {}
        self._problems: collections.Counter[tuple] = collections.Counter()
        self._spans: dict[tuple, tuple[float, float]] = {}

    def add(self, contest: Contest, curves: dict[str, Curves]) -> None:
        """Count a problem, if its optimum is known."""
        if contest.measure != "error" or not curves:
            return
        key = contest.dim, tuple(curves)
        shares = np.array([self._reached(each, contest.dim) for each in curves.values()])
        self._shares[key] = self._shares.get(key, 0) + shares
        self._problems[key] += 1
        nfev = np.concatenate([each.nfev for each in curves.values()]) / contest.dim
        low, high = self._spans.get(key, (math.inf, 0.0))
        self._spans[key] = min(low, nfev.min()), max(high, nfev.max())

    def _reached(self, curves: Curves, dim: int) -> np.ndarray:
        # The slack is for an error that rounding left just above the target that stopped it.
        missed = np.searchsorted(self.targets * (1 + 1e-4), curves.at(_BUDGETS * dim * (1 + 1e-12)))
        return 1 - missed.mean(axis=0) / _TARGETS

    def distributions(self) -> list[Distribution]:
        """One for each dimension, after one for all. Only problems with every method count."""
        methods = {method for _, some in self._shares for method in some}
        keys = sorted(key for key in self._shares if len(key[1]) == len(methods))
        whole = [self._pooled(None, keys)] if len(keys) > 1 else []
        return whole + [self._pooled(key[0], [key]) for key in keys]

    def _pooled(self, dim: int | None, keys: list[tuple]) -> Distribution:
        problems = sum(self._problems[key] for key in keys)
        spans = np.array([self._spans[key] for key in keys])
        first, last = np.searchsorted(_BUDGETS * (1 + 1e-12), [spans.min(), spans.max()])
        shown = slice(first, last + 1)
        shares = sum(self._shares[key][:, shown] for key in keys) / problems
        by_method = dict(zip(keys[0][1], np.asarray(shares), strict=True))
        return Distribution(dim, problems, _BUDGETS[shown], by_method)
