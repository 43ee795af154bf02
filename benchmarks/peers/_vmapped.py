"""What peers written in JAX share: a first population, and runs as one `jit` of a `vmap`."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
from jax import Array

from benchmarks.peers.case import Case, Outcome, Runner

Search = Callable[[Case, Array, Array], tuple[Array, Array]]
"""From the case, one run's key and its budget, to its evaluations and its best value."""


def first_population(case: Case, key: Array) -> Array:
    shape = (case.population, case.dim)
    return jax.random.uniform(key, shape, case.dtype, -case.bound, case.bound)


@partial(jax.jit, static_argnums=(0, 1))
def _searches(search: Search, case: Case, seed: int, budget: Array) -> tuple[Array, Array]:
    keys = jax.random.split(jax.random.key(seed), case.runs)
    return jax.vmap(lambda key: search(case, key, budget))(keys)


def vmapped(case: Case, search: Search) -> Runner:
    """The budget is data, so that all budgets share a program. So do all shares of the runs."""
    count = case.shares
    share = dataclasses.replace(case, runs=-(-case.runs // count), budget=2 * case.population)

    def run_share(seed: int) -> Outcome:
        with jax.enable_x64(case.dtype == "float64"):
            return Outcome.of(*_searches(search, share, seed, case.budget))

    def run(seed: int) -> Outcome:
        with ThreadPoolExecutor(count) as pool:
            return Outcome.joined(pool.map(run_share, range(seed * count, (seed + 1) * count)))

    return Runner(run, case.cores)
