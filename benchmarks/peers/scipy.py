"""SciPy's differential evolution, always in float64."""

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks import report
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import CROSSOVER, MUTATION, Case, Runner

METHODS = ("differential-evolution",)
RUNS = "in turn"
NOTE = "`vectorized=True`, with deferred updating and no polish."


def version() -> str:
    return report.version("scipy")


def prepare(case: Case) -> Runner:
    objective = case.objective()

    def search(seed: int) -> tuple[int, float]:
        random = np.random.default_rng(seed)
        result = differential_evolution(
            lambda columns: objective(columns.T),
            [(-case.bound, case.bound)] * case.dim,
            strategy="rand1bin",
            maxiter=case.generations,
            tol=0,
            mutation=MUTATION,
            recombination=CROSSOVER,
            rng=random,
            polish=False,
            init=random.uniform(-case.bound, case.bound, (case.population, case.dim)),
            updating="deferred",
            vectorized=True,
        )
        # Its `nfev` counts calls, not points.
        return (result.nit + 1) * case.population, result.fun

    return in_turn(case, search)
