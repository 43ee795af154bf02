"""Each side's final errors in the chosen settings, from new runs and saved ones."""

import argparse
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.quality import rivals
from benchmarks.quality.bbob_cec import jaxmeta_runs, peer_runs, scores
from benchmarks.quality.bbob_cec.peer_runs import RIVALS
from benchmarks.quality.bbob_cec.trial import SETTINGS, Ending, Record, Trial
from jaxmeta.core.execution.threads import cores


def add_options(
    parser: argparse.ArgumentParser,
    suite: str,
    usual: list[str],
    methods: list[str],
    instances: int,
) -> None:
    add, peers = parser.add_argument, SETTINGS[usual[0]].peers
    sides = [*methods, *peers]
    known = [name for name, setting in SETTINGS.items() if setting.suite == suite]
    settings = f"all, or some of {','.join(known)}; by default {','.join(usual)}"
    add("settings", nargs="?", type=command.names(known), default=usual, help=settings)
    add(
        "--sides",
        type=command.names([*jm.algorithms.names(), *peers]),
        default=sides,
        help=f"jaxmeta's methods, and the peers of a setting; by default {','.join(sides)}",
    )
    add(
        "--instances",
        type=command.numbers,
        default=range(1, instances + 1),
        help=f"BBOB's instances, or the numbers of the runs on a CEC suite (1-{instances})",
    )
    add("--functions", type=command.numbers, help="such as 1-5,11; gives no verdict")
    add("--by-function", action="store_true", help="add a row for each function")
    keep = "keep each run here as it ends, and reuse those whose side's code has not changed"
    add("--save", type=Path, metavar="FILE", help=keep)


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
        with jaxmeta_runs.running(own, functions, cores()) as endings:
            _collect(endings, len(own), record)
    if theirs := [trial for trial in missing if trial.side in RIVALS]:
        report.progress(f"{setting}: starting the peers")
        with peer_runs.running(theirs, cores()) as endings:
            _collect(endings, len(theirs), record)
    errors = np.reshape(
        [record.endings[trial].error for trial in trials], (len(instances), len(functions), -1)
    )
    return dict(zip(editions, errors.T, strict=True))


def measure(options: argparse.Namespace) -> Iterator[tuple[str, list[int], scores.Errors]]:
    """Each setting's name, functions and errors, after its heading, for the caller to describe."""
    present = {
        name: [side for side in options.sides if side not in RIVALS or side in SETTINGS[name].peers]
        for name in options.settings
    }
    for name, sides in present.items():
        if unknown := set(options.functions or ()) - set(SETTINGS[name].functions):
            raise command.UsageError(f"{name} has no function {min(unknown)}")
        if not sides:
            raise command.UsageError(f"no peer runs in {name}; add a method to --sides")
    sides = [side for each in present.values() for side in each]
    editions = {s: peer_runs.edition(s) if s in RIVALS else jaxmeta_runs.edition() for s in sides}
    try:
        record = Record(options.save)
    except (ValueError, OSError) as error:
        raise command.UsageError(error) from None
    report.say_versions(part for each in editions.values() for part in each.split(", "))
    if notes := dict.fromkeys(RIVALS[side].note for side in editions if side in RIVALS):
        report.say(" ".join([*notes, rivals.BUDGET]))
    for name, sides in present.items():
        setting = SETTINGS[name]
        functions = options.functions or setting.functions
        chosen = {side: editions[side] for side in sides}
        try:
            errors = _errors(name, chosen, functions, options.instances, record)
        except KeyboardInterrupt:
            kept = f"the same command resumes from {options.save}" if options.save else "see --save"
            report.progress(f"Interrupted; {kept}.")
            raise
        report.say(f"## {setting}")
        yield name, functions, errors
        if options.by_function:
            report.say(scores.by_function(errors, functions))
