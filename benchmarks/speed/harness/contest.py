"""One method beside the peers that have it."""

import dataclasses
import importlib
import sys
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

from benchmarks import install, peers, report
from benchmarks.peers.case import Case
from benchmarks.report import number
from benchmarks.speed.harness import sides, sizing
from benchmarks.speed.harness.sides import Side, Timing
from benchmarks.speed.harness.sizing import Effort

DE = "differential-evolution"
OURS, LOOP = "jaxmeta", "c_loop"
LIBRARIES = ("evosax", "pygmo", "minionpy", "scipy", "pycma", "mealpy")
NUMPY = ("numpy_papers", "numpy_niching", "numpy_hills")
STAND_INS = {"auto": "cma-es"}
"""No peer has Auto, which spends most of its budget in CMA-ES."""
COLUMNS = ("Job", "ns", "Fastest peer", "Its job", "Its ns", "Times faster")

_CLOSE = 1.5
"""A peer whose probe is within this factor of the fastest is timed in full too."""


class Contest(NamedTuple):
    ours: Timing
    rivals: list[Timing]
    """The peers that have the method and were timed in full, fastest first."""
    slower: list[Timing]
    """The other peers that have it, from one short call."""
    extras: dict[str, Timing]
    """The further sides that were asked for, by peer."""

    def lead(self, over: Timing) -> float:
        return over.nanoseconds / self.ours.nanoseconds

    def cells(self) -> list[str]:
        """A row's cells under `COLUMNS`."""
        cells = [job(self.ours), speed(self.ours)]
        if not self.rivals:
            return [*cells, "none", "", "", ""]
        best, method = self.rivals[0], self.ours.side.case.method
        return [
            *cells,
            label(best, method),
            job(best),
            speed(best),
            f"**{number(self.lead(best))}**",
        ]

    def timing(self, peer: str) -> Timing | None:
        return self.extras.get(peer) or {t.side.peer: t for t in self.rivals}.get(peer)


@cache
def available(name: str) -> bool:
    try:
        peers.load(name).version()
    except peers.Unavailable as error:
        report.say(f"**{name} is left out**: {error}.")
        return False
    return True


@cache
def introduce(effort: Effort, may_install: bool) -> None:
    """Install missing peers and say how each is run, once for all parts."""
    if may_install and (missing := install.missing()):
        report.progress(f"Installing {', '.join(missing)} in {sys.prefix}")
        if install.install("--quiet"):
            sys.exit("The install failed. Mend the cause above, or pass --no-install.")
        importlib.invalidate_caches()
    present = {
        name: peers.load(name) for name in (OURS, *LIBRARIES, *NUMPY, LOOP) if available(name)
    }
    report.say_versions(peer.version() for peer in present.values())
    report.say(
        str(effort),
        "Peers have the method's population and the same cores: a peer that does its runs in "
        "turn has a process on each. A slow peer has a smaller job, in which its cheap first "
        "population weighs more. A peer marked ~ lost clearly in one short call. Only jaxmeta, "
        "evosax and the C loop have float32.",
        "\n".join(f"- `{name}`: {peer.NOTE}" for name, peer in present.items()),
    )


def rivals_of(case: Case) -> list[Side]:
    case = dataclasses.replace(case, method=STAND_INS.get(case.method, case.method))
    names = filter(available, (*LIBRARIES, *NUMPY))
    return [Side(name, case) for name in names if case.method in peers.load(name).METHODS]


def stand_in(peer: str, method: str, case: Case) -> Side:
    """`peer` doing another method than that of `case`, with that method's population."""
    same = {"runs": case.runs, "built_in": case.built_in, "dtype": case.dtype}
    return Side(peer, sizing.usual_case(method, case.dim, **same))


def prepare(cases: Collection[Case]) -> None:
    batched = filter(sizing.is_batched, (side for case in cases for side in rivals_of(case)))
    sizing.compile_all([*(Side(OURS, case) for case in cases), *batched])


def hold(
    case: Case, effort: Effort, named: Collection[str] = (), extras: Iterable[Side] = ()
) -> Contest:
    """Probe every peer, then time jaxmeta, the fastest, those `named` and `extras` in turns."""
    report.progress(f"{case}: {case.runs:,} runs at {case.dim:,}-D in {case.dtype}")
    ours = sizing.fit_budget(Side(OURS, case), effort.seconds).side

    def fit(side: Side) -> sizing.Sized:
        if side.peer == LOOP:
            return sizing.fit_budget(side, effort.seconds)
        return sizing.fit(sizing.shortest(side), ours.case, effort.seconds)

    probed = []
    for side in rivals_of(case):
        try:
            probed.append(fit(side))
        except peers.Unavailable as error:
            report.progress(f"{side.peer} is left out here: {error}")
    probed.sort(key=lambda sized: sized.probe.nanoseconds)
    rivals = [
        side
        for probe, side in probed
        if probe.nanoseconds <= _CLOSE * probed[0].probe.nanoseconds or side.peer in named
    ]
    others = [fit(side).side for side in extras if available(side.peer)]
    timings = sides.measure([ours, *rivals, *others], effort.repeats)
    return Contest(
        ours=timings[ours],
        rivals=sorted((timings[side] for side in rivals), key=lambda timing: timing.nanoseconds),
        slower=[probe for probe, side in probed if side not in rivals],
        extras={side.peer: timings[side] for side in others},
    )


def verdict(what: str, lead: float, against: str, limit: report.Limit) -> report.Verdict:
    """A lower limit is on how many times faster jaxmeta is; an upper one, on how many slower."""
    word, ratio = ("faster", lead) if limit.side == "at least" else ("slower", 1 / lead)
    return report.Verdict.of(f"{what}: times {word} than {against}", ratio, limit)


def label(timing: Timing, method: str) -> str:
    """The peer's name, with its method if that is not `method`."""
    peer, case = timing.side
    name = "NumPy" if peer in NUMPY else peer
    return name if case.method == method else f"{name} ({case.method})"


def speed(timing: Timing) -> str:
    """Nanoseconds for each evaluation, and half the range of the repeats."""
    spread = (max(timing.samples) - min(timing.samples)) / 2 / timing.nanoseconds
    return number(timing.nanoseconds) + (f" ± {spread:.0%}" if len(timing.samples) > 1 else "")


def job(timing: Timing) -> str:
    return f"{timing.side.case.runs:,} × {timing.side.case.budget:,}"
