"""pygmo: C++, always in float64."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pygmo

from benchmarks import report
from benchmarks.peers import Unavailable
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import CROSSOVER, DENSE_LIMIT, MUTATION, Case, Runner

_RAND_1_BIN = 7
_NO_STOP = {"ftol": 0.0, "xtol": 0.0}

METHODS: dict[str, Callable[[Case], Any]] = {
    "ant-colony": lambda case: pygmo.gaco(case.generations, ker=case.population),
    "bee-colony": lambda case: pygmo.bee_colony(max(1, case.generations // 2), limit=100),
    "cma-es": lambda case: pygmo.cmaes(case.generations, sigma0=0.2, force_bounds=True, **_NO_STOP),
    "differential-evolution": lambda case: pygmo.de(
        case.generations, F=MUTATION, CR=CROSSOVER, variant=_RAND_1_BIN, **_NO_STOP
    ),
    "genetic": lambda case: pygmo.sga(case.generations, m=1 / case.dim, crossover="sbx"),
    "grey-wolf": lambda case: pygmo.gwo(case.generations),
    "particle-swarm": lambda case: pygmo.pso(case.generations, neighb_type=1),
    "simulated-annealing": lambda case: pygmo.simulated_annealing(
        n_T_adj=max(1, case.budget // (10 * case.dim)), n_range_adj=1, bin_size=10
    ),
}
RUNS = "in turn"
NOTE = (
    "C++ throughout, on its own Rastrigin; a user's function is NumPy, called for each point. Its "
    "ant colony is the extended form, `gaco`."
)


class _Own:
    """A user's problem. pygmo copies it, so it holds only the case."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def fitness(self, x: np.ndarray) -> tuple[float]:
        return (self.case.objective()(x),)

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-self.case.bound] * self.case.dim, [self.case.bound] * self.case.dim


def version() -> str:
    return report.version("pygmo")


def prepare(case: Case) -> Runner:
    if case.method == "cma-es" and case.dim > DENSE_LIMIT:
        raise Unavailable("it has no diagonal CMA-ES")
    native = case.built_in and case.function == "rastrigin"
    problem = pygmo.problem(pygmo.rastrigin(case.dim) if native else _Own(case))
    method = pygmo.algorithm(METHODS[case.method](case))

    def search(seed: int) -> tuple[int, float]:
        method.set_seed(seed)
        population = method.evolve(pygmo.population(problem, case.population, seed=seed))
        return population.problem.get_fevals(), population.champion_f[0]

    return in_turn(case, search)
