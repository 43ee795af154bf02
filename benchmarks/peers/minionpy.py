"""minionpy: C++, always in float64. It hands each generation to Python as a list of lists."""

from collections.abc import Callable, Sequence
from itertools import chain

import minionpy
import numpy as np

from benchmarks import report
from benchmarks.peers import Unavailable
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import CROSSOVER, DENSE_LIMIT, MUTATION, Case, Runner

METHODS = {
    "bee-colony": ("ABC", {}),
    "cma-es": ("ACMAES", {}),
    "differential-evolution": (
        "DE",
        {"mutation_strategy": "rand1bin", "mutation_rate": MUTATION, "crossover_rate": CROSSOVER},
    ),
    "l-shade": ("LSHADE", {}),
    "particle-swarm": ("PSO", {}),
}
RUNS = "in turn"
NOTE = (
    "C++, with one call of the function for each generation. At 10-D that is its compiled, rotated "
    "Rastrigin (CEC2017 F5); elsewhere NumPy, since the rotation would cost more than it saves."
)


def version() -> str:
    return report.version("minionpy")


def _problem(case: Case) -> tuple[Callable[[list[list[float]]], Sequence[float]], float, float]:
    """The function, its bound and its least value."""
    if case.built_in and case.function == "rastrigin" and case.dim == 10:
        native = minionpy.CEC2017Functions(5, case.dim)
        return native.cpp_func, 100.0, native.f_opt
    objective = case.objective()

    def evaluate(points: list[list[float]]) -> list[float]:
        x = np.fromiter(chain.from_iterable(points), float, len(points) * case.dim)
        return objective(x.reshape(-1, case.dim)).tolist()

    return evaluate, case.bound, 0.0


def prepare(case: Case) -> Runner:
    if case.method == "cma-es" and case.dim > DENSE_LIMIT:
        raise Unavailable("it has no diagonal CMA-ES")
    (name, settings), (function, bound, least) = METHODS[case.method], _problem(case)
    bounds = [(-bound, bound)] * case.dim
    options = {"population_size": case.population, "x_tol": -1.0, **settings}

    def search(seed: int) -> tuple[int, float]:
        result = minionpy.Minimizer(
            function, bounds, algo=name, maxevals=case.budget, seed=seed, options=options
        ).optimize()
        return result.nfev, result.fun - least

    return in_turn(case, search)
