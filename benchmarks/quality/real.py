"""Median final values on nine real problems, and the mean rank of `Auto` among four peers."""

import argparse
import itertools
from functools import partial

import jax
import numpy as np
from scipy.stats import rankdata

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.peers import workers
from benchmarks.quality import rivals
from benchmarks.quality.problems.real import PROBLEMS
from benchmarks.quality.tally import Tally
from jaxmeta.core.execution.threads import cores

BUDGET = 50_000
DIGITS = 6
"""Medians that agree to this many digits are tied: those runs ended in one local optimum."""


def _auto(tally: Tally, seed: int) -> None:
    jax.config.update("jax_enable_x64", True)  # a worker is a fresh process
    objective = jm.host(tally, vectorized=True)
    jm.minimize(objective, jm.Box(*tally.bounds.T), key=seed, max_evals=tally.budget)


SIDES = {
    "auto": _auto,
    "minionpy-arrde": partial(rivals.minionpy, "ARRDE"),
    "minionpy-l-srtde": partial(rivals.minionpy, "LSRTDE"),
    "minionpy-jso": partial(rivals.minionpy, "jSO"),
    "fcmaes-biteopt": rivals.biteopt,
}


def _run(problem: str, side: str, seed: int) -> float:
    tally = Tally(*PROBLEMS[problem](), BUDGET)
    SIDES[side](tally, seed)
    return tally.least


def mean_ranks(medians: np.ndarray) -> np.ndarray:
    """Each side's mean rank, from a row of medians for each problem. Ties share their ranks."""
    return rankdata(np.char.mod(f"%.{DIGITS}g", medians).astype(float), axis=1).mean(axis=0)


def add_options(parser: argparse.ArgumentParser) -> None:
    some = f"some of {','.join(PROBLEMS)}; gives no verdict"
    parser.add_argument("--runs", type=command.count, default=15)
    parser.add_argument("--problems", type=command.names(PROBLEMS), default=[*PROBLEMS], help=some)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    report.say_versions(map(report.version, ("minionpy", "fcmaes")))
    medians, rows = [], []
    with workers.pool(cores()) as pool:
        for problem in options.problems:
            report.progress(f"Running {problem}")
            runs = itertools.product([problem], SIDES, range(1, options.runs + 1))
            values = np.reshape(pool.starmap(_run, runs, chunksize=1), (len(SIDES), -1))
            medians.append(np.median(values, axis=1))
            rows.append((problem, *(f"{median:,.{DIGITS + 1}g}" for median in medians[-1])))
    ranks = mean_ranks(np.array(medians))
    rows.append(("Mean rank", *(f"{rank:.2f}" for rank in ranks)))
    report.say(
        f"## Real problems with {BUDGET:,} evaluations",
        f"Medians of {options.runs} runs. Those that agree to {DIGITS} digits share their ranks.",
        report.table(("Problem", *SIDES), rows),
        f"{rivals.MINIONPY} BiteOpt has its default settings. {rivals.BUDGET}",
    )
    if len(options.problems) < len(PROBLEMS):
        return []
    ours, best = ranks[0], ranks[1:].min()
    target = f"below the best peer's {best:.2f}"
    return [report.Verdict("real problems: auto's mean rank", f"{ours:.2f}", target, ours < best)]
