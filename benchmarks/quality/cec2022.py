"""Median final errors on CEC2022 at the official budgets, beside the competition's entries."""

from argparse import ArgumentParser, Namespace

from benchmarks import report
from benchmarks.quality.bbob_cec import final_errors, scores


def add_options(parser: ArgumentParser) -> None:
    final_errors.add_options(parser, "CEC2022", usual=["cec2022-10", "cec2022-20"], instances=30)


def measure(options: Namespace) -> list[report.Verdict]:
    def describe(errors: scores.Errors, functions: list[int], dim: int) -> None:
        table = scores.beside_entries(errors, functions, dim)
        report.say(f"jaxmeta has {len(options.instances)} runs on each function.", table)

    return final_errors.measure(options, describe)
