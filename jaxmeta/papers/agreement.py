"""The one rule by which our runs agree with a published mean, or do not."""

import decimal
import math
from typing import NamedTuple

import numpy as np
from scipy import stats

RULE = (
    "A row agrees if two 95% intervals overlap; otherwise ours is better or worse. Ours, from low "
    "to high, holds 95% of the means of as many runs as the paper made (or as were made here, if "
    "fewer), drawn from our runs with replacement. The paper's is its mean, give or take a margin: "
    "Student's t times its standard error where that is known, plus one unit of its last digit, "
    "plus 1e-12. It does not reach past the paper's best run."
)
AGREES, BETTER, WORSE = "agrees", "better", "worse"

_TAIL = 0.025
_RESAMPLES = 10_000
_RESOLUTION = 1e-12
_LEAST_DIGITS = 3
"""A float forgets its trailing zeros: 1.0 was printed as 1.00."""


class Judgement(NamedTuple):
    """The verdict on a row, our interval, and half the width of the paper's."""

    verdict: str
    low: float
    high: float
    margin: float


def judge(
    ours: np.ndarray, mean: float, std: float, runs: int, sign: int = 1, best: float = math.nan
) -> Judgement:
    """Compare the value of each of our runs with a published mean of `runs` runs.

    Args:
        std: The published standard deviation, or NaN.
        sign: -1 if more is better.
        best: The published best run, or NaN.
    """
    margin = _last_digit(mean) + _RESOLUTION
    if runs > 1 and not math.isnan(std):
        margin += float(stats.t.ppf(1 - _TAIL, runs - 1)) * std / math.sqrt(runs)
    if not len(ours) or not np.isfinite(ours).all():
        return Judgement(WORSE, math.nan, math.nan, margin)
    # Resampled, because final errors are so skewed that a t interval would reach below zero and
    # agree with any tiny figure.
    draws = np.random.RandomState(0).choice(ours, (_RESAMPLES, min(runs, len(ours))))
    low, high = np.quantile(draws.mean(axis=1), [_TAIL, 1 - _TAIL]).tolist()
    # Skewed runs give the paper a margin wider than its mean, which would admit any tiny figure.
    surpassed = not math.isnan(best) and (
        max(sign * low, sign * high) < sign * best - _last_digit(best) - _RESOLUTION
    )
    if low <= mean + margin and mean - margin <= high and not surpassed:
        return Judgement(AGREES, low, high, margin)
    return Judgement(BETTER if sign * low < sign * mean else WORSE, low, high, margin)


def _last_digit(figure: float) -> float:
    """One unit in the last place of `figure` as it was printed. Some papers cut, not round.

    >>> _last_digit(-12569.4), _last_digit(1.0), _last_digit(100), _last_digit(0.0)
    (0.1, 0.01, 1.0, 0.0)
    """
    printed = decimal.Decimal(str(figure)).normalize()
    digits = max(len(printed.as_tuple().digits), _LEAST_DIGITS)
    return 10.0 ** (printed.adjusted() - digits + 1) if figure else 0.0
