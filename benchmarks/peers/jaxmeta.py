"""jaxmeta itself, through its public functions, with the checks that every call pays for."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxmeta as jm
from benchmarks import report
from benchmarks.peers.case import CROSSOVER, MUTATION, Case, Outcome, Runner

METHODS = {name: kind for kind in (jm.algorithms, jm.niching) for name in kind.names()}
RUNS = "spread"
NOTE = "Whole calls of `jm.minimize` or `jm.find_optima`, with their checks."
_PARAMETERS = {"differential-evolution": {"mutation": MUTATION, "crossover": CROSSOVER}}


def version() -> str:
    return report.version("jaxmeta")


def default_population(method: str, dim: int) -> int:
    return METHODS[method].get(method).configure(dim, 10_000 * dim).population_size


def prepare(case: Case) -> Runner:
    x64, kind = case.dtype == "float64", METHODS[case.method]
    with jax.enable_x64(x64):
        fn = jm.problems.get(case.function, dim=case.dim) if case.built_in else case.objective(jnp)
        upper = np.full(case.dim, case.bound, case.dtype)
        box = jm.Box(-upper, upper)
    parameters = _PARAMETERS.get(case.method, {})
    method = kind.get(case.method, population_size=case.population, **parameters)
    search = jm.find_optima if kind is jm.niching else jm.minimize

    def run(seed: int) -> Outcome:
        with jax.enable_x64(x64):
            result = search(fn, box, method, key=seed, max_evals=case.budget, runs=case.runs)
        return Outcome.of(result.nfev, np.reshape(np.asarray(result.fun), (case.runs, -1))[:, 0])

    return Runner(run, case.cores)
