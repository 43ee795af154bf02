"""Median final errors on CEC2022 at the official budgets, beside the competition's entries."""

from argparse import ArgumentParser, Namespace

from benchmarks import report
from benchmarks.quality.bbob_cec import final_errors, scores
from benchmarks.quality.bbob_cec.trial import SETTINGS


def add_options(parser: ArgumentParser) -> None:
    usual, methods = ["cec2022-10", "cec2022-20"], ["auto", "cma-es", "l-shade"]
    final_errors.add_options(parser, "CEC2022", usual, methods, instances=30)


def measure(options: Namespace) -> list[report.Verdict]:
    verdicts = []
    for name, functions, errors in final_errors.measure(options):
        table = scores.beside_entries(errors, functions, SETTINGS[name].dim)
        report.say(f"jaxmeta has {len(options.instances)} runs on each function.", table)
        if functions == SETTINGS[name].functions:
            verdicts += scores.verdicts(name, errors)
    return verdicts
