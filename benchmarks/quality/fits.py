"""How often `Auto` and SciPy's differential evolution reach NIST's certified sums of squares."""

import argparse

import jax
import numpy as np

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.quality import rivals
from benchmarks.quality.problems import nist
from benchmarks.quality.tally import Tally

BUDGET_PER_PARAMETER = 5_000
RELATIVE, ABSOLUTE = 1e-6, 1e-20
LIMIT = report.Limit("at least", 0.85)


def target(fit: nist.Fit) -> float:
    return fit.certified_sum * (1 + RELATIVE) + ABSOLUTE


def _solved(name: str, runs: int) -> tuple[int, int]:
    """How many runs of `Auto` succeed, and how many of SciPy's."""
    report.progress(f"Fitting {name}")
    fit = nist.load(name)
    budget, batched = BUDGET_PER_PARAMETER * len(fit.bounds), jax.jit(jax.vmap(fit.sum_of_squares))
    ours = jm.minimize(
        fit.sum_of_squares, jm.Box(*fit.bounds.T), key=0, runs=runs, max_evals=budget
    )
    theirs = [Tally(batched, fit.bounds, budget, target(fit)) for _ in range(runs)]
    for seed, tally in enumerate(theirs):
        rivals.differential_evolution(tally, seed)
    return int(np.sum(ours.fun <= target(fit))), sum(each.least <= target(fit) for each in theirs)


def add_options(parser: argparse.ArgumentParser) -> None:
    add, some = parser.add_argument, f"some of {','.join(nist.MODELS)}; gives no verdict"
    add("--runs", type=command.count, default=20)
    add("--problems", type=command.names(nist.MODELS), default=[*nist.MODELS], help=some)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    report.say_versions([report.version("scipy")])
    solved = {name: _solved(name, options.runs) for name in options.problems}
    shares = np.mean(list(solved.values()), axis=0) / options.runs
    rows = [(name, *counts) for name, counts in solved.items()]
    rows.append(("Share of all runs", *(f"{share:.3f}" for share in shares)))
    report.say(
        f"## NIST's fits with {BUDGET_PER_PARAMETER:,} evaluations for each parameter",
        f"Runs of {options.runs} that reach the certified sum of squares, to a relative "
        f"{RELATIVE:g} plus an absolute {ABSOLUTE:g}. The latter matters only to Lanczos1, whose "
        "certified 1.4e-25 is the rounding of its data: the certified parameters, at their 11 "
        "digits, give 4e-21. Each parameter ranges from 0 to ten times its larger start.",
        report.table(("Fit", "auto", "scipy-differential-evolution"), rows),
        f"{rivals.EVOLUTION} The data are from NIST's Statistical Reference Datasets.",
    )
    verdict = report.Verdict.of("NIST's fits: share of auto's runs that succeed", shares[0], LIMIT)
    return [verdict] if len(solved) == len(nist.MODELS) else []
