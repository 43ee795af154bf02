"""The share of the 51 targets from 1e2 to 1e-8 that a run has reached when it ends.

Prints Markdown, and exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path

import jax
import numpy as np

import jaxmeta as jm
from benchmarks import arguments, report
from benchmarks.quality import ours, rivals, scores
from benchmarks.quality.rivals import RIVALS
from benchmarks.quality.trial import MAIN, SETTINGS, Ending, Record, Trial
from jaxmeta.core.execution.threads import cores

INSTANCES = {"BBOB": range(1, 16), "CEC2022": range(1, 31)}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument(
        "settings",
        nargs="?",
        type=arguments.names(SETTINGS),
        default=[MAIN],
        help=f"all, or some of {','.join(SETTINGS)}; by default {MAIN}, the only one with peers",
    )
    sides = [*scores.LEAST_SHARES, *RIVALS]
    parser.add_argument(
        "--sides",
        type=arguments.names([*jm.algorithms.names(), *RIVALS]),
        default=sides,
        help=f"any of jaxmeta's methods and the peers; by default {','.join(sides)}",
    )
    parser.add_argument(
        "--instances",
        type=arguments.numbers,
        help="BBOB's instances (1-15), or the numbers of the runs on CEC2022 (1-30)",
    )
    parser.add_argument(
        "--functions", type=arguments.numbers, help="such as 1-5,11; gives no verdict"
    )
    parser.add_argument("--by-function", action="store_true", help="add a row for each function")
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="keep each run here as it ends, and reuse those whose side's code has not changed",
    )
    return parser


def _collect(endings: Iterable[tuple[Trial, Ending]], count: int, record: Record) -> None:
    start = time.perf_counter()
    for done, (trial, ending) in enumerate(endings, 1):
        record.add(trial, ending)
        if done % -(-count // 10) == 0 or done == count:
            seconds = time.perf_counter() - start
            report.progress(f"{trial.setting}: {done} of {count} runs in {seconds:.0f} s")


def _errors(
    setting: str,
    editions: Mapping[str, str],
    functions: Sequence[int],
    instances: Sequence[int],
    record: Record,
) -> dict[str, np.ndarray]:
    """Each side's final errors, with a row for each function. Does the runs that are missing."""
    # Sides alternate, so that they compile side by side and an interrupted job has whole instances.
    trials = [
        Trial(side, edition, setting, function, instance)
        for instance in instances
        for function in functions
        for side, edition in editions.items()
    ]
    missing = [trial for trial in trials if trial not in record.endings]
    if own := [trial for trial in missing if trial.side not in RIVALS]:
        report.progress(f"{setting}: compiling jaxmeta's methods")
        with ours.running(own, functions, cores()) as endings:
            _collect(endings, len(own), record)
    if theirs := [trial for trial in missing if trial.side in RIVALS]:
        report.progress(f"{setting}: starting the peers")
        with rivals.running(theirs, cores()) as endings:
            _collect(endings, len(theirs), record)
    errors = np.reshape(
        [record.endings[trial].error for trial in trials], (len(instances), len(functions), -1)
    )
    return dict(zip(editions, errors.T, strict=True))


def _measure(
    name: str, editions: Mapping[str, str], options: argparse.Namespace, record: Record
) -> list[report.Verdict]:
    setting = SETTINGS[name]
    functions = options.functions or setting.functions
    instances = options.instances or INSTANCES[setting.suite]
    editions = {side: editions[side] for side in editions if name == MAIN or side not in RIVALS}
    errors = _errors(name, editions, functions, instances, record)
    report.say(f"## {setting}")
    if setting.suite == "BBOB":
        report.say(
            f"The share of targets reached, ± its standard error, in one run on each of "
            f"{len(instances)} instances ({', '.join(map(str, instances))}).",
            scores.by_group(errors, functions),
        )
    else:
        table = scores.beside_entries(errors, functions, setting.dim)
        report.say(f"jaxmeta has {len(instances)} runs on each function.", table)
    if RIVALS.keys() & errors.keys():
        report.say(rivals.NOTE)
    if options.by_function:
        report.say(scores.by_function(errors, functions))
    whole = len(functions) == len(setting.functions)
    return list(scores.verdicts(name, errors)) if whole else []


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    sides = [side for side in options.sides if MAIN in options.settings or side not in RIVALS]
    for name in options.settings:
        if not set(options.functions or ()) <= set(SETTINGS[name].functions):
            parser.error(f"{name} has the functions 1-{len(SETTINGS[name].functions)} only")
        if name != MAIN and set(sides) <= RIVALS.keys():
            parser.error(f"peers run only in {MAIN}; for {name}, add a method to --sides")
    try:
        editions = {s: rivals.edition(s) if s in RIVALS else ours.edition() for s in sides}
        record = Record(options.save)
    except metadata.PackageNotFoundError as error:
        parser.error(f"{error.name} is missing; run `python -m benchmarks.install`")
    except (ValueError, OSError) as error:
        parser.error(str(error))

    jax.config.update("jax_enable_x64", True)
    report.say(report.machine(part for each in editions.values() for part in each.split(", ")))
    try:
        verdicts = [
            v for name in options.settings for v in _measure(name, editions, options, record)
        ]
    except KeyboardInterrupt:
        kept = f"the same command resumes from {options.save}" if options.save else "see --save"
        report.progress(f"Interrupted; {kept}.")
        return 130
    return report.conclude(verdicts)


if __name__ == "__main__":
    sys.exit(main())
