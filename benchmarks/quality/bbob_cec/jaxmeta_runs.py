"""jaxmeta's runs: one compilation for a method and a setting, and a thread on each core."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import jax

import jaxmeta as jm
from benchmarks.quality.bbob_cec.trial import PRECISION, SETTINGS, Ending, Trial
from jaxmeta.problems.stacking import shared


def edition() -> str:
    """A digest of the source that decides a run, which may change while the version does not."""
    digest, root = hashlib.sha256(jax.__version__.encode()), Path(jm.__file__).parent
    for folder in ("algorithms", "api", "core", "problems"):
        for path in sorted((root / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return f"jaxmeta source {digest.hexdigest()[:12]}"


def _problem(trial: Trial) -> jm.problems.Problem:
    suite, dim, *_ = SETTINGS[trial.setting]
    if suite == "BBOB":
        return jm.problems.bbob(trial.function, dim, trial.instance)
    build = jm.problems.cec2017 if suite == "CEC2017" else jm.problems.cec2022
    return build(trial.function, dim)


def _run(trial: Trial, problem: jm.problems.Problem, objective: Any) -> tuple[Trial, Ending]:
    result = jm.minimize(
        objective,
        problem.bounds,
        trial.side,
        key=trial.seed,
        max_evals=SETTINGS[trial.setting].budget,
        target=problem.f_opt + PRECISION,
    )
    return trial, Ending(float(result.fun) - float(problem.f_opt), int(result.nfev))


@contextlib.contextmanager
def running(
    trials: Sequence[Trial], functions: Sequence[int], cores: int
) -> Iterator[Iterator[tuple[Trial, Ending]]]:
    """The runs of one setting as they end.

    The program has a branch for each of `functions`, so that a resumed job runs the same one.
    """
    branches = [_problem(trials[0]._replace(function=function)) for function in functions]
    problems = [_problem(trial) for trial in trials]
    objectives = shared(branches + problems)[len(branches) :]
    pool = ThreadPoolExecutor(cores)
    try:
        jobs = [pool.submit(_run, *job) for job in zip(trials, problems, objectives, strict=True)]
        yield (job.result() for job in as_completed(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
