"""Many searches under a user's `jit(vmap(...))`, beside the same work through `runs=`."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import timing

SLOWDOWN = Limit("at most", 3)
SEARCHES, DIM, BUDGET = 64, 10, 10_000


def rastrigin(x: Array, centre: Array) -> Array:
    return jnp.sum((x - centre) ** 2 - 10 * jnp.cos(2 * jnp.pi * (x - centre)))


def seconds(method: str, repeats: int) -> np.ndarray:
    """Through `runs=`, and under `vmap`."""

    def search(key: Array | int, centre: Array | float, runs: int | None = None) -> Array:
        box, options = jm.Box(-5.0, 5.0, shape=DIM), {"max_evals": BUDGET, "runs": runs}
        return jm.minimize(rastrigin, box, method, key=key, args=(centre,), **options).fun

    mapped, centres = jax.jit(jax.vmap(search)), np.linspace(-1, 1, SEARCHES)
    sides = (
        lambda seed: search(seed, 1.0, SEARCHES),
        lambda seed: mapped(SEARCHES * seed + np.arange(SEARCHES), centres),
    )
    waited = [lambda seed, side=side: side(seed).block_until_ready() for side in sides]
    return timing.medians([lambda s, w=each: timing.timed(w, s)[0] for each in waited], repeats)


def add_options(parser: argparse.ArgumentParser) -> None:
    names = jm.algorithms.names()
    parser.add_argument("--methods", type=command.names(names), default=names)
    parser.add_argument("--repeats", type=command.count, default=3)


def measure(options: argparse.Namespace) -> list[Verdict]:
    rows, verdicts = [], []
    for method in options.methods:
        report.progress(f"Timing {method}")
        plain, mapped = seconds(method, options.repeats)
        rows.append((method, *map(number, (plain, mapped, mapped / plain))))
        verdicts.append(Verdict.of(f"{method}: times as long under vmap", mapped / plain, SLOWDOWN))
    report.say(
        f"Seconds for {SEARCHES} searches of {BUDGET:,} evaluations of a user's own Rastrigin at "
        f"{DIM}-D: the median of {options.repeats} calls, in turn, without compilation.",
        report.table(("Method", "runs=", "vmap", "Ratio"), rows),
    )
    return verdicts
