"""What a user waits for on their own function, beside SciPy's `differential_evolution`."""

import itertools
import sys
import tempfile
from argparse import Namespace

import numpy as np
import scipy.optimize

import jaxmeta as jm
from benchmarks import report
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import process, timing
from benchmarks.speed.harness.options import add_options as add_options
from benchmarks.speed.harness.options import read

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
            lambda _: seconds(_OURS, cache),
            lambda _: seconds(_OURS, cache, "numpy", "jm.host"),
            lambda _: seconds(_OURS, None),
            lambda _: seconds(_SCIPY, None),
        ]
        *ours, theirs = timing.medians(sides, repeats)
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

    def stepped(_: int) -> int:
        opt = jm.Optimizer(method, bounds, BUDGET)
        state = opt.init(0)
        while not opt.done(state):
            (x, active), state = opt.ask(state)
            pairs = zip(np.asarray(x), np.asarray(active).tolist(), strict=True)
            state = opt.tell(state, np.array([cost(row) if on else 0 for row, on in pairs]))
        return int(opt.result(state).nfev)

    options = {"maxiter": BUDGET // (15 * dim) - 1, "tol": 0, "polish": False, "rng": 0}
    searches = [
        lambda _: len([cost(x) for x in points]),
        lambda _: int(jm.minimize(jm.host(cost), bounds, method, key=0, max_evals=BUDGET).nfev),
        stepped,
        lambda _: scipy.optimize.differential_evolution(cost, bounds, **options).nfev,
    ]
    alone, *totals = timing.microseconds(searches, repeats)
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


def measure(options: Namespace) -> list[report.Verdict]:
    names, dims, effort = read(options)
    jobs = itertools.product(names or ["auto"], dims or DIMS, (_fresh_processes, _overheads))
    return [verdict for name, dim, part in jobs for verdict in part(name, dim, effort.repeats)]
