"""The strongest peers, on ioh's compiled BBOB functions, a generation to a call."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers import workers
from benchmarks.quality.bbob_cec.trial import PRECISION, SETTINGS, Ending, Trial

NOTE = (
    "minionpy has its default settings, but does not stop when its population has closed. pycma "
    "is set as is usual on BBOB: no bounds, starts in [-4, 4], a first step of 2, nine large "
    "restarts. Evaluations past the budget do not count."
)


class _Objective:
    """Keeps the least error within the budget."""

    def __init__(self, trial: Trial) -> None:
        import ioh

        _, self.dim, self.budget = SETTINGS[trial.setting]
        kind = ioh.ProblemClass.BBOB
        self.problem = ioh.get_problem(trial.function, trial.instance, self.dim, kind)
        self.optimum = self.problem.optimum.y
        self.error, self.evaluations = np.inf, 0

    def __call__(self, points: Any) -> list[float]:
        values = list(self.problem(points))
        if counted := values[: self.budget - self.evaluations]:
            self.error = min(self.error, float(min(counted)) - self.optimum)
            self.evaluations += len(counted)
        return values

    def done(self, _: object) -> bool:
        return self.error <= PRECISION or self.evaluations >= self.budget


def _minionpy(method: str, objective: _Objective, seed: int) -> None:
    import minionpy

    minionpy.Minimizer(
        objective,
        [(-5.0, 5.0)] * objective.dim,
        algo=method,
        maxevals=objective.budget,
        callback=objective.done,
        seed=seed,
        options={"x_tol": -1.0},
    ).optimize()


def _bipop(objective: _Objective, seed: int) -> None:
    import cma

    starts = np.random.default_rng(seed)
    # pycma adds one to the seed at each restart.
    options = {"seed": 1000 * seed, "verbose": -9, "termination_callback": objective.done}
    cma.fmin2(
        None,
        lambda: starts.uniform(-4, 4, objective.dim),
        2.0,
        options,
        restarts=9,
        bipop=True,
        parallel_objective=lambda points: objective(np.array(points)),
    )


class _Rival(NamedTuple):
    package: str
    search: Callable[[_Objective, int], None]


RIVALS = {
    "minionpy-jso": _Rival("minionpy", partial(_minionpy, "jSO")),
    "minionpy-l-shade": _Rival("minionpy", partial(_minionpy, "LSHADE")),
    "pycma-bipop": _Rival("cma", _bipop),
}


def edition(side: str) -> str:
    return ", ".join(f"{name} {metadata.version(name)}" for name in (RIVALS[side].package, "ioh"))


def _run(trial: Trial) -> tuple[Trial, Ending]:
    objective = _Objective(trial)
    RIVALS[trial.side].search(objective, trial.seed)
    return trial, Ending(objective.error, objective.evaluations)


@contextlib.contextmanager
def running(trials: Sequence[Trial], cores: int) -> Iterator[Iterator[tuple[Trial, Ending]]]:
    """The runs as they end, from a process on each core."""
    with workers.pool(cores) as pool:
        yield pool.imap_unordered(_run, trials)
