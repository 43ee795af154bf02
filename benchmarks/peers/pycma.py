"""pycma, the reference CMA-ES, always in float64."""

import cma
import numpy as np

from benchmarks import report
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import DENSE_LIMIT, Case, Runner

METHODS = ("cma-es",)
RUNS = "in turn"
NOTE = "`ask` and `tell` on a NumPy function, with no bounds, stopping rules or logging."


def version() -> str:
    return report.version("cma")


def prepare(case: Case) -> Runner:
    objective = case.objective()
    options = {"popsize": case.population, "CMA_diagonal": case.dim > DENSE_LIMIT, "verbose": -9}

    def search(seed: int) -> tuple[int, float]:
        start = np.random.default_rng(seed).uniform(-case.bound, case.bound, case.dim)
        method = cma.CMAEvolutionStrategy(start, 0.4 * case.bound, options | {"seed": seed})
        for _ in range(case.generations + 1):
            points = method.ask()
            method.tell(points, objective(np.array(points)).tolist())
        return method.countevals, method.best.f

    return in_turn(case, search)
