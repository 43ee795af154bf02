"""Niching frog leaping on niching7, compiled and in NumPy.

Both sides have the paper's populations and the same budget. The NumPy loop is a plainer form of
the method: it scatters, groups by the hill-valley test and climbs each new hill, but does not
shape its noise. It evaluates each test and each round of leaps as one array. Its runs are
sequential, so a few are timed and scaled.
"""

import argparse

import jax
import numpy as np

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.peers.numpy_frog_leaping import MAX_OPTIMA, Function, NumpyRun
from benchmarks.speed.harness.timing import timed

FROGS = (50, 50, 50, 50, 50, 50, 150)


def _even(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * np.pi * x[:, 0]) ** 6


def _uneven(x: np.ndarray) -> np.ndarray:
    return _even(x**0.75 - 0.05)


_TERMS = np.arange(1, 6)
FUNCTIONS: tuple[Function, ...] = (
    _even,
    lambda x: 4 ** -(((x[:, 0] - 0.1) / 0.8) ** 2) * _even(x),
    _uneven,
    lambda x: 4 ** -(((x[:, 0] - 0.08) / 0.854) ** 2) * _uneven(x),
    lambda x: 200 - (x[:, 0] ** 2 + x[:, 1] - 11) ** 2 - (x[:, 0] + x[:, 1] ** 2 - 7) ** 2,
    lambda x: np.interp(x[:, 0], np.arange(7), (1, 0, 0.4, 0.64, 0.4, 0, 1)),
    lambda x: np.cos((_TERMS + 1) * x + _TERMS) @ _TERMS,
)


def _compare(
    problem: jm.problems.Problem, function: Function, frogs: int, options: argparse.Namespace
) -> tuple[tuple[float, float, float], str]:
    """The seconds of a first call, of one with another key and of NumPy; and the peak ratios."""
    budget, box = frogs * options.evals_per_frog, problem.bounds

    def compiled(key: int) -> jm.Optima:
        method = jm.NichingFrogLeaping(population_size=frogs)
        job = {"max_evals": budget, "max_optima": MAX_OPTIMA, "runs": options.runs}
        found = jm.find_optima(problem, box, method, key=key, maximize=True, **job)
        return jax.block_until_ready(found)

    def in_numpy(seed: int) -> jm.Optima:
        return NumpyRun(function, box, budget, seed).search(frogs)

    (first, _), (warm, found) = timed(compiled, 0), timed(compiled, 1)
    each, runs = zip(*(timed(in_numpy, seed) for seed in range(options.numpy_runs)), strict=True)
    theirs = np.mean([jm.niching.peak_ratio(run, problem) for run in runs])
    ratios = f"{jm.niching.peak_ratio(found, problem):.3f} and {theirs:.3f}"
    return (first, warm, float(np.mean(each)) * options.runs), ratios


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", type=command.count, default=30)
    parser.add_argument("--numpy-runs", type=command.count, default=3)
    parser.add_argument("--evals-per-frog", type=command.count, default=1000)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    rows, totals = [], np.zeros(3)
    for job in zip(jm.problems.suite("niching7"), FUNCTIONS, FROGS, strict=True):
        seconds, ratios = _compare(*job, options)
        totals += seconds
        rows.append((job[0].name, *map(report.number, seconds), ratios))
    rows.append(("All seven", *map(report.number, totals), ""))
    report.say(
        f"Seconds for {options.runs} runs; NumPy's are scaled from {options.numpy_runs}.",
        report.table(("Problem", "First call", "Compiled", "NumPy", "Peak ratios"), rows),
        f"NumPy takes {totals[2] / totals[1]:.1f} times as long as the compiled runs.",
    )
    return []
