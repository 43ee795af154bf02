"""evosax: `ask` and `tell` in a compiled loop, under `vmap` and `jit`."""

import dataclasses
import threading
from typing import Any

import jax
import jax.numpy as jnp
from evosax import algorithms
from evosax.algorithms.population_based.base import PopulationBasedAlgorithm
from jax import Array

from benchmarks import report
from benchmarks.peers._vmapped import first_population, vmapped
from benchmarks.peers.case import CROSSOVER, DENSE_LIMIT, MUTATION, Case, Outcome, Runner

METHODS = {
    "cma-es": algorithms.CMA_ES,
    "differential-evolution": algorithms.DifferentialEvolution,
    "genetic": algorithms.SimpleGA,
    "particle-swarm": algorithms.PSO,
    "random-search": algorithms.RandomSearch,
}
RUNS = "batched"
NOTE = (
    "A compiled loop under `vmap`, with the function in `jax.numpy`. Each core has a thread with a "
    "share of the runs, except in dense CMA-ES, whose eigendecompositions JAX spreads by itself. "
    "Its genetic algorithm has uniform crossover and Gaussian mutation."
)
_SETTINGS: dict[str, dict[str, Any]] = {
    "differential-evolution": {
        "elitism": False,
        "differential_weight": MUTATION,
        "crossover_rate": CROSSOVER,
    },
    "genetic": {"crossover_rate": 0.5},
}
_eigh = threading.Lock()
"""A batched `eigh` waits for helpers in XLA's own pool of threads, so two at once can deadlock."""


def version() -> str:
    return report.version("evosax")


def _method(case: Case) -> Any:
    kind, options = METHODS[case.method], {}
    if case.method == "cma-es" and case.dim > DENSE_LIMIT:
        kind = algorithms.Sep_CMA_ES
    if case.method == "random-search":
        options["sampling_fn"] = lambda key: jax.random.uniform(
            key, (case.dim,), case.dtype, -case.bound, case.bound
        )
    return kind(case.population, jnp.zeros(case.dim, case.dtype), **options)


def _search(case: Case, key: Array, budget: Array) -> tuple[Array, Array]:
    method, objective = _method(case), case.objective(jnp)
    parameters = method.default_params.replace(**_SETTINGS.get(case.method, {}))
    first_key, init_key, key = jax.random.split(key, 3)

    def generation(number: Array, state: Any) -> Any:
        ask_key, tell_key = jax.random.split(jax.random.fold_in(key, number))
        x, state = method.ask(ask_key, state, parameters)
        x = jnp.clip(x, -case.bound, case.bound)
        return method.tell(tell_key, x, objective(x), state, parameters)[0]

    x, populations = first_population(case, first_key), budget // case.population
    if isinstance(method, PopulationBasedAlgorithm):
        done, state = 1, method.init(init_key, x, objective(x), parameters)
    else:
        done, state = 0, method.init(init_key, x[0], parameters)
    state = jax.lax.fori_loop(done, populations, generation, state)
    return populations * case.population, state.best_fitness


def prepare(case: Case) -> Runner:
    if case.method != "cma-es" or case.dim > DENSE_LIMIT:
        return vmapped(case, _search)
    whole = vmapped(dataclasses.replace(case, split=False), _search)

    def run(seed: int) -> Outcome:
        with _eigh:
            return whole.run(seed)

    return Runner(run, whole.cores)
