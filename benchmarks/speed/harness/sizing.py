"""Jobs that are sized by time, so that sides of very different speed can be measured alike."""

import dataclasses
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

from benchmarks import peers, report
from benchmarks.peers.case import Case
from benchmarks.peers.jaxmeta import default_population
from benchmarks.speed.harness import sides
from benchmarks.speed.harness.sides import Side, Timing

LONGEST = 200_000
"""The greatest budget of a run."""
_LARGEST_POPULATION = 180
"""L-SHADE's default at 100-D is 1,800, for which a short job has only a few generations."""
_LARGEST_BATCH = 100
"""The most runs of a batched peer: more need another program, and seconds for a generation."""
_PROBE = 0.12
"""The share of a repeat's time after which a side's speed is known well enough to size it."""


class Effort(NamedTuple):
    seconds: float
    """About how long one repeat of one side takes."""
    repeats: int

    def __str__(self) -> str:
        return (
            f"A job is runs × evaluations, sized to take about {self.seconds:g} s. Nanoseconds "
            "(ns) are wall time for each counted evaluation after compilation: the median of "
            f"{self.repeats} interleaved repeats, ± half their range."
        )


class Sized(NamedTuple):
    probe: Timing
    """One short call."""
    side: Side
    """The job that fills a repeat."""


def usual_case(method: str, dim: int, **changes: Any) -> Case:
    """The method's default population on Rastrigin, with the least budget that shows its speed."""
    size = min(default_population(method, dim), _LARGEST_POPULATION)
    budget = size * max(10, 500 // size)
    case = Case(method, "rastrigin", dim=dim, population=size, budget=budget, split=True)
    return dataclasses.replace(case, **changes)


def is_batched(side: Side) -> bool:
    return peers.load(side.peer).RUNS == "batched"


def shortest(side: Side) -> Side:
    """The least job that uses the side's program and all its cores."""
    case = side.case
    runs = min(case.runs, _LARGEST_BATCH) if is_batched(side) else case.shares
    return side.changed(runs=runs, budget=3 * case.population)


@cache
def _warm(job: Side) -> None:
    sides.call(job)


def compile_all(sides: Iterable[Side]) -> None:
    """Compile side by side, while nothing is being timed."""
    jobs = list(dict.fromkeys(map(shortest, sides)))
    report.progress(f"Compiling {len(jobs)} programs, or reading them from the cache")
    pool = ThreadPoolExecutor(max((job.case.cores for job in jobs), default=1))
    try:
        list(pool.map(_warm, jobs))
    finally:
        pool.shutdown(cancel_futures=True)


def fit(side: Side, most: Case, seconds: float) -> Sized:
    """Grow the side's job, up to the budget and the runs of `most`, until it takes `seconds`."""
    _warm(shortest(side))
    while True:
        call = sides.call(side)
        if _PROBE * seconds <= call.seconds < seconds:  # one stall must not rule a fast peer out
            call = min(call, sides.call(side), key=lambda made: made.seconds)
        larger = _grown(side, most, min(2 * _PROBE * seconds / call.seconds, 30))
        if call.seconds >= _PROBE * seconds or larger == side:
            return Sized(Timing.of(side, [call]), _grown(side, most, seconds / call.seconds))
        side = larger


def fit_budget(side: Side, seconds: float) -> Sized:
    """As `fit`, for a side that does all its runs."""
    return fit(side, dataclasses.replace(side.case, budget=LONGEST), seconds)


def _grown(side: Side, most: Case, factor: float) -> Side:
    """The budget grows first, because short runs are mostly set-up."""
    case = side.case
    wanted = round(case.budget * factor / case.population) * case.population
    budget = max(case.budget, min(wanted, most.budget))
    if is_batched(side):
        return side.changed(budget=budget)
    runs = int(case.runs * wanted / budget) // case.shares * case.shares
    return side.changed(budget=budget, runs=max(case.runs, min(runs, most.runs)))
