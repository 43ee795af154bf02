"""The peers' runs, on ioh's compiled BBOB functions and minionpy's compiled CEC2017."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers import workers
from benchmarks.quality import rivals
from benchmarks.quality.bbob_cec.trial import PRECISION, SETTINGS, Ending, Trial
from benchmarks.quality.tally import Tally


class _Rival(NamedTuple):
    packages: tuple[str, ...]
    search: Callable[[Tally, int], None]
    note: str


RIVALS = {
    "minionpy-jso": _Rival(("minionpy", "ioh"), partial(rivals.minionpy, "jSO"), rivals.MINIONPY),
    "minionpy-l-shade": _Rival(
        ("minionpy", "ioh"), partial(rivals.minionpy, "LSHADE"), rivals.MINIONPY
    ),
    "minionpy-l-srtde": _Rival(("minionpy",), partial(rivals.minionpy, "LSRTDE"), rivals.MINIONPY),
    "pycma-bipop": _Rival(("cma", "ioh"), rivals.bipop, rivals.BIPOP),
    "scipy-slsqp": _Rival(("scipy", "ioh"), rivals.slsqp, rivals.SLSQP),
}


def edition(side: str) -> str:
    return ", ".join(f"{name} {metadata.version(name)}" for name in RIVALS[side].packages)


def _problem(trial: Trial) -> tuple[Callable[[Any], Any], float, float]:
    """The function of a batch, the half width of its box, and its optimum."""
    setting = SETTINGS[trial.setting]
    if setting.suite == "CEC2017":
        import minionpy

        return minionpy.CEC2017Functions(trial.function, setting.dim), 100.0, 100.0 * trial.function
    import ioh

    problem = ioh.get_problem(trial.function, trial.instance, setting.dim, ioh.ProblemClass.BBOB)
    return problem, 5.0, problem.optimum.y


def _run(trial: Trial) -> tuple[Trial, Ending]:
    setting, (function, reach, optimum) = SETTINGS[trial.setting], _problem(trial)
    bounds = np.tile([-reach, reach], (setting.dim, 1))
    tally = Tally(function, bounds, setting.budget, optimum + PRECISION)
    RIVALS[trial.side].search(tally, trial.seed)
    return trial, Ending(tally.least - optimum, tally.evaluations)


@contextlib.contextmanager
def running(trials: Sequence[Trial], cores: int) -> Iterator[Iterator[tuple[Trial, Ending]]]:
    """The runs as they end, from a process on each core."""
    with workers.pool(cores) as pool:
        yield pool.imap_unordered(_run, trials)
