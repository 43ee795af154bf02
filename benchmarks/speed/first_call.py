"""What a user waits for on their own function, beside SciPy's `differential_evolution`."""

import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence

import numpy as np
import scipy.optimize

import jaxmeta as jm
from benchmarks import process, report
from benchmarks.report import Limit, Verdict, number

DIMS = (10,)
BUDGET = 20_000
LIMITS = {
    "A new JAX objective, with the method in the cache": Limit("at most", 1.0),
    "A new `jm.host` objective, likewise": Limit("at most", 1.2),
    "The first call ever": Limit("at most", 3),
}
OVERHEAD = Limit("at most", 0.25)

# The power changes with each process, so that no objective is in the cache.
_COST = "lambda x: xp.sum((x - 1.5) ** 2 + xp.cos(3 * x) + 1e-30 * x**{power})"
_OURS = """
import {library} as xp, jaxmeta as jm
found = jm.minimize({wrap}({cost}), [(-5, 5)] * {dim}, {method!r}, key=0, max_evals={budget})
assert found.nfev == {budget}
"""
_SCIPY = """
import numpy as xp, scipy.optimize
scipy.optimize.differential_evolution(
    {cost}, [(-5, 5)] * {dim}, maxiter={budget} // (15 * {dim}) - 1, tol=0, polish=False, rng=0
)
"""


def _fresh_processes(method: str, dim: int, repeats: int) -> list[Verdict]:
    powers = itertools.count(3)

    def seconds(
        script: str, cache: str | None, library: str = "jax.numpy", wrap: str = ""
    ) -> float:
        job = {"method": method, "dim": dim, "budget": BUDGET, "library": library, "wrap": wrap}
        text = script.format(cost=_COST.format(power=next(powers)), **job)
        return process.measure([sys.executable, "-c", text], cache).seconds

    with tempfile.TemporaryDirectory() as cache:
        sides = [
            lambda: seconds(_OURS, cache),
            lambda: seconds(_OURS, cache, "numpy", "jm.host"),
            lambda: seconds(_OURS, None),
            lambda: seconds(_SCIPY, None),
        ]
        *ours, theirs = _medians(sides, repeats)
    rows = [(name, number(s), number(s / theirs)) for name, s in zip(LIMITS, ours, strict=True)]
    report.say(
        f"## A fresh process: `{method}` at {dim}-D, {BUDGET:,} evaluations",
        report.table(("Case", "Seconds", "Of SciPy's"), [*rows, ("SciPy", number(theirs), 1)]),
    )
    cases = zip(LIMITS.items(), ours, strict=True)
    return [Verdict.of(f"{name}: of SciPy's time", s / theirs, limit) for (name, limit), s in cases]


def _overheads(method: str, dim: int, repeats: int) -> list[Verdict]:
    bounds, points = [(-5.0, 5.0)] * dim, np.zeros((BUDGET, dim))

    def cost(x: np.ndarray) -> float:
        return ((x - 1.5) ** 2 + np.cos(3 * x)).sum()

    def stepped() -> int:
        opt = jm.Optimizer(method, bounds, BUDGET)
        state = opt.init(0)
        while not opt.done(state):
            (x, active), state = opt.ask(state)
            pairs = zip(np.asarray(x), np.asarray(active).tolist(), strict=True)
            state = opt.tell(state, np.array([cost(row) if on else 0 for row, on in pairs]))
        return int(opt.result(state).nfev)

    def microseconds(search: Callable[[], int]) -> Callable[[], float]:
        def timed() -> float:
            start, evaluations = time.perf_counter(), search()
            return (time.perf_counter() - start) * 1e6 / evaluations

        return timed

    options = {"maxiter": BUDGET // (15 * dim) - 1, "tol": 0, "polish": False, "rng": 0}
    searches = [
        lambda: len([cost(x) for x in points]),
        lambda: int(jm.minimize(jm.host(cost), bounds, method, key=0, max_evals=BUDGET).nfev),
        stepped,
        lambda: scipy.optimize.differential_evolution(cost, bounds, **options).nfev,
    ]
    alone, *totals = _medians(list(map(microseconds, searches)), repeats)
    hosted, asked, theirs = (total - alone for total in totals)
    rows = {"`jm.host`": hosted, "`ask` and `tell`": asked, "SciPy": theirs}
    report.say(
        f"## What `{method}` adds to an evaluation in Python, at {dim}-D",
        report.table(
            ("Through", "Microseconds", "Of SciPy's"),
            [(name, number(added), number(added / theirs)) for name, added in rows.items()],
        ),
    )
    return [Verdict.of("What `jm.host` adds: of SciPy's", hosted / theirs, OVERHEAD)]


def _medians(sides: Sequence[Callable[[], float]], repeats: int) -> list[float]:
    """The sides take turns, after a round that fills the caches."""
    rounds = [[side() for side in sides] for _ in range(repeats + 1)]
    return [statistics.median(samples) for samples in zip(*rounds[1:], strict=True)]


def measure(names: Sequence[str] | None, dims: Sequence[int] | None, repeats: int) -> list[Verdict]:
    jobs = itertools.product(names or ["auto"], dims or DIMS, (_fresh_processes, _overheads))
    return [verdict for name, dim, part in jobs for verdict in part(name, dim, repeats)]
