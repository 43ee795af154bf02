import math

import numpy as np
import pytest

from jaxmeta.papers.agreement import judge

NONE = math.nan


def test_both_intervals_of_a_case_worked_on_paper():
    # Four tosses of a coin have a mean of 0 or 1 with a chance of 1/16 each; t(3) is 3.1824.
    verdict, low, high, margin = judge(np.array([0.0, 1.0] * 10), 4.19, 2.0, 4)
    assert (verdict, low, high) == ("agrees", 0, 1)
    assert margin == pytest.approx(3.1824 + 0.01, abs=1e-4)
    assert judge(np.array([0.0, 1.0] * 10), 4.2, 2.0, 4).verdict == "better"


@pytest.mark.parametrize(
    ("ours", "mean", "std", "runs", "verdict"),
    [
        (np.arange(1.0, 31), 29.5, NONE, 1, "agrees"),  # one run: from our best to our worst
        (np.arange(1.0, 31), 31.5, NONE, 1, "better"),
        (np.arange(1.0, 31), 29.5, NONE, 30, "better"),
        ([9e-13] * 5, 0.0, 0.0, 100, "agrees"),
        ([2e-12] * 5, 0.0, 0.0, 100, "worse"),
        ([-12569.487] * 5, -12569.4, 0.0, 10, "agrees"),
        ([-12569.52] * 5, -12569.4, 0.0, 10, "better"),
        ([1e-9] * 99 + [1e-3], 1e-40, 1e-39, 100, "worse"),  # a t test would find no difference
        ([1.0, NONE], 1.0, 1.0, 10, "worse"),
        ([], 1.0, NONE, 10, "worse"),
    ],
)
def test_verdicts(ours, mean, std, runs, verdict):
    assert judge(np.array(ours), mean, std, runs).verdict == verdict


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("ours", "best", "verdict"),
    [
        (1e-10, NONE, "agrees"),
        (1e-10, 0.0038, "better"),
        (0.003795, 0.0038, "agrees"),  # within the last printed digit
        (0.0, 8e-15, "agrees"),
        (0.1, 0.0038, "worse"),
    ],
)
def test_a_wide_margin_ends_at_the_published_best_run(ours, best, verdict, sign):
    judged = judge(np.full(10, sign * ours), sign * 0.0235, 0.0419, 10, sign, sign * best)
    assert judged.verdict == verdict


def test_more_can_be_better():
    assert judge(np.full(30, 100.0), 80, 10, 30, sign=-1).verdict == "better"
    assert judge(np.full(30, 60.0), 80, 10, 30, sign=-1).verdict == "worse"


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
def test_like_samples_mostly_agree_and_unlike_ones_mostly_do_not(kind):
    pairs = getattr(np.random.default_rng(0), kind)(size=(150, 2, 30))

    def share_agreeing(offset):
        judged = (judge(a + offset * a.std(), b.mean(), b.std(ddof=1), 30) for a, b in pairs)
        return np.mean([each.verdict == "agrees" for each in judged])

    assert share_agreeing(0) >= 0.95
    assert share_agreeing(2) <= 0.15
