"""Curves of runs: their quartiles, and how soon they reach a target.

A curve is the best so far. Under noise it is the mean value at the time, which may rise again.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.study.analysis.statistics import Contest

_MOST_POINTS = 64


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
        runs = self._runs
        rows = np.full((len(self.instances), len(budgets) + 1), -1)
        np.maximum.at(rows, (runs, np.searchsorted(budgets, self.nfev)), np.arange(len(runs)))
        return np.append(self.scores, np.inf)[np.maximum.accumulate(rows[:, :-1], axis=1)]

    def first_hits(self, targets: np.ndarray) -> np.ndarray:
        """The evaluations that each run took to each of the ascending `targets`, or infinity."""
        runs, reached = self._runs, np.searchsorted(targets, self.scores)
        # Rounding may leave a run's last error just above the target that stopped it.
        ends = self.starts[1:] - 1
        reached[ends[self.scores[ends] <= targets[0] * (1 + 1e-4)]] = 0
        hits = np.full((len(self.instances), len(targets) + 1), np.inf)
        np.minimum.at(hits, (runs, reached), self.nfev)
        return np.minimum.accumulate(hits[:, :-1], axis=1)

    @property
    def spent(self) -> np.ndarray:
        """The evaluations of each run."""
        return self.nfev[self.starts[1:] - 1]

    @property
    def _runs(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.instances)), np.diff(self.starts))

    def held(self) -> "Curves":
        """The score that each run stays within from then on, so that a lucky dip is no record."""
        runs = np.split(self.scores, self.starts[1:-1])
        worst_to_come = [np.maximum.accumulate(run[::-1])[::-1] for run in runs]
        return self._replace(scores=np.concatenate(worst_to_come))

    def band(self, end: int, log: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Budgets up to `end`, and three rows of quartiles. A run that stops keeps its score."""
        budgets = np.union1d(self.nfev, [end])
        if len(budgets) > _MOST_POINTS:
            spaced = (np.geomspace if log else np.linspace)(budgets[0], end, _MOST_POINTS).round()
            budgets = np.unique(budgets[np.searchsorted(budgets, spaced)])
        return budgets, quartiles(self.at(budgets))


def of(frame: pd.DataFrame, contest: Contest, hits: bool = True) -> dict[str, Curves]:
    """The curves of `Findings.curves`, for each method that has some; with `hits` or not."""
    if frame.empty:
        return {}
    by_error = contest.measure == "error"
    scores = contest.sign * frame["error" if by_error else "best"].to_numpy(float)
    scores = np.where(np.isfinite(scores), scores, np.inf)
    nfev, instance, run = (frame[name].to_numpy() for name in ("nfev", "instance", "run"))
    codes, methods = pd.factorize(frame["algorithm"])
    order = np.lexsort((nfev, run, instance, codes))
    kept = nfev > 0 if hits else (nfev > 0) & ~frame["is_hit"].to_numpy(bool)
    order = order[kept[order]]
    found = {}
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if len(rows):
            fresh = np.flatnonzero(np.diff(instance[rows]) | np.diff(run[rows])) + 1
            starts = np.r_[0, fresh, len(rows)]
            curves = Curves(
                nfev[rows].astype(int), scores[rows], starts, instance[rows[starts[:-1]]]
            )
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
