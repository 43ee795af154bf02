"""Other people's programs for the rivals, set to jaxmeta's default parameters.

Each imports its package when it is called, so that one missing package does not stop the others.
"""

import contextlib
import inspect
import io
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

TEMPERATURE = 10.0
"""Annealing's first temperature, which pygmo cannot measure for itself."""


class Task(NamedTuple):
    """One run in the box from -`bound` to `bound`, of at least `batches * size` evaluations."""

    objective: Callable[[np.ndarray], float]
    dim: int
    bound: float
    size: int
    batches: int
    seed: int


def _pygmo(task: Task, method: Any) -> None:
    import pygmo

    objective, upper = task.objective, [task.bound] * task.dim

    class Problem:
        def fitness(self, x: np.ndarray) -> list[float]:
            return [objective(x)]

        def get_bounds(self) -> tuple[Any, Any]:
            return np.negative(upper), upper

    # With the method's seed, the first population would share the method's random numbers.
    first = pygmo.population(Problem(), task.size, seed=task.seed + 2**31)
    pygmo.algorithm(method).evolve(first)


def bee_colony(task: Task) -> None:
    import pygmo

    _pygmo(task, pygmo.bee_colony(task.batches // 2, task.size * task.dim, seed=task.seed))


def particle_swarm(task: Task) -> None:
    """The generational swarm, with constriction and a global best."""
    import pygmo

    _pygmo(task, pygmo.pso_gen(task.batches - 1, variant=5, neighb_type=1, seed=task.seed))


def simulated_annealing(task: Task) -> None:
    """Corana's method from `TEMPERATURE`, cooled after every period of ten sweeps."""
    import pygmo

    periods = -(-task.batches * task.size // (10 * task.dim))
    ends = TEMPERATURE, 1e-10 * TEMPERATURE
    _pygmo(task, pygmo.simulated_annealing(*ends, periods, 1, bin_size=10, seed=task.seed))


def genetic(task: Task) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize

    class Rows(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = np.array([task.objective(row) for row in x])

    method = GA(pop_size=task.size, mutation=PM(prob=1.0), eliminate_duplicates=False)
    problem = Rows(n_var=task.dim, xl=-task.bound, xu=task.bound)
    minimize(problem, method, ("n_gen", task.batches), seed=task.seed)


def _mealpy(task: Task, method: Any) -> None:
    from mealpy import FloatVar

    bounds = FloatVar(lb=[-task.bound] * task.dim, ub=[task.bound] * task.dim)
    problem = {"obj_func": task.objective, "bounds": bounds, "minmax": "min", "log_to": None}
    method.solve(problem, seed=task.seed)


def teaching_learning(task: Task) -> None:
    from mealpy import TLO

    _mealpy(task, TLO.OriginalTLO(task.batches // 2, task.size))


def ant_colony(task: Task) -> None:
    """mealpy's ACO_R with its roulette replaced, since that favours the lowest weights."""
    from mealpy import ACOR

    class Corrected(ACOR.OriginalACOR):
        def get_index_roulette_wheel_selection(self, weights: np.ndarray) -> int:
            return int(weights.cumsum().searchsorted(self.generator.random()))

    method = Corrected(task.batches - 1, task.size, task.size, intent_factor=1e-4, zeta=0.85)
    _mealpy(task, method)


def _evolopy(task: Task, method: Any) -> None:
    random.seed(task.seed)
    np.random.seed(task.seed)  # noqa: NPY002 - the only generator that EvoloPy uses
    with contextlib.redirect_stdout(io.StringIO()):
        method(task.objective, -task.bound, task.bound, task.dim, task.size, task.batches)


def firefly(task: Task) -> None:
    from EvoloPy.optimizers.FFA import FFA

    _evolopy(task, FFA)


def whale(task: Task) -> None:
    from EvoloPy.optimizers.WOA import WOA

    _evolopy(task, WOA)


def grey_wolf(task: Task) -> None:
    from EvoloPy.optimizers.GWO import GWO

    _evolopy(task, GWO)


def sine_cosine(task: Task) -> None:
    from EvoloPy.optimizers.SCA import SCA

    _evolopy(task, SCA)


def salp_swarm(task: Task) -> None:
    from EvoloPy.optimizers.SSA import SSA

    _evolopy(task, SSA)


def harris_hawks(task: Task) -> None:
    """EvoloPy's port, corrected to the paper, and charged only once for a point.

    As released it compares a dive with the last hawk's value, and draws S from a Gaussian. Its
    rounds differ in cost, so here the rabbit's energy falls with the evaluations spent.
    """
    from EvoloPy.optimizers import HHO

    source, seen = inspect.getsource(HHO), {}
    for old, new in {
        ") < fitness:": ") < objf(X[i, :]):",
        "multiply(numpy.random.randn(dim)": "multiply(numpy.random.rand(dim)",
        "(t / Max_iter)": "spent()",
        "while t < Max_iter:": "while spent() < 1:",
        "convergence_curve[t] = Rabbit_Energy": "pass",
    }.items():
        if old not in source:
            raise RuntimeError(f"EvoloPy's HHO no longer contains {old!r}")
        source = source.replace(old, new)

    def once(x: np.ndarray) -> float:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = task.objective(x)
        return seen[x.tobytes()]

    names: dict[str, Any] = {"spent": lambda: len(seen) / (task.batches * task.size)}
    exec(source, names)
    _evolopy(task._replace(objective=once), names["HHO"])
