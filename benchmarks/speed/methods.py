"""Each method, in 100 runs, beside its fastest peer, mealpy's loop and the C loop."""

import dataclasses
from argparse import Namespace
from collections.abc import Iterator, Sequence

from benchmarks import peers, report
from benchmarks.peers.case import Case
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import contest, sizing
from benchmarks.speed.harness.contest import DE, LOOP, Contest
from benchmarks.speed.harness.options import add_options as add_options
from benchmarks.speed.harness.options import read
from benchmarks.speed.harness.sizing import Effort

DIMS = (10, 100)
LEAST_BUDGET = 5000
"""A run of a few hundred evaluations would mostly measure the setting up of its buffers."""
OVER_FASTEST, CMA_OVER_FASTEST = Limit("at least", 3), Limit("at least", 4)
OVER_MEALPY, BEHIND_LOOP = Limit("at least", 100), Limit("at most", 2)
OVER_NAMED = {
    ("particle-swarm", 100): {"evosax": Limit("at least", 4)},
    ("cma-es", 10): {"evosax": Limit("at least", 2)},
    ("cma-es", 40): {"evosax": Limit("at least", 2)},
    ("l-shade", 10): {"minionpy": Limit("at least", 1)},
    ("l-shade", 100): {"minionpy": Limit("at least", 1)},
}
IN_MEALPY = {
    "cheetah": DE,
    "frog-leaping": DE,
    "grasshopper": "grasshopper",
    "narwhal": "whale",
    "niching-frog-leaping": DE,
    "squid-game": DE,
}
"""For each of the papers' methods, mealpy's own or one of like cost."""


def _targets(case: Case) -> dict[str, Limit]:
    """How far ahead of particular peers the method must be."""
    mealpy = {"mealpy": OVER_MEALPY} if case.method in IN_MEALPY and case.dim in DIMS else {}
    return OVER_NAMED.get((case.method, case.dim), {}) | mealpy


def _at_length(case: Case) -> int:
    return max(case.budget, -(-LEAST_BUDGET // case.population) * case.population)


def _hold(case: Case, effort: Effort, with_loop: bool) -> Contest:
    extras = [contest.stand_in(LOOP, DE, case)] if with_loop else []
    if IN_MEALPY.get(case.method, case.method) != case.method:
        extras.append(contest.stand_in("mealpy", IN_MEALPY[case.method], case))
    return contest.hold(case, effort, _targets(case), extras)


def _table(contests: Sequence[Contest]) -> str:
    loop = contests[0].timing(LOOP)

    def row(held: Contest) -> list[object]:
        case = held.ours.side.case
        cells = [case.method, case.population, *held.cells()]
        cells.append(number(1 / held.lead(loop)) if loop else "")
        timed = [*held.rivals[1:], *(t for peer, t in held.extras.items() if peer != LOOP)]
        others = [f"{contest.label(t, case.method)} {number(t.nanoseconds)}" for t in timed]
        others += [f"{t.side.peer} ~{number(t.nanoseconds)}" for t in held.slower]
        return [*cells, "; ".join(others)]

    header = ("Method", "Members", *contest.COLUMNS)
    rows = sorted(map(row, contests))
    table = report.table((*header, "Times the C loop's ns", "Other peers' ns"), rows)
    return table + (f"\n\nThe C loop takes {contest.speed(loop)} ns." if loop else "")


def _verdicts(held: Contest) -> Iterator[Verdict]:
    case = held.ours.side.case

    def judge(peer: str | None, limit: Limit) -> Verdict:
        timing = held.timing(peer) if peer else next(iter(held.rivals), None)
        name = contest.label(timing, case.method) if timing else peer or "none"
        against = {None: f"the fastest peer, {name}", LOOP: "the C loop"}.get(peer, name)
        what = f"{case.method}, {case.dim}-D"
        if timing is None:
            return Verdict(f"{what}: beside {against}", "no peer", str(limit), None)
        return contest.verdict(what, held.lead(timing), against, limit)

    if case.dim in DIMS:
        yield judge(None, CMA_OVER_FASTEST if case.method in ("cma-es", "auto") else OVER_FASTEST)
        if case.method == DE:
            yield judge(LOOP, BEHIND_LOOP)
    for peer, limit in _targets(case).items():
        yield judge(peer, limit)


def measure(options: Namespace) -> list[report.Verdict]:
    names, dims, effort = read(options)
    built_in = not options.own
    contest.introduce(effort, not options.no_install)
    # The C loop takes turns with a table's first method, which is DE where that is chosen.
    names = sorted(names or peers.load(contest.OURS).METHODS, key=lambda name: name != DE)
    pairs = [(name, dim) for dim in dims or DIMS for name in names]
    if dims is None:
        pairs += [pair for pair in OVER_NAMED if pair[0] in names and pair not in pairs]
    cases = [sizing.usual_case(name, dim, built_in=built_in) for name, dim in pairs]
    cases = [dataclasses.replace(case, budget=_at_length(case)) for case in cases]
    contest.prepare(cases)
    verdicts: list[Verdict] = []
    for dim in sorted({case.dim for case in cases}):
        chosen = [case for case in cases if case.dim == dim]
        contests = [_hold(case, effort, with_loop=case is chosen[0]) for case in chosen]
        function = "built-in" if built_in else "a user's own"
        report.say(f"## Methods at {dim:,}-D, on {function} Rastrigin", _table(contests))
        verdicts += (verdict for held in contests for verdict in _verdicts(held))
    return verdicts if built_in else []
