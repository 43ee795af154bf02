"""OpenES and PGPE: the time for a generation beside evosax's, and the memory for many weights.

The objective is a user's own sum of squares in float32, so cheap that the time is the optimizer's.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.peers import evosax_strategies
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import process, timing

SPEED_UP = Limit("at least", 3)
MEGABYTES = Limit("at most", 1000)
METHODS = {"open-es": "OpenES", "pgpe": "PGPE"}
SETTINGS = evosax_strategies.Settings(population=256, step_size=0.05, rate=0.01)
WORK = 2_000_000
"""Weights times generations in a timed call."""
FEWEST_GENERATIONS, MEMORY_GENERATIONS = 5, 3


def cost(weights: Array, key: Array | None = None) -> Array:
    return jnp.sum((weights - 1) ** 2)


def ours(method: str, start: Array, budget: int, seed: int) -> int:
    strategy = getattr(jm, METHODS[method])(population_size=SETTINGS.population)
    result = jm.minimize(
        cost, None, strategy, x0=start, scale=SETTINGS.step_size, key=seed, max_evals=budget
    )
    return int(jax.block_until_ready(result).nfev)


def evosaxs(method: str, start: Array, budget: int, seed: int) -> int:
    evosax_strategies.search(method, cost, start, SETTINGS, budget, seed).block_until_ready()
    return budget


SIDES: dict[str, Callable[[str, Array, int, int], int]] = {"jaxmeta": ours, "evosax": evosaxs}
"""Each returns how many evaluations it made."""


def speed(sizes: list[int], repeats: int) -> list[Verdict]:
    rows, verdicts = [], []
    for size in sizes:
        generations, start = max(WORK // size, FEWEST_GENERATIONS), jnp.zeros(size, jnp.float32)
        for method in METHODS:
            report.progress(f"Timing {method} with {size:,} weights")
            job = (method, start, generations * SETTINGS.population)
            each = timing.microseconds([partial(side, *job) for side in SIDES.values()], repeats)
            own, theirs = each * SETTINGS.population / 1000
            figure = f"{method}, {size:,} weights: times faster than evosax"
            verdicts.append(Verdict.of(figure, theirs / own, SPEED_UP))
            rows.append((method, *map(number, (size, generations, own, theirs, theirs / own))))
    report.say(
        f"Milliseconds for a generation of {SETTINGS.population}, in float32: the median of "
        f"{repeats} calls, in turn. evosax runs a compiled `lax.scan` of ask, evaluate and tell, "
        "with Adam. Compilation is left out.",
        report.table(("Method", "Weights", "Generations", *SIDES, "Ratio"), rows),
    )
    report.say_versions([report.version("evosax")])
    return verdicts


def search_briefly(method: str, size: int) -> None:
    budget = MEMORY_GENERATIONS * SETTINGS.population
    evaluations = ours(method, jnp.zeros(size, jnp.float32), budget, seed=0)
    assert evaluations > budget - SETTINGS.population


def memory(size: int) -> list[Verdict]:
    rows, verdicts = [], []
    for method in METHODS:
        report.progress(f"Running {method} with {size:,} weights")
        script = f"import {__name__} as part; part.search_briefly({method!r}, {size})"
        seconds, megabytes = process.measure([sys.executable, "-c", script])
        verdicts.append(Verdict.of(f"{method}, {size:,} weights: peak MB", megabytes, MEGABYTES))
        rows.append((method, number(megabytes), number(seconds)))
    report.say(
        f"A fresh process that compiles and runs {MEMORY_GENERATIONS} generations of "
        f"{SETTINGS.population} members with {size:,} float32 weights. One stored population "
        f"would be {number(SETTINGS.population * size * 4 / 1e6)} MB.",
        report.table(("Method", "Peak MB", "Seconds"), rows),
    )
    return verdicts


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", choices=("speed", "memory"))
    add("--weights", type=command.numbers, default=[1_000, 100_000], help="such as 100,5000")
    add("--repeats", type=command.count, default=3)
    add("--memory-weights", type=command.count, default=1_000_000)


def measure(options: argparse.Namespace) -> list[Verdict]:
    jax.config.update("jax_enable_x64", False)  # evosax draws its noise in the default precision
    verdicts = []
    if options.only != "memory":
        verdicts += speed(options.weights, options.repeats)
    if options.only != "speed":
        verdicts += memory(options.memory_weights)
    return verdicts
