"""Do the rivals agree with other people's programs?

Both sides minimise the same shifted functions with the same budget. A two-sided Mann-Whitney test
compares their final errors.
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import mannwhitneyu

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.peers import rival_programs as programs

DIM, BOUND = 10, 5.0
OPTIMUM = np.linspace(-3.0, 3.5, DIM)
LEVEL = 0.01


def sphere(z: Any, xp: Any) -> Any:
    return z @ z


def rosenbrock(z: Any, xp: Any) -> Any:
    return (100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2).sum()


def rastrigin(z: Any, xp: Any) -> Any:
    return (z**2 + 20 * xp.sin(np.pi * z) ** 2).sum()


FUNCTIONS = (sphere, rosenbrock, rastrigin)


class Match(NamedTuple):
    method: jm.Algorithm
    package: str
    run: Callable[[programs.Task], None]
    max_evals: int


# The budgets are what the slower side can afford.
MATCHES = {
    "bee-colony": Match(jm.BeeColony(), "pygmo", programs.bee_colony, 10_050),
    "ant-colony": Match(jm.AntColony(), "mealpy", programs.ant_colony, 2_000),
    "firefly": Match(jm.Firefly(population_size=20), "evolopy", programs.firefly, 2_000),
    "genetic": Match(jm.Genetic(), "pymoo", programs.genetic, 2_000),
    "particle-swarm": Match(jm.ParticleSwarm(), "pygmo", programs.particle_swarm, 5_000),
    "whale": Match(jm.Whale(), "evolopy", programs.whale, 3_000),
    "grey-wolf": Match(jm.GreyWolf(), "evolopy", programs.grey_wolf, 3_000),
    "harris-hawks": Match(jm.HarrisHawks(), "evolopy", programs.harris_hawks, 3_000),
    "sine-cosine": Match(jm.SineCosine(), "evolopy", programs.sine_cosine, 3_000),
    "salp-swarm": Match(jm.SalpSwarm(), "evolopy", programs.salp_swarm, 3_000),
    "teaching-learning": Match(jm.TeachingLearning(), "mealpy", programs.teaching_learning, 2_050),
    "simulated-annealing": Match(
        jm.SimulatedAnnealing(temperature=programs.TEMPERATURE),
        "pygmo",
        programs.simulated_annealing,
        5_000,
    ),
}


def _chosen(x: jax.Array, number: jax.Array) -> jax.Array:
    return jnp.stack([function(x - OPTIMUM, jnp) for function in FUNCTIONS])[number]


def our_errors(match: Match, number: int, runs: int, seed: int) -> np.ndarray:
    box = jm.Box(-BOUND, BOUND, shape=DIM)
    options = {"key": seed, "max_evals": match.max_evals, "runs": runs, "args": (np.int32(number),)}
    return np.asarray(jm.minimize(_chosen, box, match.method, **options).fun)


def their_error(match: Match, number: int, seed: int) -> float:
    """The least value within the budget, whatever the program itself counts or reports."""
    values: list[float] = []

    def objective(x: np.ndarray) -> float:
        values.append(float(FUNCTIONS[number](x - OPTIMUM, np)))
        return values[-1]

    size = match.method.population_size
    match.run(programs.Task(objective, DIM, BOUND, size, match.max_evals // size, seed))
    if len(values) < match.max_evals:
        raise RuntimeError(f"{match.package} spent {len(values)} of {match.max_evals} evaluations")
    return min(values[: match.max_evals])


def compare(name: str, number: int, runs: int, seed: int) -> list[str]:
    """A row of the table."""
    match = MATCHES[name]
    theirs = [their_error(match, number, seed * runs + run) for run in range(runs)]
    ours = our_errors(match, number, runs, seed)
    test = mannwhitneyu(ours, theirs)
    lower = "jaxmeta" if test.statistic < runs**2 / 2 else match.package
    return [
        name,
        match.package,
        f"{match.max_evals:,}",
        FUNCTIONS[number].__name__,
        *(report.number(float(np.median(errors))) for errors in (ours, theirs)),
        f"{test.pvalue:.2g}",
        "agree" if test.pvalue >= LEVEL else f"{lower} lower",
    ]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--methods", type=command.names(MATCHES), default=list(MATCHES))
    parser.add_argument("--runs", type=command.at_least(2), default=30, help="on each side")
    parser.add_argument("--seed", type=command.at_least(0), default=0)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    rows = [
        compare(name, number, options.runs, options.seed)
        for name in options.methods
        for number in range(len(FUNCTIONS))
    ]
    header = ["Method", "Peer", "Evaluations", "Function", "jaxmeta", "Peer's", "p", "Finding"]
    report.say(f"Median errors of {options.runs} runs at {DIM}-D.", report.table(header, rows))
    report.say_versions(report.version(MATCHES[name].package) for name in options.methods)
    return []
