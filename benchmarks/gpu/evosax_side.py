"""evosax's search: a `lax.scan` of ask, evaluate and tell, under `vmap`."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from evosax import algorithms
from evosax.algorithms.population_based.base import PopulationBasedAlgorithm
from jax import Array

from benchmarks.gpu.h100 import Program
from benchmarks.peers import evosax
from benchmarks.peers._vmapped import first_population
from benchmarks.peers.case import Case

_STRATEGIES = {
    "cr-fm-nes": algorithms.CR_FM_NES,
    "lm-ma-es": algorithms.LM_MA_ES,
    "open-es": algorithms.Open_ES,
    "pgpe": algorithms.PGPE,
    "snes": algorithms.SNES,
}
METHODS = {*evosax.METHODS, *_STRATEGIES}


def _rounds(case: Case) -> int:
    return case.budget // case.population


def _method(case: Case) -> tuple[Any, Any]:
    """With its parameters."""
    if case.method in _STRATEGIES:
        method = _STRATEGIES[case.method](case.population, jnp.zeros(case.dim, case.dtype))
    else:
        method = evosax._method(case)
    return method, method.default_params.replace(**evosax._SETTINGS.get(case.method, {}))


def _run(case: Case, key: Array) -> tuple[Array, Array]:
    with jax.ensure_compile_time_eval():  # LM-MA-ES cannot be set up under `jit`
        method, parameters = _method(case)
    objective = case.objective(jnp)

    def generation(carry: tuple[Any, Array], _: None) -> tuple[tuple[Any, Array], None]:
        state, key = carry
        key, ask_key, tell_key = jax.random.split(key, 3)
        x, state = method.ask(ask_key, state, parameters)
        x = jnp.clip(x, -case.bound, case.bound)
        return (method.tell(tell_key, x, objective(x), state, parameters)[0], key), None

    first_key, init_key, key = jax.random.split(key, 3)
    x = first_population(case, first_key)
    start = (x, objective(x)) if isinstance(method, PopulationBasedAlgorithm) else (x[0],)
    state = method.init(init_key, *start, parameters)
    (state, _), _ = jax.lax.scan(generation, (state, key), length=_rounds(case))
    return state.best_solution, state.best_fitness


def _runs(case: Case, seed: Array) -> tuple[Array, Array]:
    return jax.vmap(partial(_run, case))(jax.random.split(jax.random.key(seed), case.runs))


_compiled_runs = jax.jit(_runs, static_argnums=0)


def search(case: Case, seed: int) -> int:
    """Returns the evaluations of all runs."""
    jax.block_until_ready(_compiled_runs(case, np.uint32(seed)))
    return case.runs * _rounds(case) * case.population


def program(case: Case) -> Program:
    return Program(partial(_runs, case), (np.uint32(0),), _rounds(case))
