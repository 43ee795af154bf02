"""How often `Auto` solves each engineering design."""

from argparse import Namespace

import numpy as np

import jaxmeta as jm
from benchmarks import report

RUNS, BUDGET, TOLERANCE = 30, 50_000, 1e-3


def measure(_: Namespace) -> list[report.Verdict]:
    verdicts = []
    for problem in jm.problems.suite("engineering"):
        options = {"max_evals": BUDGET, "runs": RUNS, "constraints": problem.constraints}
        result = jm.minimize(problem, problem.bounds, key=0, **options)
        close = np.abs(np.asarray(result.fun) / problem.f_opt - 1) <= TOLERANCE
        solved = np.sum(close & (np.asarray(result.violation) == 0))
        figure = f"{problem.name}: runs of {RUNS} feasible and within {TOLERANCE:.1%}"
        verdicts.append(report.Verdict.of(figure, solved, report.Limit("at least", 27)))
    return verdicts
