"""The mean peak ratio on the CEC2013 niching suite.

Each run has the official budget. Its list is scored by the competition's rule at five accuracies.
"""

import argparse
import time

import jax
import numpy as np

import jaxmeta as jm
from benchmarks import command, report

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
PUBLISHED = {"NEA2": 0.794, "NMMSO": 0.826, "RS-CMSA": 0.855, "HillVallEA19": 0.892}
MAX_OPTIMA = 256
FUNCTIONS = range(1, 21)


def score(method: str, functions: list[int], runs: int, seed: int) -> float:
    """Print a row for each problem, and return the mean over problems and accuracies."""
    rows, means = [], []
    for function in functions:
        report.progress(f"{method} on F{function}")
        problem = jm.problems.cec2013_niching(function)
        start = time.perf_counter()
        found = jm.find_optima(
            problem,
            problem.bounds,
            method,
            key=jax.random.fold_in(jax.random.key(seed), function),
            max_evals=problem.max_evals,
            max_optima=MAX_OPTIMA,
            maximize=problem.maximize,
            runs=runs,
        )
        ratios = [jm.niching.peak_ratio(found, problem, accuracy) for accuracy in ACCURACIES]
        means.append(np.mean(ratios))
        cells = [f"{ratio:.3f}" for ratio in (*ratios, means[-1])]
        cells += [f"{np.mean(found.count):.0f}", f"{time.perf_counter() - start:.1f}"]
        rows.append((f"F{function}", problem.dim, len(problem.optima), *cells))
    levels = (f"{accuracy:.0e}" for accuracy in ACCURACIES)
    header = ("Problem", "Dim", "Optima", *levels, "Mean", "Listed", "Seconds, with compilation")
    report.say(f"## Peak ratios of `{method}` in {runs} runs", report.table(header, rows))
    return float(np.mean(means))


def add_options(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, ["hill-valley", "niching-frog-leaping"]
    add("--runs", type=command.count, default=10)
    add("--methods", type=command.names(jm.niching.names()), default=usual, help="such as a,b")
    add("--problems", type=command.numbers, default=FUNCTIONS, help="such as 1-5,11")
    add("--seed", type=int, default=0)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    if not set(functions := options.problems) <= set(FUNCTIONS):
        raise command.UsageError(f"the suite has the problems 1-{len(FUNCTIONS)} only")
    means = {name: score(name, functions, options.runs, options.seed) for name in options.methods}
    rows = [(name, f"{mean:.3f}", len(functions), "measured") for name, mean in means.items()]
    rows += [(name, f"{mean:.3f}", len(FUNCTIONS), "published") for name, mean in PUBLISHED.items()]
    report.say("## Mean peak ratio", report.table(("Method", "Mean", "Problems", "Source"), rows))
    return []
