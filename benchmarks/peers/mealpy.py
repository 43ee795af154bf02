"""mealpy, in its default mode: a Python loop, always in float64.

Its Grasshopper adds noise and keeps the better of each old and new point, so its best values differ
from jaxmeta's. Both sum a force over all pairs of agents.
"""

from functools import partial

import numpy as np
from mealpy import (
    ABC,
    ACOR,
    DE,
    FFA,
    GA,
    GOA,
    GWO,
    HHO,
    PSO,
    SA,
    SCA,
    SHADE,
    SSO,
    TLO,
    WOA,
    FloatVar,
)

from benchmarks import report
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import CROSSOVER, MUTATION, Case, Runner

METHODS = {
    "ant-colony": ACOR.OriginalACOR,
    "bee-colony": ABC.OriginalABC,
    "differential-evolution": partial(DE.OriginalDE, wf=MUTATION, cr=CROSSOVER),
    "firefly": FFA.OriginalFFA,
    "genetic": GA.BaseGA,
    "grasshopper": GOA.OriginalGOA,
    "grey-wolf": GWO.OriginalGWO,
    "harris-hawks": HHO.OriginalHHO,
    "l-shade": SHADE.L_SHADE,
    "particle-swarm": PSO.OriginalPSO,
    "salp-swarm": SSO.OriginalSSO,
    "simulated-annealing": SA.OriginalSA,
    "sine-cosine": SCA.OriginalSCA,
    "teaching-learning": TLO.OriginalTLO,
    "whale": WOA.OriginalWOA,
}
_MOST_EPOCHS = 100_000
RUNS = "in turn"
NOTE = "Its default loop, which calls a NumPy function for each point, with logging off."


def version() -> str:
    return report.version("mealpy")


def prepare(case: Case) -> Runner:
    objective = case.objective()
    bounds = FloatVar(lb=[-case.bound] * case.dim, ub=[case.bound] * case.dim)
    populations_in_epoch = {"bee-colony": 2, "firefly": case.population, "teaching-learning": 2}
    epochs = max(1, case.generations // populations_in_epoch.get(case.method, 1))
    if case.method == "simulated-annealing":  # one evaluation to an epoch
        epochs = min(max(1, case.budget - case.population), _MOST_EPOCHS)

    def search(seed: int) -> tuple[int, float]:
        evaluations = 0

        def counted(x: np.ndarray) -> float:
            nonlocal evaluations
            evaluations += 1
            return objective(x)

        method = METHODS[case.method](epoch=epochs, pop_size=case.population)
        problem = {"obj_func": counted, "bounds": bounds, "minmax": "min", "log_to": None}
        best = method.solve(problem, seed=seed)
        return evaluations, best.target.fitness

    return in_turn(case, search)
