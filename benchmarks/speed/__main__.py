"""Measure jaxmeta's speed beside its peers, after installing any that are missing.

Prints Markdown, and exits with 1 if a target is missed. Use an idle machine.
"""

import argparse
import importlib
import math
import sys

import jax

from benchmarks import arguments, install, peers, report
from benchmarks.speed import contest, first_call, grid, methods, scaling
from benchmarks.speed.sizing import Effort

PARTS = ("methods", "grid", "first-call", "scaling")
USUAL, WIDE = Effort(seconds=0.3, repeats=3), Effort(seconds=2.0, repeats=5)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add, everything = parser.add_argument, sorted(peers.load(contest.OURS).METHODS)
    parts = f"some of {','.join(PARTS)}; by default all"
    add("parts", nargs="?", type=arguments.names(PARTS), default=PARTS, help=parts)
    add(
        "--methods",
        type=arguments.names(everything),
        help="such as cheetah,cma-es, or all. By default `grid` has differential-evolution, "
        "`first-call` has auto, and the other parts have all",
    )
    add("--dims", type=arguments.numbers, help="such as 2,30, in place of each part's own cases")
    add("--own", action="store_true", help="`methods` on a user's own function; gives no verdict")
    add("--seconds", type=float, help=f"the length of one repeat of one side ({USUAL.seconds})")
    add("--repeats", type=int, help=f"timed calls of each side ({USUAL.repeats})")
    add(
        "--wide",
        action="store_true",
        help=f"every method in every part, with {WIDE.repeats} repeats of {WIDE.seconds:g} seconds",
    )
    add("--no-install", action="store_true", help="leave out the peers that are missing")
    options = parser.parse_args()
    if options.wide:
        options.methods = options.methods or everything
    for name, default in (WIDE if options.wide else USUAL)._asdict().items():
        if getattr(options, name) is None:
            setattr(options, name, default)
        if not 0 < getattr(options, name) < math.inf:
            parser.error(f"--{name} must be a number above 0, not {getattr(options, name)}")
    if 1 in (options.dims or ()):
        parser.error("--dims must be at least 2, as some of the peers require")
    return options


def _introduce(parts: list[str], effort: Effort, may_install: bool) -> None:
    compared = "methods" in parts or "grid" in parts
    everyone = (contest.OURS, *contest.LIBRARIES, *contest.NUMPY, contest.LOOP)
    names = everyone if compared else ()
    if names and may_install and (missing := install.missing()):
        report.progress(f"Installing {', '.join(missing)} in {sys.prefix}")
        if install.install("--quiet"):
            sys.exit("The install failed. Mend the cause above, or pass --no-install.")
        importlib.invalidate_caches()
    sides = {name: peers.load(name) for name in names if contest.available(name)}
    report.say(report.machine(side.version() for side in sides.values()))
    if compared or "scaling" in parts:
        report.say(
            "A job is runs × evaluations, sized to take about "
            f"{effort.seconds:g} s. Nanoseconds (ns) are wall time for each counted evaluation "
            f"after compilation: the median of {effort.repeats} interleaved repeats, ± half their "
            "range."
        )
    if compared:
        report.say(
            "Peers have the method's population and the same cores: a peer that does its runs in "
            "turn has a process on each. A slow peer has a smaller job, in which its cheap first "
            "population weighs more. A peer marked ~ lost clearly in one short call. Only jaxmeta, "
            "evosax and the C loop have float32.",
            "\n".join(f"- `{name}`: {side.NOTE}" for name, side in sides.items()),
        )


def main() -> int:
    options = _options()
    names, dims, effort = options.methods, options.dims, Effort(options.seconds, options.repeats)
    jax.config.update("jax_enable_x64", True)
    _introduce(options.parts, effort, may_install=not options.no_install)
    verdicts: list[report.Verdict] = []
    if "methods" in options.parts:
        verdicts += methods.measure(names, dims, not options.own, effort)
    if "grid" in options.parts:
        grid.measure(names, dims, effort)
    if "first-call" in options.parts:
        verdicts += first_call.measure(names, dims, effort.repeats)
    if "scaling" in options.parts:
        verdicts += scaling.measure(names, dims, effort)
    return report.conclude(verdicts)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
