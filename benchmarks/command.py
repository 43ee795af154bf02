"""The command line of a folder of benchmarks: `python -m benchmarks.FOLDER [PART] [OPTIONS]`.

A part is a module of the folder. Its docstring is its help, `add_options(parser)` declares any
options, and `measure(options)` prints its tables and returns its verdicts.
"""

import argparse
import importlib
import math
import sys
from collections.abc import Callable, Collection, Sequence
from typing import NoReturn

from benchmarks import peers, report


class UsageError(Exception):
    """Options that a part cannot run with."""


def run(folder: str, parts: Sequence[str], usual: Sequence[str]) -> NoReturn:
    """Run the part named, or the `usual` ones, which share their options. Exit with 1 on a miss."""
    program, words = f"python -m benchmarks.{folder}", sys.argv[1:]
    listing = f"The parts are {', '.join(parts)}; by default {','.join(usual)}."
    chosen = words.pop(0).split(",") if words and not words[0].startswith("-") else usual
    if not (set(chosen) <= set(usual) or (len(chosen) == 1 and chosen[0] in parts)):
        argparse.ArgumentParser(program, "%(prog)s [PART] [OPTIONS]").error(
            f"name one part, or some of the default ones, not {','.join(chosen)!r}. {listing}"
        )
    modules = [
        importlib.import_module(f"benchmarks.{folder}.{part.replace('-', '_')}") for part in chosen
    ]
    parser = argparse.ArgumentParser(
        f"{program} {','.join(chosen)}",
        description=" ".join(module.__doc__ or "" for module in modules),
        epilog=f"{listing} Each has its own --help.",
    )
    if hasattr(modules[0], "add_options"):
        modules[0].add_options(parser)
    options = parser.parse_args(words)

    import jax  # late, so that a measured process that imports a part does not pay for it

    jax.config.update("jax_enable_x64", True)
    try:
        verdicts = [verdict for module in modules for verdict in module.measure(options)]
    except (UsageError, peers.Unavailable) as error:
        parser.error(str(error))
    except ModuleNotFoundError as error:
        parser.error(f"{error.name} is missing; run `python -m benchmarks.install`")
    except KeyboardInterrupt:
        sys.exit(130)
    report.say("## Machine", report.machine())
    sys.exit(report.conclude(verdicts))


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return whole_number


count = at_least(1)


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be positive and finite, not {text}")
    return float(text)


def names(known: Collection[str]) -> Callable[[str], list[str]]:
    """Reads `a,b`, or `all`."""

    def parse(text: str) -> list[str]:
        chosen = list(known) if text == "all" else list(dict.fromkeys(text.split(",")))
        for name in chosen:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return chosen

    return parse


def numbers(text: str) -> list[int]:
    """Reads `1-5,11`."""
    chosen: set[int] = set()
    for part in text.split(","):
        first, _, last = part.partition("-")
        last = last or first
        if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last)):
            raise argparse.ArgumentTypeError(f"{text!r} is not a list from 1 up, such as 1-5,11")
        chosen.update(range(int(first), int(last) + 1))
    return sorted(chosen)
