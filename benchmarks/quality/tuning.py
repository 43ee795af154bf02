"""scikit-learn models tuned over mixed spaces: the default beside TPE and random search."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

import jaxmeta as jm
from benchmarks import report
from benchmarks.quality import seeds
from benchmarks.quality.bbob_cec.scores import Mean
from benchmarks.quality.problems.models import TASKS, Range, Task
from benchmarks.report import Verdict

BUDGETS = (60, 200)
OURS, TPE = "auto", "optuna-tpe"
RULE = (
    f"`{OURS}` is level with TPE if its mean is no worse than TPE's by more than one standard "
    "error of their difference."
)


def _ours(task: Task, seed: int) -> list[float]:
    """A run for each budget, since the default plans by it."""
    space = {
        name: jm.Box(kind.low, kind.high, log=kind.log, integer=kind.integer)
        if isinstance(kind, Range)
        else jm.Choice(kind)
        for name, kind in task.space.items()
    }
    search = partial(jm.minimize, jm.host(task.loss), space, key=seed)
    return [float(search(max_evals=budget).fun) for budget in BUDGETS]


def _suggest(trial: Any, name: str, kind: Range | list[str]) -> Any:
    if not isinstance(kind, Range):
        return trial.suggest_categorical(name, kind)
    draw = trial.suggest_int if kind.integer else trial.suggest_float
    return draw(name, kind.low, kind.high, log=kind.log)


def _optuna(sampler: str, task: Task, seed: int) -> list[float]:
    """A sampler is not told the budget, so a shorter run is the beginning of the longest."""
    import optuna

    def objective(trial: optuna.Trial) -> float:
        return task.loss({name: _suggest(trial, name, kind) for name, kind in task.space.items()})

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.optimize(objective, n_trials=max(BUDGETS))
    return [min(trial.value for trial in study.trials[:budget]) for budget in BUDGETS]


SIDES: dict[str, Callable[[Task, int], list[float]]] = {
    OURS: _ours,
    TPE: partial(_optuna, "TPESampler"),
    "optuna-random": partial(_optuna, "RandomSampler"),
}
"""Each gives the least loss at each budget."""


def verdict(figure: str, ours: Mean, tpe: Mean) -> Verdict:
    margin = math.hypot(ours.standard_error, tpe.standard_error)
    met = None if math.isnan(margin) else ours.value <= tpe.value + margin
    return Verdict(
        figure, f"{ours.value:.4g}", f"at most TPE's {tpe.value:.4g} + {margin:.2g}", met
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    seeds.add_options(parser, TASKS, SIDES)


@threadpool_limits.wrap(limits=1)
def measure(options: argparse.Namespace) -> list[Verdict]:
    report.say_versions(map(report.version, ("optuna", "scikit-learn")))
    rows, verdicts = [], []
    for name in options.tasks:
        task, runs = TASKS[name], {}
        for side in options.sides:
            report.progress(f"Running {side} on {name}")
            runs[side] = [SIDES[side](task, seed) for seed in options.seeds]
        for index, budget in enumerate(BUDGETS):
            means = {side: seeds.mean([run[index] for run in runs[side]]) for side in runs}
            rows.append((name, task.loss_name, budget, *map(seeds.cell, means.values())))
            if {OURS, TPE} <= set(means):
                figure = f"{name}, {budget} evaluations: {OURS}'s mean loss"
                verdicts.append(verdict(figure, means[OURS], means[TPE]))
    report.say(
        "## Tuning models",
        f"The least validation loss found: means of {len(options.seeds)} seeds ± their standard "
        f"errors. Optuna's samplers have their default settings. {RULE}",
        report.table(("Task", "Loss", "Evaluations", *options.sides), rows),
    )
    return verdicts
