"""What `jm.host` costs beside SciPy, and the memory of a large pytree.

Both sides run rand/1/bin differential evolution with the same settings on a NumPy sphere, which is
so cheap that the time is the optimizer's own.
"""

import argparse
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.peers.case import CROSSOVER, MUTATION
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import process, timing

SPEED_UP = Limit("at least", 1)
COPIES = Limit("at most", 10)
"""Of the population, at the peak. A (parameters, parameters) array would be hundreds."""
POPULATIONS = (4, 100, 200, 400)
"""The first is the baseline: Python, JAX and the compiler, with next to no population."""
LAYERS = 10


class Sphere:
    """Counts the points that it is given, whose variables lie along `axis`."""

    def __init__(self, axis: int) -> None:
        self.axis, self.points = axis, 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = (x * x).sum(axis=self.axis)
        self.points += values.size
        return values


def ours(vectorized: bool, dim: int, population: int, budget: int, seed: int) -> int:
    sphere = Sphere(axis=-1)
    method = jm.DifferentialEvolution(
        population_size=population, mutation=MUTATION, crossover=CROSSOVER
    )
    bounds = [(-100, 100)] * dim
    result = jm.minimize(jm.host(sphere, vectorized), bounds, method, key=seed, max_evals=budget)
    jax.block_until_ready(result)
    return sphere.points


def scipys(
    vectorized: bool, dim: int, population: int, budget: int, seed: int, updating: str
) -> int:
    sphere, random = Sphere(axis=0), np.random.default_rng(seed)
    scipy.optimize.differential_evolution(
        sphere,
        [(-100, 100)] * dim,
        strategy="rand1bin",
        maxiter=budget // population - 1,
        init=random.uniform(-100, 100, (population, dim)),
        mutation=MUTATION,
        recombination=CROSSOVER,
        tol=0,
        polish=False,
        updating=updating,
        vectorized=vectorized,
        rng=random,
    )
    return sphere.points


def speed(dims: list[int], population: int, budget: int, repeats: int) -> list[Verdict]:
    rows, verdicts = [], []
    for dim in dims:
        for calls, vectorized in (("point by point", False), ("vectorized", True)):
            job = (vectorized, dim, population, budget)
            modes = ("deferred",) if vectorized else ("deferred", "immediate")
            sides = [partial(ours, *job), *(partial(scipys, *job, updating=m) for m in modes)]
            own, *theirs = timing.microseconds(sides, repeats)
            ratio = min(theirs) / own
            figure = f"`jm.host`, {calls}, {dim}-D: times faster than SciPy"
            verdicts.append(Verdict.of(figure, ratio, SPEED_UP))
            rows.append((calls, dim, *map(number, (own, min(theirs), ratio))))
    report.say(
        f"Microseconds for an evaluation; population {population}, {budget:,} evaluations. "
        "SciPy has the quicker of its two ways of updating. Compilation is left out.",
        report.table(("Calls", "Variables", "jm.host", "SciPy", "Ratio"), rows),
    )
    report.say_versions([report.version("scipy")])
    return verdicts


def search_pytree(parameters: int, population: int) -> None:
    """Five rounds on a tree of float32 layers."""
    layers = {f"layer{i}": np.ones(parameters // LAYERS, np.float32) for i in range(LAYERS)}

    def cost(tree: dict[str, jax.Array]) -> jax.Array:
        return sum(jnp.sum(leaf**2) for leaf in tree.values())

    method = jm.DifferentialEvolution(population_size=population)
    result = jm.minimize(cost, jm.Box.around(layers, 1), method, key=0, max_evals=5 * population)
    assert result.success


def memory(parameters: int, populations: list[int]) -> list[Verdict]:
    def megabytes(population: int) -> float:
        script = f"import {__name__} as part; part.search_pytree({parameters}, {population})"
        return process.measure([sys.executable, "-c", script]).megabytes

    least, *others = populations
    baseline, rows, verdicts = megabytes(least), [], []
    for population in others:
        peak, size = megabytes(population), population * parameters * 4 / 1e6
        copies = (peak - baseline) / size
        verdicts.append(Verdict.of(f"Copies of a population of {population}", copies, COPIES))
        rows.append((population, *map(number, (size, peak, copies))))
    report.say(
        f"Peak memory of a process that searches a pytree of {parameters:,} float32 parameters. "
        f"Copies are counted above the {number(baseline)} MB of a population of {least}.",
        report.table(("Population", "Its MB", "Peak MB", "Copies"), rows),
    )
    return verdicts


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=("speed", "memory"))
    parser.add_argument("--dims", type=command.numbers, default=[2, 10, 100], help="such as 2,30")
    parser.add_argument("--population", type=command.count, default=50)
    parser.add_argument("--budget", type=command.count, default=10_000)
    parser.add_argument("--repeats", type=command.count, default=5)
    parser.add_argument("--parameters", type=command.count, default=100_000)
    parser.add_argument("--populations", type=command.numbers, default=POPULATIONS)


def measure(options: argparse.Namespace) -> list[Verdict]:
    verdicts = []
    if options.only != "memory":
        verdicts += speed(options.dims, options.population, options.budget, options.repeats)
    if options.only != "speed":
        verdicts += memory(options.parameters, options.populations)
    return verdicts
