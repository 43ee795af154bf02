"""Networks trained from noisy evaluations: the default beside evosax's OpenES, PGPE and SNES."""

import argparse
from collections.abc import Mapping
from typing import NamedTuple

import jax

import jaxmeta as jm
from benchmarks import report
from benchmarks.quality import learning_peers, seeds
from benchmarks.quality.bbob_cec.scores import Mean
from benchmarks.quality.problems.networks import BATCH, ROLLOUTS, TASKS, Task
from benchmarks.report import Verdict

OURS = "auto"
PEERS = {f"evosax-{method}": method for method in learning_peers.RATES}
SETTINGS = "population, first step size, learning rate"


class Run(NamedTuple):
    score: float
    fun: float
    fun_error: float
    true_loss: float


def _ours(task: Task, seed: int) -> Run:
    start = task.initial_weights(seed)
    best = jm.minimize(task.loss, None, x0=start, stochastic=True, key=seed, max_evals=task.budget)
    return Run(*map(float, (task.score(best.x), best.fun, best.fun_error, task.true_loss(best.x))))


def verdicts(name: str, means: Mapping[str, Mean]) -> list[Verdict]:
    """Empty unless every side ran."""
    if set(means) != {OURS, *PEERS}:
        return []
    best = max(PEERS, key=lambda side: means[side].value)
    target, met = (
        f"at least {best}'s {seeds.cell(means[best])}",
        means[OURS].value >= means[best].value,
    )
    return [Verdict(f"{name}: {OURS}'s mean score", seeds.cell(means[OURS]), target, met)]


def _say_grid(names: list[str]) -> None:
    rows = []
    for name in names:
        task = TASKS[name]()
        for side, method in PEERS.items():
            report.progress(f"Choosing settings for {side} on {name}")
            settings, score = learning_peers.choose(name, task, method)
            rows.append((name, side, settings, f"{score:.4g}"))
    report.say(report.table(("Task", "Side", SETTINGS.capitalize(), "Mean score"), rows))


def _say_estimates(runs: Mapping[tuple[str, int], Run]) -> None:
    rows = [(*which, *(f"{figure:.4g}" for figure in run)) for which, run in runs.items()]
    report.say(
        f"## What `{OURS}` reported",
        "The true loss is minus the score of a policy, and the cross-entropy on all training rows "
        "for the digits. That of a policy is itself a mean of rollouts, with an error of its own.",
        report.table(("Task", "Seed", "Score", "`fun`", "`fun_error`", "True loss"), rows),
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    seeds.add_options(parser, TASKS, (OURS, *PEERS))
    parser.add_argument("--grid", action="store_true", help="only choose the peers' settings anew")


def measure(options: argparse.Namespace) -> list[Verdict]:
    jax.config.update("jax_enable_x64", False)
    report.say_versions(map(report.version, ("evosax", "gymnax", "scikit-learn")))
    if options.grid:
        _say_grid(options.tasks)
        return []
    rows, judged, runs = [], [], {}
    for name in options.tasks:
        task, means = TASKS[name](), {}
        for side in options.sides:
            report.progress(f"Running {side} on {name}")
            if side == OURS:
                runs |= {(name, seed): _ours(task, seed) for seed in options.seeds}
                settings, scores = "none", [runs[name, seed].score for seed in options.seeds]
            else:
                settings = learning_peers.CHOSEN[name][method := PEERS[side]]
                scores = [learning_peers.score(task, method, settings, s) for s in options.seeds]
            means[side], each = seeds.mean(scores), ", ".join(f"{score:.3g}" for score in scores)
            rows.append((name, f"{task.budget:,}", side, settings, seeds.cell(means[side]), each))
        judged += verdicts(name, means)
    report.say(
        "## Training networks",
        f"A policy's score is its mean return in {ROLLOUTS} fresh rollouts; an evaluation is one "
        "rollout. The score on the digits is held-out accuracy; an evaluation is the loss on "
        f"{BATCH} random rows. Means of {len(options.seeds)} seeds ± their standard errors, in "
        "float32. All sides start from the same weights.",
        report.table(("Task", "Evaluations", "Side", "Settings", "Score", "Each seed"), rows),
        f"A peer returns its mean. Its settings ({SETTINGS}) are the best of a grid for each task, "
        "on other seeds.",
    )
    if runs:
        _say_estimates(runs)
    return judged
