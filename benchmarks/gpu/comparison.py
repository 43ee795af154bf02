"""Compile each method beside evosax's, and time both if there is a GPU."""

from functools import partial
from types import ModuleType

import jax

from benchmarks import report
from benchmarks.gpu import evosax_side, figures, h100, jaxmeta_side
from benchmarks.gpu.figures import Figures, Row
from benchmarks.peers.case import Case
from benchmarks.peers.jaxmeta import default_population
from benchmarks.speed.harness import timing

RUNS, DIM = 128, 30
BUDGET = 10_000 * DIM
_REPEATS = 3


def case_of(method: str) -> Case:
    """evosax gets the population that jaxmeta chooses, if it has the method."""
    shared = method in evosax_side.METHODS
    size = {"population": default_population(method, DIM)} if shared else {}
    job = {"dim": DIM, "runs": RUNS, "budget": BUDGET, "dtype": "float32"}
    return Case(method, "rastrigin", built_in=False, **job, **size)


def _sides(case: Case) -> list[ModuleType]:
    return [jaxmeta_side, evosax_side] if case.method in evosax_side.METHODS else [jaxmeta_side]


def say_times(cases: list[Case]) -> None:
    """On JAX's default device."""
    lines = []
    for case in cases:
        report.progress(f"Timing {case.method}")
        searches = [partial(side.search, case) for side in _sides(case)]
        ours, *theirs = 1e3 * timing.microseconds(searches, _REPEATS)
        beside = [report.number(theirs[0]), report.number(theirs[0] / ours)] if theirs else ["", ""]
        lines.append((case.method, report.number(ours), *beside))
    report.say(
        f"## Timed on {jax.devices()[0].device_kind}",
        f"Nanoseconds for an evaluation: the median of {_REPEATS} whole calls, after a first.",
        report.table(("Method", "jaxmeta", "evosax", "evosax / jaxmeta"), lines),
    )


def measure(methods: list[str], lists_kernels: bool) -> list[report.Verdict]:
    h100.require_compiler()
    cases, rows, failures = [case_of(method) for method in methods], [], []
    for number, case in enumerate(cases, 1):
        report.progress(f"Compiling {case.method}, {number} of {len(cases)}")
        try:
            ours, *theirs = (Figures.of(side.program(case)) for side in _sides(case))
        except (RuntimeError, LookupError) as error:
            report.progress(f"{case.method} failed: {error!r}")
            failures.append(report.Verdict(f"{case.method} can be counted", "no", "yes", False))
        else:
            rows.append(Row(case.method, ours, theirs[0] if theirs else None))
    report.say(
        "## Compiled for an H100",
        f"{RUNS} runs of {BUDGET:,} evaluations of a user's own Rastrigin, at {DIM}-D in float32. "
        f"jaxmeta's program is the one that `runs={RUNS}` compiles, with all runs in one tile. "
        "evosax's is a `lax.scan` under `vmap`, with the same population.",
    )
    figures.say_table(rows)
    for method, ours, peer in rows if lists_kernels else ():
        figures.say_launches(method, ours)
        if peer is not None:
            figures.say_launches(f"{method} in evosax", peer)
    if jax.default_backend() == "gpu":
        say_times(cases)
    else:
        report.say("There is no GPU here, so nothing was timed.")
    report.say_versions([report.version("evosax")])
    return failures + figures.verdicts(rows)
