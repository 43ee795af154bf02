"""evosax's settings for each task of `learning`, and the grid that chose them."""

import itertools

import numpy as np

from benchmarks.peers import evosax_strategies
from benchmarks.peers.evosax_strategies import Settings
from benchmarks.quality.problems.networks import Task

STEP_SIZES = (0.03, 0.1, 0.3)
RATES = {"open-es": (0.01, 0.03, 0.1), "pgpe": (0.01, 0.03, 0.1), "snes": (0.5, 1.0, 2.0)}
POPULATIONS = {
    "cartpole": (16, 40, 100),
    "acrobot": (16, 40, 100),
    "pendulum": (32, 64, 128, 256),
    "digits": (32, 64, 128),
}
"""Each divides its task's budget."""
FIRST_SEEDS, FURTHER_SEEDS = range(101, 103), range(103, 109)
FINALISTS = 4

CHOSEN: dict[str, dict[str, Settings]] = {
    "cartpole": {
        "open-es": Settings(16, 0.1, 0.01),
        "pgpe": Settings(16, 0.1, 0.01),
        "snes": Settings(16, 0.03, 2.0),
    },
    "acrobot": {
        "open-es": Settings(40, 0.1, 0.1),
        "pgpe": Settings(16, 0.1, 0.03),
        "snes": Settings(100, 0.1, 2.0),
    },
    "pendulum": {
        "open-es": Settings(32, 0.1, 0.03),
        "pgpe": Settings(32, 0.3, 0.1),
        "snes": Settings(64, 0.3, 2.0),
    },
    "digits": {
        "open-es": Settings(64, 0.1, 0.03),
        "pgpe": Settings(64, 0.1, 0.03),
        "snes": Settings(128, 0.1, 2.0),
    },
}
"""What `python -m benchmarks.quality learning --grid` prints."""


def score(task: Task, method: str, settings: Settings, seed: int) -> float:
    start = task.initial_weights(seed)
    mean = evosax_strategies.search(method, task.loss, start, settings, task.budget, seed)
    return float(task.score(mean))


def choose(name: str, task: Task, method: str) -> tuple[Settings, float]:
    """The best settings, and their mean score. Only the finalists get the further seeds."""
    grid = itertools.product(POPULATIONS[name], STEP_SIZES, RATES[method])
    scores = {
        settings: [score(task, method, settings, seed) for seed in FIRST_SEEDS]
        for settings in itertools.starmap(Settings, grid)
    }

    def mean(settings: Settings) -> float:
        return float(np.mean(scores[settings]))

    finalists = sorted(scores, key=mean, reverse=True)[:FINALISTS]
    for settings in finalists:
        scores[settings] += [score(task, method, settings, seed) for seed in FURTHER_SEEDS]
    best = max(finalists, key=mean)
    return best, mean(best)
