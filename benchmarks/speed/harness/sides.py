"""A peer doing a case, as a side that can be timed."""

import atexit
import dataclasses
import statistics
from collections.abc import Iterable
from functools import cache, partial
from multiprocessing.pool import Pool
from typing import Any, NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.peers import workers
from benchmarks.peers.case import Case, Outcome, Runner
from benchmarks.speed.harness import timing


class Side(NamedTuple):
    """A peer, by the name of its file in `benchmarks/peers`, and what it is to do."""

    peer: str
    case: Case

    def changed(self, **changes: Any) -> "Side":
        return Side(self.peer, dataclasses.replace(self.case, **changes))


class Call(NamedTuple):
    seconds: float
    """Wall time. A side's first call includes its set-up and any compilation."""
    outcome: Outcome


class Timing(NamedTuple):
    """What was measured of one side."""

    side: Side
    samples: list[float]
    """Nanoseconds of wall time for each counted evaluation, in each repeat."""
    cores: int
    best: float
    """The median, over runs and repeats, of a run's best value."""

    @classmethod
    def of(cls, side: Side, calls: list[Call]) -> "Timing":
        samples = [seconds * 1e9 / outcome.evaluations for seconds, outcome in calls]
        best = np.median([outcome.best for _, outcome in calls])
        cores = side.case.shares if _needs_processes(side) else _runner(side).cores
        return cls(side, samples, cores, float(best))

    @property
    def nanoseconds(self) -> float:
        return statistics.median(self.samples)


def call(side: Side, seed: int = 0) -> Call:
    if _needs_processes(side):
        return _call_in_processes(side, seed)
    return Call(*timing.timed(lambda: _runner(side).run(seed)))


def measure(sides: Iterable[Side], repeats: int) -> dict[Side, Timing]:
    """Time sides that are already warm."""
    sides = list(dict.fromkeys(sides))
    calls = timing.in_turn([partial(call, side) for side in sides], repeats, warm=True)
    return {side: Timing.of(side, made) for side, made in zip(sides, calls, strict=True)}


@cache
def _runner(side: Side) -> Runner:
    return peers.load(side.peer, side.case.method).prepare(side.case)


def _needs_processes(side: Side) -> bool:
    return side.case.split and peers.load(side.peer).RUNS == "in turn"


@cache
def _worker(number: int) -> Pool:
    """A pool each, so that every process gets exactly one share."""
    pool = workers.pool(1)
    atexit.register(pool.terminate)
    return pool


def _call_in_processes(side: Side, seed: int) -> Call:
    """The slowest share's own time, so that the peer does not pay for passing messages."""
    parts = np.array_split(range(side.case.runs), side.case.shares)
    jobs = [
        _worker(number).apply_async(
            call, (side.changed(runs=len(part), split=False), seed * len(parts) + number)
        )
        for number, part in enumerate(parts)
    ]
    seconds, outcomes = zip(*(job.get() for job in jobs), strict=True)
    return Call(max(seconds), Outcome.joined(outcomes))
