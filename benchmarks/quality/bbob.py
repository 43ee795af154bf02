"""The share of BBOB's 51 targets from 1e2 to 1e-8 that a run has reached when it ends."""

from argparse import ArgumentParser, Namespace

from benchmarks import report
from benchmarks.quality.bbob_cec import final_errors, scores
from benchmarks.quality.bbob_cec.trial import SETTINGS


def add_options(parser: ArgumentParser) -> None:
    methods = ["auto", "cma-es", "l-shade"]
    final_errors.add_options(parser, "BBOB", list(scores.LEAST_SHARES), methods, instances=15)


def measure(options: Namespace) -> list[report.Verdict]:
    verdicts, settings = [], {}
    for name, functions, errors in final_errors.measure(options):
        report.say(
            "The share of targets reached, ± its standard error, in one run on each of "
            f"{len(options.instances)} instances ({', '.join(map(str, options.instances))}).",
            scores.by_group(errors, functions),
        )
        settings[name] = errors
        if functions == SETTINGS[name].functions:
            verdicts += scores.verdicts(name, errors)
    if len(settings) > 1:
        report.say("## The share of targets in each setting", scores.by_setting(settings))
    return verdicts
