"""The peers' searches. Each runs on a `Tally` until that is done, or until it gives up."""

import contextlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.quality.tally import Tally

MINIONPY = "minionpy has its default settings, but does not stop when its population has closed."
BIPOP = (
    "pycma is set as is usual on BBOB: no bounds, starts in [-4, 4], a first step of 2, nine "
    "large restarts."
)
SLSQP = (
    "SciPy's SLSQP restarts from uniform points, with `ftol=1e-12`; its finite differences count."
)
EVOLUTION = (
    "SciPy's `differential_evolution` has its default settings, but `tol=0`, so that it may spend "
    "the budget."
)
BUDGET = "Evaluations past the budget do not count."


class _Done(Exception):
    """Ends a SciPy search between its callbacks."""


def _finite(value: float) -> float:
    """Not every peer can rank a NaN."""
    return float(value) if math.isfinite(value) else 1e100


def _at_point(tally: Tally, point: np.ndarray) -> float:
    if tally.done():
        raise _Done
    return _finite(tally(point[None])[0])


def minionpy(method: str, tally: Tally, seed: int) -> None:
    from minionpy import Minimizer

    Minimizer(
        lambda points: list(map(_finite, tally(points))),
        list(map(tuple, tally.bounds)),
        algo=method,
        maxevals=tally.budget,
        callback=tally.done,
        seed=seed,
        options={"x_tol": -1.0},
    ).optimize()


def bipop(tally: Tally, seed: int) -> None:
    import cma

    starts = np.random.default_rng(seed)
    # pycma adds one to the seed at each restart.
    options = {"seed": 1000 * seed, "verbose": -9, "termination_callback": tally.done}
    cma.fmin2(
        None,
        lambda: starts.uniform(-4, 4, len(tally.bounds)),
        2.0,
        options,
        restarts=9,
        bipop=True,
        parallel_objective=lambda points: tally(np.array(points)).tolist(),
    )


def biteopt(tally: Tally, seed: int) -> None:
    from fcmaes import bitecpp

    result = bitecpp.minimize(
        lambda point: _finite(tally([point])[0]),
        optimize.Bounds(*tally.bounds.T),
        max_evaluations=tally.budget,
        rg=np.random.default_rng(seed),
    )
    if not result.success:  # fcmaes swallows exceptions
        raise RuntimeError(f"BiteOpt failed after {tally.evaluations} evaluations")


def slsqp(
    tally: Tally, seed: int, x0: np.ndarray | None = None, constraints: Sequence[Any] = ()
) -> None:
    starts = np.random.default_rng(seed)
    with contextlib.suppress(_Done):
        while True:
            optimize.minimize(
                partial(_at_point, tally),
                starts.uniform(*tally.bounds.T) if x0 is None else x0,
                method="SLSQP",
                bounds=tally.bounds,
                constraints=constraints,
                options={"ftol": 1e-12, "maxiter": 1000},
            )
            x0 = None


def differential_evolution(tally: Tally, seed: int) -> None:
    with contextlib.suppress(_Done):
        optimize.differential_evolution(
            partial(_at_point, tally), tally.bounds, maxiter=tally.budget, tol=0, rng=seed
        )
