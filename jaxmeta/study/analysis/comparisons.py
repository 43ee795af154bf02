"""Which method is better: tests on each problem, and ranks over all of them."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from jaxmeta.study.analysis import statistics
from jaxmeta.study.analysis.statistics import Contest

LEVEL = 0.05
MOST_FOR_ALL_PAIRS = 30
"""With more methods only the first meets each of the others, which keeps the work linear."""

_FEW_RUNS = 8
"""Up to here the normal approximation is poor, and with ties it finds differences too readily."""
_MOST_EXACT_PAIRINGS = 2000


class Ranking(NamedTuple):
    """Friedman's ranks, over the problems on which every method has runs.

    Attributes:
        ranks: Each method's mean rank, best first; empty if there is no such problem.
        problems: How many problems count.
        p: The chance of ranks so far apart among equal methods; NaN if there is no test.
        critical_difference: Nemenyi's, for all pairs; NaN if there is no test.
    """

    ranks: dict[str, float]
    problems: int
    p: float = math.nan
    critical_difference: float = math.nan

    def differ(self, method: str, rival: str) -> bool:
        """Whether both Friedman's test and Nemenyi's tell the two apart."""
        gap = abs(self.ranks[method] - self.ranks[rival])
        return self.p < LEVEL and gap > self.critical_difference

    def groups(self) -> list[list[str]]:
        """The longest stretches of the ranking, of two or more, in which no pair differs."""
        order, groups, covered = list(self.ranks), [], 0
        for start, method in enumerate(order):
            end = max(covered, start + 1)
            while end < len(order) and not self.differ(method, order[end]):
                end += 1
            if end > max(covered, start + 1):
                groups.append(order[start:end])
            covered = end
        return groups


def rank_sum_tests(contests: Sequence[Contest], methods: Sequence[str]) -> pd.DataFrame:
    """Wilcoxon's two-sided rank-sum test for each pair of methods on each problem.

    `p_holm` corrects `p` for the pairs of that problem. `a12` is Vargha and Delaney's effect
    size: the chance that a run of `algorithm` beats one of `rival`, a tie counting half.
    `outcome` is "win", "tie" or "loss" for `algorithm`.
    """
    rows = []
    for contest in contests:
        tested = [
            (method, *result)
            for method in (methods if len(methods) <= MOST_FOR_ALL_PAIRS else methods[:1])
            if method in contest.scores
            for result in _against_later(contest.scores, method)
        ]
        corrected = holm(np.array([p for _, _, p, _ in tested]))
        for (method, rival, p, a12), p_holm in zip(tested, corrected, strict=True):
            outcome = "tie" if p_holm >= LEVEL else "win" if a12 > 0.5 else "loss"
            rows.append((contest.problem, contest.dim, method, rival, p, p_holm, a12, outcome))
    columns = "problem", "dim", "algorithm", "rival", "p", "p_holm", "a12", "outcome"
    return pd.DataFrame(rows, columns=columns)


def _against_later(scores: dict[str, np.ndarray], method: str) -> list[tuple[str, float, float]]:
    """The p-value and effect size against each later method; one call for each count of runs."""
    own, names = scores[method], list(scores)
    rivals = names[names.index(method) + 1 :]
    found: dict[str, tuple[float, float]] = {}
    for size in {len(scores[rival]) for rival in rivals}:
        alike = [rival for rival in rivals if len(scores[rival]) == size]
        pairings = size * len(own)
        exact = min(size, len(own)) <= _FEW_RUNS and pairings <= _MOST_EXACT_PAIRINGS
        theirs = np.array([scores[rival] for rival in alike])
        test = stats.mannwhitneyu(
            theirs, own[None], axis=1, method="exact" if exact else "asymptotic"
        )
        # If all runs are equal there is no variance, and SciPy may give NaN.
        p = np.nan_to_num(test.pvalue, nan=1.0)
        found |= dict(zip(alike, zip(p, test.statistic / pairings, strict=True), strict=True))
    return [(rival, *found[rival]) for rival in rivals]


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's step-down correction of a family of p-values."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1.0)


def too_few_runs(contest: Contest, pairs: int) -> bool:
    """Whether no outcome whatever could pass Holm's first step among so many `pairs`."""
    few, many = sorted(map(len, contest.scores.values()))[-2:]
    return few <= _FEW_RUNS and 2 * pairs / math.comb(few + many, few) >= LEVEL


def records(tests: pd.DataFrame) -> dict[tuple[str, str], tuple[int, int, int]]:
    """The wins, ties and losses of one method against another, for both orders of each pair."""
    counts = collections.Counter(zip(tests.algorithm, tests.rival, tests.outcome, strict=True))
    found = {}
    for method, rival, _ in counts:
        wins, ties, losses = (counts[method, rival, each] for each in ("win", "tie", "loss"))
        found[method, rival], found[rival, method] = (wins, ties, losses), (losses, ties, wins)
    return found


def places(contest: Contest) -> dict[str, float]:
    """Each method's rank on one problem: by its share of failed runs, then the others' mean."""
    keys = []
    for scores in contest.scores.values():
        finite = scores[np.isfinite(scores)]
        mean = statistics.mean(finite) if len(finite) else math.inf
        if contest.measure == "peak ratio":
            mean = round(mean, 12)  # 1/5 + 2/5 and 0/5 + 3/5 are as many peaks
        keys.append((1 - len(finite) / len(scores), mean))
    dense = {key: place for place, key in enumerate(sorted(set(keys)))}
    ranks = stats.rankdata([dense[key] for key in keys])
    return dict(zip(contest.scores, ranks.tolist(), strict=True))


def friedman(all_places: Sequence[dict[str, float]], methods: Sequence[str]) -> Ranking:
    """Mean ranks from each problem's `places`, with their test and critical difference."""
    whole = [each for each in all_places if len(each) == len(methods)]
    if not whole:
        return Ranking({}, 0)
    table = np.array([[each[method] for method in methods] for each in whole])
    n, k = table.shape
    means = zip(methods, table.mean(axis=0).tolist(), strict=True)
    ranks = dict(sorted(means, key=lambda pair: pair[1]))
    if n < 2 or k < 2:
        return Ranking(ranks, n)
    if np.ptp(table) == 0:
        p = 1.0
    elif k == 2:  # Friedman's test is then the sign test, which has an exact form
        wins, losses = (table == 1).sum(axis=0).tolist()
        p = stats.binomtest(wins, wins + losses).pvalue
    else:
        p = stats.friedmanchisquare(*table.T).pvalue
    q = stats.studentized_range.ppf(1 - LEVEL, k, np.inf) / math.sqrt(2)
    return Ranking(ranks, n, float(p), float(q * math.sqrt(k * (k + 1) / (6 * n))))
