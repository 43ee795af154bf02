"""Steady speed, time to a first result and peak memory, as one thing at a time is varied."""

import dataclasses
import json
import sys
from argparse import Namespace
from typing import Any

from benchmarks import peers, report
from benchmarks.peers.case import Case
from benchmarks.report import number
from benchmarks.speed.harness import contest, process, sizing
from benchmarks.speed.harness.contest import DE, LOOP
from benchmarks.speed.harness.options import add_options as add_options
from benchmarks.speed.harness.options import read
from benchmarks.speed.harness.sides import Timing
from benchmarks.speed.harness.sizing import Effort

DIMS = (2, 10, 30, 100, 1000)
BASE_DIM = 10
CHANGES: dict[str, dict[str, Any]] = {
    "1 run": {"runs": 1},
    "10,000 runs": {"runs": 10_000},
    "float32": {"dtype": "float32"},
    "own function": {"built_in": False},
}
_HEADER = (
    *("Case", *contest.COLUMNS, "C loop's ns"),
    *("First result, s", "Peer's", "Peak MB", "Peer's", "Ahead after"),
)
_NOTE = (
    f"Each row changes one thing in 100 runs at {BASE_DIM}-D, in float64, on built-in Rastrigin. "
    "The first result and the peak memory are those of a fresh process with no compilation cache, "
    "which does its job's runs for three generations; a peer that does its runs in turn does one, "
    'and needs that memory on each core. "Ahead after" is the evaluations, over all runs, after '
    "which jaxmeta has made up for a later start."
)


def _fresh(timing: Timing) -> process.Usage:
    side = timing.side.changed(budget=3 * timing.side.case.population)
    if peers.load(side.peer).RUNS == "in turn":
        side = side.changed(runs=1)
    case = json.dumps(dataclasses.asdict(side.case))
    return process.measure(
        [sys.executable, "-m", "benchmarks.speed.harness.run_once", side.peer, case]
    )


def _row(name: str, case: Case, effort: Effort) -> list[str]:
    held = contest.hold(case, effort, extras=[contest.stand_in(LOOP, DE, case)])
    ours, start, loop = held.ours, _fresh(held.ours), held.timing(LOOP)
    seconds, megabytes, ahead = "", "", ""
    if held.rivals:
        best, their_start = held.rivals[0], _fresh(held.rivals[0])
        seconds, megabytes = map(number, their_start)
        delay, gain = start.seconds - their_start.seconds, best.nanoseconds - ours.nanoseconds
        ahead = f"{float(f'{max(delay, 0) * 1e9 / gain:.2g}'):,.0f}" if gain > 0 else "never"
    return [
        *(name, *held.cells()),
        contest.speed(loop) if loop else "",
        *(number(start.seconds), seconds, number(start.megabytes), megabytes, ahead),
    ]


def measure(options: Namespace) -> list[report.Verdict]:
    names, dims, effort = read(options)
    contest.introduce(effort, not options.no_install)
    report.say("## Dimensions, runs, precision and functions", _NOTE)
    for method in names or [DE]:
        cases = {f"{dim:,}-D": sizing.usual_case(method, dim) for dim in dims or DIMS}
        if dims is None:
            for name, change in CHANGES.items():
                cases[name] = sizing.usual_case(method, BASE_DIM, **change)
        contest.prepare(cases.values())
        rows = [_row(name, case, effort) for name, case in cases.items()]
        report.say(f"### {method}", report.table(_HEADER, rows))
    return []
