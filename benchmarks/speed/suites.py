"""Evaluations per second of BBOB and CEC, beside ioh and minionpy."""

import argparse
import importlib
import os
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import timing

TARGET = Limit("at least", 5)
AGREEMENT = 1e-9
SMOKE_FUNCTIONS, SMOKE_BATCH = 2, 16


class Suite(NamedTuple):
    dims: tuple[int, ...]
    peer: str
    theirs: Callable[[Any, int, int], Callable[[Any], Any]]
    """`(the peer's module, function, dim) -> (batch -> values)`."""


SUITES = {
    "bbob": Suite(
        (10, 30), "ioh", lambda ioh, k, dim: ioh.get_problem(k, 1, dim, ioh.ProblemClass.BBOB)
    ),
    "cec2017": Suite((10, 30), "minionpy", lambda peer, k, dim: peer.CEC2017Functions(k, dim)),
    "cec2022": Suite((10, 20), "minionpy", lambda peer, k, dim: peer.CEC2022Functions(k, dim)),
}


class Speed(NamedTuple):
    """What was measured of one side on one function."""

    per_second: float
    per_cpu_second: float
    """For each second of processor time, summed over threads. Other programs disturb it less."""

    @property
    def cores(self) -> float:
        return self.per_second / self.per_cpu_second


class Row(NamedTuple):
    name: str
    dim: int
    ours: Speed
    theirs: Speed

    @property
    def ratio(self) -> float:
        return self.ours.per_second / self.theirs.per_second

    @property
    def cpu_ratio(self) -> float:
        return self.ours.per_cpu_second / self.theirs.per_cpu_second


@jax.jit
def _batch(problem: jm.problems.Problem, points: jax.Array) -> jax.Array:
    return jax.vmap(problem)(points)


def _time(call: Callable[[], Any], batch: int, seconds: float, _: int) -> Speed:
    """One sample: as many calls as fill `seconds` of processor time, however quick the side."""
    calls, wall, processor = 0, time.perf_counter(), time.process_time()
    while time.process_time() - processor <= seconds:
        call()
        calls += 1
    elapsed, used = time.perf_counter() - wall, time.process_time() - processor
    return Speed(calls * batch / elapsed, calls * batch / used)


def _measure(
    problem: jm.problems.Problem, peer: Callable[[Any], Any], options: argparse.Namespace
) -> Row:
    box, batch = problem.bounds, options.batch
    points = np.random.default_rng(0).uniform(box.lower, box.upper, (batch, problem.dim))
    # Without their names, two problems with one formula share a compilation.
    resident = jax.device_put((problem.replace(name=""), points))
    # The peers' bindings read lists several times faster than arrays.
    sides = (lambda: np.asarray(_batch(*resident)), partial(peer, points.tolist()))
    ours, theirs = (side() for side in sides)
    np.testing.assert_allclose(ours, theirs, rtol=AGREEMENT, atol=AGREEMENT, err_msg=problem.name)
    samplers = [partial(_time, side, len(points), options.seconds) for side in sides]
    medians = timing.medians(samplers, options.repeats, warm=True)
    return Row(problem.name, problem.dim, *(Speed(*each) for each in medians))


def _summary(name: str, rows: Sequence[Row]) -> tuple[tuple[object, ...], Verdict]:
    """A line of the table, and its verdict."""
    mean = statistics.geometric_mean
    ratio, slowest = mean(row.ratio for row in rows), min(rows, key=lambda row: row.ratio)
    cores = [mean(row.ours.cores for row in rows), mean(row.theirs.cores for row in rows)]
    line = (
        name,
        rows[0].dim,
        SUITES[name].peer,
        number(mean(row.ours.per_second for row in rows)),
        number(mean(row.theirs.per_second for row in rows)),
        f"{cores[0]:.1f} and {cores[1]:.1f}",
        number(ratio),
        number(mean(row.cpu_ratio for row in rows)),
        f"{number(slowest.ratio)} ({slowest.name})",
    )
    figure = f"{name}, {rows[0].dim}-D: times faster than {SUITES[name].peer}"
    return line, Verdict.of(figure, ratio, TARGET)


def _details(rows: Sequence[Row]) -> str:
    header = ("Problem", "Dim", "jaxmeta, /s", "Peer, /s", "Ratio", "In CPU time")
    figures = [(r, (r.ours.per_second, r.theirs.per_second, r.ratio, r.cpu_ratio)) for r in rows]
    return report.table(header, [(r.name, r.dim, *map(number, each)) for r, each in figures])


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=SUITES, default=list(SUITES))
    add("--smoke", action="store_true", help="tiny cases only, and no verdicts")
    add("--batch", type=command.count, default=2000, help="points in a call (2000)")
    add("--repeats", type=command.count, default=5, help="samples of each side (5)")
    add("--seconds", type=command.seconds, default=0.015, help="least length of a sample")
    add("--all-cores", action="store_true", help="do not keep to one core")
    add("--each", action="store_true", help="also print every function's figures")


def _keep_to_one_core() -> None:
    """The peers have one thread. XLA counts its cores when it starts, so this comes first."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    else:
        report.progress("This system cannot keep to one core; see the column Cores")


def measure(options: argparse.Namespace) -> list[Verdict]:
    if options.smoke:
        options.batch = SMOKE_BATCH
    peers = {SUITES[name].peer: importlib.import_module(SUITES[name].peer) for name in options.only}
    if not options.all_cores:
        _keep_to_one_core()
    report.say_versions(map(report.version, peers))
    summaries, every_row = [], []
    for name in options.only:
        suite = SUITES[name]
        for dim in suite.dims:
            report.progress(f"Measuring {name} at {dim}-D")
            problems = jm.problems.suite(name, dim)[: SMOKE_FUNCTIONS if options.smoke else None]
            rows = [
                _measure(problem, suite.theirs(peers[suite.peer], function, dim), options)
                for function, problem in enumerate(problems, start=1)
            ]
            summaries.append(_summary(name, rows))
            every_row += rows
    if options.each:
        report.say(_details(every_row))
    report.say(
        f"Evaluations per second of wall time on batches of {options.batch:,} points in float64, "
        f"after compilation: geometric means over a suite of the median of {options.repeats} "
        "interleaved samples. jaxmeta runs `jax.jit(jax.vmap(problem))` with XLA's default "
        "options; a peer gets the batch as a list, in one call. Cores are processor time over "
        "wall time, of jaxmeta and of the peer. The target is for the ratio in wall time; the "
        "ratio in CPU time compares core with core."
    )
    header = ("Suite", "Dim", "Peer", "jaxmeta, /s", "Peer, /s", "Cores", "Ratio", "In CPU time")
    report.say(report.table((*header, "Lowest ratio"), (line for line, _ in summaries)))
    return [v._replace(met=None) if options.smoke else v for _, v in summaries]
