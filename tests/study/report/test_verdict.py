import numpy as np
import pytest
from numpy import inf, nan

from jaxmeta.study.report import verdict
from jaxmeta.study.report.shared_statistics import Analysis
from tests.study.synthetic import findings, runs

pytestmark = pytest.mark.filterwarnings("error")

LOW, HIGH = np.arange(10.0), np.arange(20.0, 30.0)
UNLUCKY = np.append(LOW[:-1], 1e6)
"""Wins a test against `HIGH`, with the worse mean."""


def said(*cells, **fields):
    return str(verdict.of(Analysis.of(findings(*cells, **fields))))


def on_problems(count, **samples):
    return [runs(name, best, f"p{p}") for p in range(count) for name, best in samples.items()]


def test_the_verdict_claims_only_what_the_tests_show():
    assert said(*on_problems(6, a=HIGH, b=LOW)).splitlines() == [
        "b ranks first over 6 problems, significantly ahead of a.",
        "Mean ranks by error: b 1.00, a 2.00 (sign test, p = 0.031; critical difference 0.80).",
        "Problems that b wins/ties/loses by the rank-sum test: 6/0/0 against a.",
        "The study's first method, a, ranks 2nd of 2, significantly behind b. It has 0 wins and 6 "
        "losses in 6 rank-sum tests.",
    ]
    assert "but not significantly ahead of a." in said(*on_problems(5, a=HIGH, b=LOW))
    one = said(*on_problems(1, a=LOW, b=LOW + 0.5, c=HIGH))
    assert one.startswith("a ranks first on p0 (2-D), but not significantly ahead of b.")
    assert said(*on_problems(3, a=LOW, b=LOW)).startswith("No method ranks above another")
    assert said(*on_problems(3, a=LOW, b=LOW, c=HIGH)).startswith("a and b share the first rank")


def test_the_verdict_warns_of_what_weakens_it():
    assert "3 runs found no finite, feasible value (3 of b)" in said(
        runs("a", LOW), runs("b", [nan, inf, 1, 1], violation=[0, 0, 0, 1])
    )
    assert "leave out 1 problem that not every method ran: q (2-D)" in said(
        *on_problems(2, a=LOW, b=HIGH), runs("a", LOW, "q")
    )
    assert "too few runs" in said(*on_problems(1, a=LOW[:3], b=HIGH[:3]))
    assert "too few runs" not in said(*on_problems(1, a=LOW[:4], b=HIGH[:4]))
    assert "b had more evaluations" in said(runs("a", LOW), runs("b", LOW, nfev=20_000))
    assert "more evaluations" not in said(runs("a", LOW), runs("b", LOW, nfev=50))
    assert "a 30%, b 0%" in said(runs("a", LOW), runs("b", HIGH), target_error=2)


def test_the_verdict_says_how_the_first_method_did():
    text = said(*on_problems(12, mine=HIGH, x=LOW, y=HIGH + 20))
    assert "first method, mine, ranks 2nd of 3, significantly behind x, and significantly " in text
    assert "It has 12 wins and 12 losses in 24 rank-sum tests." in text
    assert "mine wins/ties/loses by the rank-sum test with Holm's correction: 0/0/12 " in text
    assert "0/0/12 against x, 12/0/0 " in text
    assert "disagree" not in text and "worse mean" not in text
    assert "a, ranks joint 1st of 3" in said(*on_problems(3, a=LOW, b=LOW, c=HIGH))
    many = {f"m{n}": HIGH - n for n in range(12)}
    text = said(*on_problems(1, **many), target_error=15)
    assert "m0, ranks 12th of 12" in text and "of 15: m0 0%, m11 70%" in text


def test_the_verdict_says_when_means_and_tests_disagree():
    lines = said(*on_problems(4, mine=UNLUCKY, x=HIGH, y=HIGH + 20)).splitlines()
    assert lines[0].startswith("x ranks first") and lines[0].endswith("Means and tests disagree.")
    assert lines[1].startswith(
        "By the rank-sum test, mine has the best record, 8 wins and 0 losses, where x has 4 wins "
        "and 4 losses; head to head, x loses to mine (4 wins and 0 losses)."
    )
    assert lines[-1].startswith("In 8 of its tests the winner has the worse mean, on p0 (2-D), ")


def test_a_leader_is_not_ahead_of_a_method_that_wins_the_only_test():
    text = said(*on_problems(1, a=HIGH, b=UNLUCKY))
    assert "not significantly ahead of b. Means and tests disagree." in text
