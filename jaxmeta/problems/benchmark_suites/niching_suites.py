"""The closed-form problems of the niching suites, with all their optima worked out."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from jaxmeta.core.space.box import Box
from jaxmeta.problems.benchmark_suites.numbered import NumberedSuite
from jaxmeta.problems.functions import niching_peaks
from jaxmeta.problems.functions.catalogue import DEFINITIONS
from jaxmeta.problems.problem import Problem


def with_optima(
    function: Callable[..., Array], lower: Any, upper: Any, optima: Any, f_opt: float, *data: Any
) -> Problem:
    """A problem to maximise, for a suite to name. The first of `optima` has the value `f_opt`."""
    rows = np.array(optima, float).reshape(len(optima), -1)
    return Problem(
        name="",
        bounds=Box(lower, upper, shape=rows.shape[1]),
        f_opt=float(f_opt),
        x_opt=rows[0].copy(),
        maximize=True,
        optima=rows,
        _function=function,
        _data=tuple(np.array(table, float) for table in data),
    )


def _summits(slope: Callable[[np.ndarray], np.ndarray], lower: float, upper: float) -> np.ndarray:
    """Where `slope` turns from rising to falling, bisected to the last bit."""
    grid = np.linspace(lower, upper, 1000)
    rising = slope(grid) > 0
    turns = rising[:-1] & ~rising[1:]
    left, right = grid[:-1][turns], grid[1:][turns]
    for _ in range(60):
        middle = (left + right) / 2
        rising = slope(middle) > 0
        left, right = np.where(rising, middle, left), np.where(rising, right, middle)
    return right


def five_peaks(
    exponent: float = 1, phase: float = 0, centre: float = 0, width: float = math.inf
) -> Problem:
    decay = 2 * math.log(2) / width**2

    def angle(x: np.ndarray) -> np.ndarray:
        return 5 * np.pi * (x**exponent - phase)

    def slope_of_logarithm(x: np.ndarray) -> np.ndarray:
        waves = 30 * np.pi * exponent * x ** (exponent - 1) / np.tan(angle(x))
        return waves - 2 * decay * (x - centre)

    x = _summits(slope_of_logarithm, 0.05, 0.95)
    best = np.max(np.exp(-decay * (x - centre) ** 2) * np.sin(angle(x)) ** 6)
    return with_optima(niching_peaks.five_peaks, 0, 1, x, best, exponent, phase, centre, decay)


uneven_decreasing_peaks = partial(five_peaks, 0.75, 0.05, 0.08, 0.854)


def himmelblau(reach: float) -> Problem:
    return with_optima(
        niching_peaks.himmelblau, -reach, reach, DEFINITIONS["himmelblau"].x_opt, 200
    )


def six_hump_camel() -> Problem:
    usual = DEFINITIONS["six_hump_camel"]
    return with_optima(
        niching_peaks.six_hump_camel, (-1.9, -1.1), (1.9, 1.1), usual.x_opt, -usual().f_opt
    )


def broken_line(
    knots: Sequence[float], heights: Sequence[float], optima: Sequence[float]
) -> Problem:
    return with_optima(
        niching_peaks.broken_line, knots[0], knots[-1], optima, max(heights), knots, heights
    )


def _shubert_summits(sign: int) -> tuple[np.ndarray, np.ndarray]:
    """The inner maxima of `sign` times one of Shubert's factors and their heights, best first."""
    i = niching_peaks.SHUBERT_TERMS
    x = _summits(lambda x: -sign * np.sin(np.outer(x, i + 1) + i) @ (i * (i + 1)), -10, 10)
    heights = sign * np.cos(np.outer(x, i + 1) + i) @ i
    order = np.argsort(-heights)
    return x[order], heights[order]


def nineteen_peaks() -> Problem:
    x, heights = _shubert_summits(1)
    return with_optima(niching_peaks.shubert, -10, 10, x, heights[0], 1)


def shubert(dim: int) -> Problem:
    """It is greatest with one factor at its least and the rest at their greatest, 3 ways each."""
    (crests, heights), (troughs, depths) = _shubert_summits(1), _shubert_summits(-1)
    optima = [
        point
        for low in range(dim)
        for point in itertools.product(*[(troughs if i == low else crests)[:3] for i in range(dim)])
    ]
    return with_optima(
        niching_peaks.shubert, -10, 10, optima, depths[0] * heights[0] ** (dim - 1), -1
    )


def vincent(dim: int) -> Problem:
    crests = np.exp((np.arange(-2, 4) + 0.25) * math.tau / 10)
    return with_optima(
        niching_peaks.vincent, 0.25, 10, list(itertools.product(crests, repeat=dim)), 1
    )


def modified_rastrigin(*waves: int) -> Problem:
    optima = list(itertools.product(*[(np.arange(count) + 0.5) / count for count in waves]))
    return with_optima(niching_peaks.modified_rastrigin, 0, 1, optima, -len(waves), waves)


_SEVEN: tuple[Callable[[], Problem], ...] = (
    five_peaks,
    partial(five_peaks, centre=0.1, width=0.8),
    partial(five_peaks, 0.75, 0.05),
    uneven_decreasing_peaks,
    partial(himmelblau, 5),
    partial(broken_line, range(7), (1, 0, 0.4, 0.64, 0.4, 0, 1), optima=(0, 6, 3)),
    nineteen_peaks,
)

NICHING7 = NumberedSuite("niching7", len(_SEVEN), lambda number: _SEVEN[number - 1]())
