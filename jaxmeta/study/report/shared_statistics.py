"""The statistics that the verdict, tables and figures share, worked out once."""

import dataclasses

import numpy as np
import pandas as pd

from jaxmeta.study.analysis import comparisons, statistics
from jaxmeta.study.analysis.findings import Findings


@dataclasses.dataclass(frozen=True)
class Analysis:
    """Findings and their statistics. `places` has an entry for each of `contests`."""

    findings: Findings
    methods: list[str]
    summary: pd.DataFrame
    contests: list[statistics.Contest]
    places: list[dict[str, float]]
    tests: pd.DataFrame
    records: dict[tuple[str, str], tuple[int, int, int]]
    ranking: comparisons.Ranking

    @classmethod
    def of(cls, findings: Findings) -> "Analysis":
        results = findings.results
        methods = [] if results.empty else list(results["algorithm"].unique())
        contests = statistics.contests(results, findings.target_error)
        places = [comparisons.places(contest) for contest in contests]
        tests = comparisons.rank_sum_tests(contests, methods)
        return cls(
            findings,
            methods,
            statistics.summary(results, findings.target_error),
            contests,
            places,
            tests,
            comparisons.records(tests),
            comparisons.friedman(places, methods),
        )

    def totals(self) -> dict[str, tuple[int, int, int]]:
        """Each method's wins, ties and losses over all rivals and problems, in order of rank."""
        sums = {method: np.zeros(3, int) for method in self.ranking.ranks or self.methods}
        for (method, _), record in self.records.items():
            sums[method] += record
        return {method: tuple(record.tolist()) for method, record in sums.items()}

    @property
    def niching(self) -> bool:
        return "peak_ratio" in self.summary

    @property
    def has_target(self) -> bool:
        """Whether success means more than a finite, feasible value."""
        known = any(contest.measure == "error" for contest in self.contests)
        return self.findings.target_error is not None and known and not self.niching

    @property
    def measure(self) -> str:
        """What runs are compared by, in words."""
        return " or ".join(dict.fromkeys(contest.measure for contest in self.contests))
