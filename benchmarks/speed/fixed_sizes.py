"""Three methods beside peers at fixed sizes, and the cost of one paper's whole experiment."""

import argparse
import dataclasses
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks import command, peers, report
from benchmarks.peers.case import Case
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import contest, process, sides
from benchmarks.speed.harness.sides import Side, Timing


class Target(NamedTuple):
    """With "at least", how many times faster jaxmeta must be; with "at most", how much slower."""

    name: str
    case: Case
    peer: str
    limit: Limit
    peer_method: str | None = None
    """The method that the peer runs, if not the case's."""


DE = contest.DE
TARGETS = (
    Target("de-evosax", Case(DE, "sphere", built_in=False), "evosax", Limit("at least", 25)),
    Target("de-jax", Case(DE, "rastrigin"), "plain_jax", Limit("at least", 5)),
    Target("de-c", Case(DE, "rastrigin"), "c_loop", Limit("at most", 3)),
    Target("squid-game-jax", Case("squid-game", "rastrigin"), "plain_jax", Limit("at least", 5)),
    Target("squid-game-c", Case("squid-game", "rastrigin"), "c_loop", Limit("at most", 3), DE),
    Target(
        "grasshopper-mealpy", Case("grasshopper", "rastrigin"), "mealpy", Limit("at least", 500)
    ),
)
EXPERIMENT = """
import sys, jaxmeta as jm
from jaxmeta.papers import paper
jm.run_study(paper.narrowed(paper.load("squid-game"), ["squid-game"])[0].study, sys.argv[1])
"""
COMMAND = ("-m", "jaxmeta", "reproduce", "squid-game", "--algorithms", "squid-game", "--out")
WHOLE = {
    "experiment": ("The Squid Game experiment, with its report", ("-c", EXPERIMENT), 120),
    "command": ("The README's command, which repeats it with the optimum moved", COMMAND, 300),
}
"""What is timed in a fresh process, by name: its description, arguments and most seconds."""
MEGABYTES = Limit("at most", 1000)
SMOKE = {"dim": 5, "population": 10, "runs": 2, "budget": 300}


def _sides(target: Target) -> tuple[Side, Side]:
    theirs = dataclasses.replace(target.case, method=target.peer_method or target.case.method)
    if peers.load(target.peer).RUNS == "in turn":
        theirs = dataclasses.replace(theirs, runs=1)
    return Side("jaxmeta", target.case), Side(target.peer, theirs)


def _ratio(target: Target, timings: dict[Side, Timing]) -> Verdict:
    ours, theirs = _sides(target)
    lead = timings[theirs].nanoseconds / timings[ours].nanoseconds
    peer = contest.label(timings[theirs], target.case.method)
    return contest.verdict(f"{target.name}: {target.case}", lead, peer, target.limit)


def _whole(name: str) -> Iterator[Verdict]:
    what, arguments, seconds = WHOLE[name]
    with tempfile.TemporaryDirectory() as out:  # in its usual folder, it would only resume
        try:
            usage = process.measure([sys.executable, *arguments, out])
        except subprocess.CalledProcessError as error:
            yield Verdict(what, f"exit status {error.returncode}", "exit status 0", False)
            return
    yield Verdict.of(f"{what}, nothing cached: seconds", usage.seconds, Limit("at most", seconds))
    yield Verdict.of(f"{what}: peak MB", usage.megabytes, MEGABYTES)


def _details(timings: dict[Side, Timing], first: dict[Side, float], repeats: int) -> str:
    case = next(iter(timings)).case
    header = ("Case", "Side", "Runs", "Cores", "ns", "Range", "First call, s", "Median best")
    rows = (
        (
            side.case,
            side.peer,
            f"{side.case.runs}" + (" (fewer)" if side.case.runs < case.runs else ""),
            timing.cores,
            number(timing.nanoseconds),
            f"{number(min(timing.samples))} to {number(max(timing.samples))}",
            number(first[side]),
            number(timing.best),
        )
        for side, timing in timings.items()
    )
    return (
        f"{case.runs} runs of {case.population} members and {case.budget:,} evaluations at "
        f"{case.dim}-D in {case.dtype}. Nanoseconds (ns) are wall time for each counted evaluation "
        f"after compilation: the median of {repeats} interleaved repeats. A slow peer does fewer "
        "runs and is compared per evaluation. Ratios are not adjusted for cores.\n\n"
        + report.table(header, rows)
    )


def add_options(parser: argparse.ArgumentParser) -> None:
    add, names = parser.add_argument, [*(target.name for target in TARGETS), *WHOLE]
    add("--only", nargs="+", choices=names, metavar="NAME", help=", ".join(names))
    add("--smoke", action="store_true", help="tiny cases only, and no verdicts")
    add("--repeats", type=command.count, default=5, help="timed calls of each side (5)")
    add("--budget", type=int, help=f"evaluations in a run ({Case.budget})")


def measure(options: argparse.Namespace) -> list[Verdict]:
    if options.smoke and WHOLE.keys() & set(options.only or ()):
        raise command.UsageError("the experiment has no tiny form; leave out --smoke")
    changes: dict[str, Any] = dict(SMOKE) if options.smoke else {}
    if options.budget is not None:
        changes["budget"] = options.budget
    try:
        targets = [
            target._replace(case=dataclasses.replace(target.case, **changes))
            for target in TARGETS
            if not options.only or target.name in options.only
        ]
    except ValueError as error:
        raise command.UsageError(error) from None
    verdicts = []
    if jobs := list(dict.fromkeys(side for target in targets for side in _sides(target))):
        report.say_versions(peers.load(side.peer, side.case.method).version() for side in jobs)
        first = {side: sides.call(side).seconds for side in jobs}
        timings = sides.measure(jobs, options.repeats)
        report.say(_details(timings, first, options.repeats))
        verdicts = [_ratio(target, timings) for target in targets]
    if options.smoke:
        return [verdict._replace(met=None) for verdict in verdicts]
    chosen = [name for name in WHOLE if name in (options.only or WHOLE)]
    return verdicts + [verdict for name in chosen for verdict in _whole(name)]
