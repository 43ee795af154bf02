"""Scores of a list of optima against those that a test problem lists. Plain NumPy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxmeta.core import checks
from jaxmeta.niching.optima import Optima

if TYPE_CHECKING:
    from jaxmeta.problems.problem import Problem

NEAR = 0.005
"""The share of the range within which a point stands for an optimum, if no accuracy is given."""


def peak_count(found: Optima, problem: Problem, accuracy: float | None = None) -> np.ndarray:
    """How many of `problem.optima` each run found, in the shape of `found.count`.

    Args:
        found: What `jm.find_optima` returned, with or without `runs`.
        problem: A test problem that lists its optima.
        accuracy: With None, an optimum is found if a point lies within 0.5% of the range of it.
            With a number, the rule is the CEC2013 competition's: from the best point down, one
            counts if its value is within `accuracy` of `f_opt` and no point counted before it
            lies within `problem.radius`.
    """
    counts = [len(errors) for errors in _errors(found, problem, accuracy)]
    return np.array(counts, int).reshape(np.shape(found.count))


def peak_ratio(found: Optima, problem: Problem, accuracy: float | None = None) -> float:
    """The share of the listed optima found, over all runs. See `peak_count` for the rule."""
    return float(np.mean(peak_count(found, problem, accuracy)) / len(problem.optima))


def success_rate(found: Optima, problem: Problem, accuracy: float | None = None) -> float:
    """The share of the runs that found every listed optimum. See `peak_count` for the rule."""
    return float(np.mean(peak_count(found, problem, accuracy) == len(problem.optima)))


def position_error(found: Optima, problem: Problem, accuracy: float | None = None) -> float:
    """The mean distance to the true optimum of what `peak_count` counts; NaN if nothing."""
    errors = np.concatenate(_errors(found, problem, accuracy))
    return float(errors.mean()) if errors.size else math.nan


def _errors(found: Optima, problem: Problem, accuracy: float | None) -> list[np.ndarray]:
    """For each run, the position error of every optimum that it found."""
    _check(found, problem, accuracy)
    counts = np.ravel(found.count)
    points = np.asarray(found.x, float).reshape(len(counts), -1, problem.dim)
    values = np.asarray(found.fun, float).reshape(len(counts), -1)
    return [
        _by_position(x[:count], problem)
        if accuracy is None
        else _by_value(x[:count], fun[:count], problem, accuracy)
        for x, fun, count in zip(points, values, counts, strict=True)
    ]


def _by_position(x: np.ndarray, problem: Problem) -> np.ndarray:
    offsets = np.asarray(problem.optima)[:, None] - x
    ranges = np.asarray(problem.bounds.upper) - np.asarray(problem.bounds.lower)
    near = np.linalg.norm(offsets / ranges, axis=2) <= NEAR
    nearest = np.linalg.norm(offsets, axis=2).min(axis=1, where=near, initial=np.inf)
    return nearest[near.any(axis=1)]


def _by_value(x: np.ndarray, fun: np.ndarray, problem: Problem, accuracy: float) -> np.ndarray:
    optima = np.asarray(problem.optima)
    order = np.argsort(-fun if problem.maximize else fun, kind="stable")
    seeds = x[:0]
    for row in order[np.abs(fun[order] - float(problem.f_opt)) <= accuracy]:
        if np.all(np.linalg.norm(seeds - x[row], axis=1) > float(problem.radius)):
            seeds = np.vstack([seeds, x[row]])
    return np.linalg.norm(seeds[: len(optima), None] - optima, axis=2).min(axis=1)


def _check(found: Optima, problem: Problem, accuracy: float | None) -> None:
    from jaxmeta.problems.problem import Problem  # the suites load on first use

    if not isinstance(found, Optima):
        raise TypeError(f"found must be what jm.find_optima returns, not {type(found).__name__}")
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must come from jm.problems, not be {type(problem).__name__}")
    if checks.is_traced(found, problem):
        raise TypeError("found and problem must be known, not traced; score them outside jax.jit")
    if problem.optima is None:
        raise ValueError(
            f"{problem.name} lists no optima; take a problem of the suite niching7 or "
            "cec2013-niching, or list them with problem.replace(optima=...)"
        )
    if np.shape(found.x) != (*np.shape(found.fun), problem.dim):
        raise ValueError(
            f"found.x has shape {np.shape(found.x)}, but {problem.name} has dim={problem.dim}; "
            "pass the problem that was searched"
        )
    if accuracy is not None:
        checks.number("accuracy", accuracy, 0)
        if problem.radius is None:
            raise ValueError(
                f"accuracy needs a radius, and {problem.name} has none; leave accuracy out, or "
                "give one with problem.replace(radius=...)"
            )
