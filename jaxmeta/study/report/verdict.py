"""What the study shows, in a few plain sentences."""

import collections
from typing import NamedTuple

from jaxmeta.study.analysis import comparisons, statistics
from jaxmeta.study.report import formatting
from jaxmeta.study.report.shared_statistics import Analysis

_MOST_FIGURES = 8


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
    if disagreements := _disagreements(analysis, level):
        headline += " Means and tests disagree."
    first = analysis.methods[0]
    lines = [headline, *disagreements, *_mean_ranks(analysis)]
    lines += [*_records(analysis, leader), _first_method(analysis)]
    if leader != first and len(analysis.methods) > 2:
        lines += _records(analysis, first)
    return lines + _upsets(analysis)


def _disagreements(analysis: Analysis, leaders: list[str]) -> list[str]:
    """What the tests say for methods that rank behind the leader, where they say otherwise."""
    leader, records = leaders[0], analysis.records
    others = [method for method in analysis.ranking.ranks if method not in leaders]
    clauses = []
    totals = analysis.totals()
    # Totals compare only if every method met every other on every problem.
    size = len(analysis.methods)
    if size > 2 and len(analysis.tests) == len(analysis.contests) * size * (size - 1) // 2:
        best = max(totals, key=lambda method: _margin(totals[method]))
        if best not in leaders:
            clauses.append(
                f"{best} has the best record, {_tally(totals[best])}, where {leader} has "
                f"{_tally(totals[leader])}"
            )
    beating = [
        f"{method} ({_tally(records[method, leader])})"
        for method in others
        if _margin(records.get((method, leader), (0, 0, 0))) > 0
    ]
    if beating:
        clauses.append(f"head to head, {leader} loses to {formatting.listed(beating)}")
    if not clauses:
        return []
    return [
        f"By the rank-sum test, {'; '.join(clauses)}. Ranks go by means, so a tiny gap counts in "
        "full and one bad run can decide; the test goes by the order of all runs."
    ]


def _margin(record: tuple[int, int, int]) -> int:
    return record[0] - record[2]


def _tally(record: tuple[int, int, int]) -> str:
    wins, _, losses = record
    return f"{formatting.count(wins, 'win')} and {losses:,} loss{'es' * (losses != 1)}"


def _first_method(analysis: Analysis) -> str:
    """How the method did that the study lists first, which is usually its author's."""
    first, ranks = analysis.methods[0], analysis.ranking.ranks
    place = 1 + sum(rank < ranks[first] for rank in ranks.values())
    joint = "joint " * (list(ranks.values()).count(ranks[first]) > 1)
    sentence = f"The study's first method, {first}, ranks {joint}{_ordinal(place)} of {len(ranks)}"
    if place > 1 or joint:  # or the headline has said it
        sides = {
            "behind": [method for method in ranks if _is_ahead(analysis, method, first)],
            "ahead of": [method for method in ranks if _is_ahead(analysis, first, method)],
        }
        gaps = [f"significantly {side} {formatting.listed(m)}" for side, m in sides.items() if m]
        sentence += ", " + (", and ".join(gaps) or "with no significant gap in rank")
    record = analysis.totals()[first]
    return (
        f"{sentence}. It has {_tally(record)} in {formatting.count(sum(record), 'rank-sum test')}."
    )


def _ordinal(place: int) -> str:
    endings = {} if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{place}{endings.get(place % 10, 'th')}"


def _upsets(analysis: Analysis) -> list[str]:
    """The first method's tests that go against the means, as `tables/means` shows them."""
    first, tests = analysis.methods[0], analysis.tests
    contests = {
        (contest.problem, contest.dim): (contest, places)
        for contest, places in zip(analysis.contests, analysis.places, strict=True)
    }
    where = []
    for test in tests[(tests["algorithm"] == first) & (tests["outcome"] != "tie")].itertuples():
        contest, places = contests[test.problem, test.dim]
        winner, loser = (first, test.rival) if test.outcome == "win" else (test.rival, first)
        if places[winner] > places[loser]:
            where.append(formatting.problem(contest))
    if not where:
        return []
    return [
        f"In {len(where):,} of its tests the winner has the worse mean, on "
        f"{formatting.listed(list(dict.fromkeys(where)))}."
    ]


def _is_ahead(analysis: Analysis, leader: str, rival: str) -> bool:
    if analysis.ranking.ranks[leader] >= analysis.ranking.ranks[rival]:
        return False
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
    test = "the rank-sum test" + " with Holm's correction" * (len(analysis.methods) > 2)
    return [f"Problems that {method} wins/ties/loses by {test}: {_leading(records)}."]


def _successes(analysis: Analysis) -> list[str]:
    if not analysis.has_target:
        return []
    rates = success_rates(analysis)
    target = f"the target error of {analysis.findings.target_error:g}"
    if not any(rates.values()):
        return [f"No run reaches {target}."]
    order = sorted(rates, key=lambda method: -rates[method])
    first = analysis.methods[0]
    if len(order) > _MOST_FIGURES and first in order[_MOST_FIGURES - 2 :]:
        order.sort(key=lambda method: method != first)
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
