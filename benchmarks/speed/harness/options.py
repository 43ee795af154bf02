"""The options that the parts `methods`, `grid`, `first-call` and `scaling` share."""

from argparse import ArgumentParser, Namespace

from benchmarks import command
from benchmarks.peers.jaxmeta import METHODS
from benchmarks.speed.harness.sizing import Effort

USUAL, WIDE = Effort(seconds=0.3, repeats=3), Effort(seconds=2.0, repeats=5)


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--methods",
        type=command.names(sorted(METHODS)),
        help="such as cheetah,cma-es, or all. By default `grid` has differential-evolution, "
        "`first-call` has auto, and the other parts have all",
    )
    add("--dims", type=command.numbers, help="such as 2,30, in place of each part's own cases")
    add("--own", action="store_true", help="`methods` on a user's own function; gives no verdict")
    add("--seconds", type=command.seconds, help=f"of one repeat of one side ({USUAL.seconds})")
    add("--repeats", type=command.count, help=f"timed calls of each side ({USUAL.repeats})")
    wide = f"every method in every part, with {WIDE.repeats} repeats of {WIDE.seconds:g} seconds"
    add("--wide", action="store_true", help=wide)
    add("--no-install", action="store_true", help="leave out the peers that are missing")


def read(options: Namespace) -> tuple[list[str] | None, list[int] | None, Effort]:
    """The methods and the dimensions, or None for a part's own, and the effort."""
    if 1 in (options.dims or ()):
        raise command.UsageError("--dims must be at least 2, as some of the peers require")
    usual = WIDE if options.wide else USUAL
    effort = Effort(options.seconds or usual.seconds, options.repeats or usual.repeats)
    return options.methods or (sorted(METHODS) if options.wide else None), options.dims, effort
