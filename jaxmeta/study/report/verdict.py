"""What the study shows, in a few plain sentences."""

import collections
from typing import NamedTuple

from jaxmeta.study.analysis import comparisons, statistics
from jaxmeta.study.report import formatting
from jaxmeta.study.report.shared_statistics import Analysis

_MOST_FIGURES = 6


class Verdict(NamedTuple):
    """The result, what supports it, and what a reader must know before trusting it."""

    headline: str
    evidence: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        return "\n".join(map(formatting.one_line, [self.headline, *self.evidence, *self.warnings]))


def of(analysis: Analysis) -> Verdict:
    """The verdict. It calls a method better only where a test does."""
    if not analysis.methods:
        lines = ["There are no results."]
    elif len(analysis.methods) == 1:
        lines = _alone(analysis)
    elif not analysis.ranking.ranks:
        lines = ["The methods cannot be ranked, because no problem has runs of them all."]
        lines += _records(analysis, analysis.methods[0])
    else:
        lines = _ranked(analysis)
    return Verdict(lines[0], lines[1:] + _successes(analysis), _warnings(analysis))


def _leading(figures: list[str]) -> str:
    """The methods' figures, or those of the first few; the tables have the rest."""
    cut = len(figures) > _MOST_FIGURES
    return ", ".join([*figures[: _MOST_FIGURES - 2], "and so on"] if cut else figures)


def _alone(analysis: Analysis) -> list[str]:
    (method,), contests = analysis.methods, analysis.contests
    lines = [
        f"{method} ran alone on {formatting.count(len(contests), 'problem')}, "
        "so there is no ranking."
    ]
    if len(contests) == 1:
        median = contests[0].sign * statistics.median(contests[0].scores[method])
        lines.append(f"Its median {contests[0].measure} is {formatting.number(median, 7)}.")
    return lines


def _ranked(analysis: Analysis) -> list[str]:
    ranking = analysis.ranking
    (leader, lead), *others = ranking.ranks.items()
    level = [leader, *(method for method, rank in others if rank == lead)]
    if ranking.problems == 1:
        only = next(c for c in analysis.contests if len(c.scores) == len(analysis.methods))
        where = f"on {formatting.problem(only)}"
    else:
        where = f"over {ranking.problems:,} problems"
    if len(level) == len(analysis.methods):
        headline = f"No method ranks above another {where}."
    elif len(level) > 1:
        headline = f"{formatting.listed(level)} share the first rank {where}."
    else:
        close = [method for method, _ in others if not _is_ahead(analysis, leader, method)]
        doubt = f"but not significantly ahead of {formatting.listed(close, 'or')}" if close else ""
        rest = others[0][0] if len(others) == 1 else "every other method"
        headline = f"{leader} ranks first {where}, {doubt or f'significantly ahead of {rest}'}."
    return [headline, *_mean_ranks(analysis), *_records(analysis, leader)]


def _is_ahead(analysis: Analysis, leader: str, rival: str) -> bool:
    if analysis.ranking.problems > 1:
        return analysis.ranking.differ(leader, rival)
    wins, ties, losses = analysis.records.get((leader, rival), (0, 0, 0))
    return wins > 0 and ties == losses == 0


def _mean_ranks(analysis: Analysis) -> list[str]:
    ranking = analysis.ranking
    if ranking.problems == 1:
        return []
    ranks = [f"{method} {rank:.2f}" for method, rank in ranking.ranks.items()]
    test = "sign test" if len(ranks) == 2 else "Friedman's test"
    return [
        f"Mean ranks by {analysis.measure}: {_leading(ranks)} ({test}, "
        f"p = {formatting.number(ranking.p, 2)}; critical difference "
        f"{ranking.critical_difference:.2f})."
    ]


def _records(analysis: Analysis, method: str) -> list[str]:
    records = [
        f"{'/'.join(map(str, analysis.records[method, rival]))} against {rival}"
        for rival in analysis.ranking.ranks or analysis.methods
        if (method, rival) in analysis.records
    ]
    if not records:
        return []
    return [f"Problems that {method} wins/ties/loses by the rank-sum test: {_leading(records)}."]


def _successes(analysis: Analysis) -> list[str]:
    if not analysis.has_target:
        return []
    rates = success_rates(analysis)
    target = f"the target error of {analysis.findings.target_error:g}"
    if not any(rates.values()):
        return [f"No run reaches {target}."]
    order = sorted(rates, key=lambda method: -rates[method])
    shares = [f"{method} {formatting.percent(rates[method])}" for method in order]
    return [f"Runs that reach {target}: {_leading(shares)}."]


def success_rates(analysis: Analysis) -> dict[str, float]:
    """Each method's mean success rate over its problems with a known optimum."""
    known = analysis.summary[analysis.summary["mean_error"].notna()]
    return known.groupby("algorithm", sort=False)["success_rate"].mean().to_dict()


def _warnings(analysis: Analysis) -> list[str]:
    warnings = []
    if failures := len(analysis.findings.failures):
        have = "has" if failures == 1 else "have"
        warnings.append(f"{formatting.count(failures, 'cell')} of the study {have} no results.")
    if not analysis.methods:
        return warnings
    failed = analysis.summary.groupby("algorithm", sort=False)["failed"].sum()
    if failed.any():
        whose = [f"{amount:,} of {method}" for method, amount in failed.items() if amount]
        warnings.append(
            f"{formatting.count(failed.sum(), 'run')} found no finite, feasible value "
            f"({formatting.listed(whose)}). Such a run counts as the worst."
        )
    partial = [c for c in analysis.contests if len(c.scores) < len(analysis.methods)]
    if partial and analysis.ranking.ranks:
        warnings.append(
            f"The mean ranks leave out {formatting.count(len(partial), 'problem')} that not every "
            f"method ran: {formatting.listed(list(map(formatting.problem, partial)))}."
        )
    return warnings + _weak_tests(analysis) + _unequal_budgets(analysis)


def _weak_tests(analysis: Analysis) -> list[str]:
    pairs = collections.Counter(zip(analysis.tests.problem, analysis.tests.dim, strict=True))
    weak = sum(
        comparisons.too_few_runs(contest, pairs[contest.problem, contest.dim])
        for contest in analysis.contests
        if (contest.problem, contest.dim) in pairs
    )
    if not weak:
        return []
    return [
        f"On {formatting.count(weak, 'problem')} there are too few runs for the rank-sum test "
        "to find "
        "any difference, so a tie there says nothing."
    ]


def _unequal_budgets(analysis: Analysis) -> list[str]:
    results = analysis.findings.results
    allowed = results[["max_evals", "nfev"]].astype(float).max(axis=1)
    by_problem = allowed.groupby([results["problem"], results["dim"]], sort=False, observed=True)
    above = results[allowed > by_problem.transform("min")]
    if above.empty:
        return []
    problems = len(above[["problem", "dim"]].drop_duplicates())
    return [
        f"Budgets differ on {formatting.count(problems, 'problem')}: "
        f"{formatting.listed(list(above['algorithm'].unique()))} had more evaluations "
        "than the rest."
    ]
