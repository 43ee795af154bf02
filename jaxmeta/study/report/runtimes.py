"""How soon runs reach COCO's ladder of targets: distributions and expected running times."""

import collections
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.planning.cells import targets
from jaxmeta.study.report.curves import Curves

_BUDGETS = np.logspace(-6, 10, 16 * 20 + 1)
"""Evaluations per variable, from one in a million variables to more than a run can make."""
_GROUPS = {
    "bbob": {
        5: "separable",
        9: "moderate conditioning",
        14: "high conditioning",
        19: "multimodal, adequate structure",
        24: "multimodal, weak structure",
    },
    "cec2017": {3: "unimodal", 10: "simple multimodal", 20: "hybrid", 30: "composition"},
    "cec2022": {1: "unimodal", 5: "basic", 8: "hybrid", 12: "composition"},
}
"""Each suite's own groups, by the number of their last function."""


def group_of(problem: str) -> str | None:
    """The group of a suite's function, such as "bbob: separable"."""
    if not (found := re.match(rf"({'|'.join(_GROUPS)})_f(\d+)\b", problem)):
        return None
    names = (name for last, name in _GROUPS[found[1]].items() if int(found[2]) <= last)
    return next((f"{found[1]}: {name}" for name in names), None)


class Distribution(NamedTuple):
    """For each method, the share of targets reached within each budget per variable.

    `dim` and `group` are None where it covers them all.
    """

    dim: int | None
    group: str | None
    problems: int
    budgets: np.ndarray
    shares: dict[str, np.ndarray]

    @property
    def heading(self) -> tuple[str, str]:
        return self.group or "All problems", f"{self.dim}-D" if self.dim else "all dimensions"


class Scaling(NamedTuple):
    """For each method, the expected running time to `target` per variable, in each of `dims`.

    It is infinite where no run reached the target, and NaN where the method has no curves.
    """

    problem: str
    target: float
    dims: list[int]
    times: dict[str, np.ndarray]

    @property
    def heading(self) -> tuple[str, str]:
        return self.problem, f"target {self.target:.2g}"


class _Key(NamedTuple):
    dim: int
    group: str | None
    methods: tuple[str, ...]


class Runtimes:
    """First hitting times, summed problem by problem. Every problem weighs the same."""

    def __init__(self, target_error: float | None) -> None:
        self.targets = targets(target_error)
        self._shares: dict[_Key, np.ndarray] = {}
        self._problems: collections.Counter[_Key] = collections.Counter()
        self._spans: dict[_Key, tuple[float, float]] = {}
        self._cells: list[tuple[str, str, int, int]] = []
        self._totals: list[np.ndarray] = []

    def add(self, contest: Contest, curves: dict[str, Curves]) -> None:
        """Count a problem, if its optimum is known."""
        if contest.measure != "error" or not curves:
            return
        shares, budgets = [], _BUDGETS * contest.dim * (1 + 1e-12)
        for method, own in curves.items():
            hits = own.first_hits(self.targets)
            shares.append(np.searchsorted(np.sort(hits, axis=None), budgets, "right") / hits.size)
            evals = np.minimum(hits, own.spent[:, None]).sum(axis=0)
            self._cells.append((method, contest.problem, contest.dim, len(hits)))
            self._totals.append(np.stack([np.isfinite(hits).sum(axis=0), evals]))
        key = _Key(contest.dim, group_of(contest.problem), tuple(curves))
        self._shares[key] = self._shares.get(key, 0) + np.array(shares)
        self._problems[key] += 1
        nfev = np.concatenate([each.nfev for each in curves.values()]) / contest.dim
        low, high = self._spans.get(key, (math.inf, 0.0))
        self._spans[key] = min(low, nfev.min()), max(high, nfev.max())

    def expected(self) -> pd.DataFrame:
        """A row for each method, problem and `target`, easiest first, with its `successes`.

        `expected_evals` is COCO's expected running time: the evaluations of all runs until they
        reach the target or end, divided by the successes.
        """
        cells = pd.DataFrame(self._cells, columns=["algorithm", "problem", "dim", "runs"])
        totals = np.reshape(self._totals, (-1, 2, len(self.targets)))[:, :, ::-1]
        successes, evals = totals[:, 0].ravel(), totals[:, 1].ravel()
        table = cells.loc[cells.index.repeat(len(self.targets))].reset_index(drop=True)
        table.insert(3, "target", np.tile(self.targets[::-1], len(cells)))
        with np.errstate(divide="ignore"):
            return table.assign(successes=successes.astype(int), expected_evals=evals / successes)

    def scalings(self) -> Iterator[Scaling]:
        """One for each problem with several dimensions.

        Its target is the hardest of those that are reached in the most dimensions.
        """
        for problem, rows in self.expected().groupby("problem", sort=False):
            dims = sorted(set(rows["dim"]))
            if len(dims) < 2:
                continue
            reached = rows[rows["successes"] > 0].groupby("target")["dim"].nunique()
            target = float(reached.idxmax() if len(reached) else self.targets[-1])
            chosen = rows[rows["target"] == target].set_index("dim")
            times = {
                str(method): own["expected_evals"].reindex(dims).to_numpy() / dims
                for method, own in chosen.groupby("algorithm", sort=False)
            }
            yield Scaling(str(problem), target, dims, times)

    def distributions(self) -> list[Distribution]:
        """One for all, then for each dimension one in all and one for each group of functions.

        Only problems with every method count, and none repeats another.
        """
        methods = {method for key in self._shares for method in key.methods}
        keys = [key for key in self._shares if len(key.methods) == len(methods)]
        dims = sorted({key.dim for key in keys})
        found = [self._pooled(None, None, keys)] if len(dims) > 1 else []
        for dim in dims:
            own = [key for key in keys if key.dim == dim]
            found.append(self._pooled(dim, None, own))
            if len(own) > 1:
                found += [self._pooled(dim, key.group, [key]) for key in own if key.group]
        return found

    def _pooled(self, dim: int | None, group: str | None, keys: list[_Key]) -> Distribution:
        problems = sum(self._problems[key] for key in keys)
        spans = np.array([self._spans[key] for key in keys])
        first, last = np.searchsorted(_BUDGETS * (1 + 1e-12), [spans.min(), spans.max()])
        shown = slice(first, last + 1)
        shares = sum(self._shares[key][:, shown] for key in keys) / problems
        by_method = dict(zip(keys[0].methods, np.asarray(shares), strict=True))
        return Distribution(dim, group, problems, _BUDGETS[shown], by_method)
