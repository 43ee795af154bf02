"""The share of BBOB's 51 targets from 1e2 to 1e-8 that a run has reached when it ends."""

from argparse import ArgumentParser, Namespace

from benchmarks import report
from benchmarks.quality.bbob_cec import final_errors, peer_runs, scores
from benchmarks.quality.bbob_cec.trial import MAIN


def add_options(parser: ArgumentParser) -> None:
    final_errors.add_options(parser, "BBOB", usual=[MAIN], instances=15)


def measure(options: Namespace) -> list[report.Verdict]:
    def describe(errors: scores.Errors, functions: list[int], dim: int) -> None:
        report.say(
            "The share of targets reached, ± its standard error, in one run on each of "
            f"{len(options.instances)} instances ({', '.join(map(str, options.instances))}).",
            scores.by_group(errors, functions),
        )
        if peer_runs.RIVALS.keys() & errors.keys():
            report.say(peer_runs.NOTE)

    return final_errors.measure(options, describe)
