"""The bias audit of every method. Each row is what `jaxmeta bias` finds."""

import argparse
import warnings

import jaxmeta as jm
from benchmarks import command, report
from jaxmeta.study.analysis import bias

CASES = {name: (name, {}) for name in jm.algorithms.names()}
CASES["frog-leaping-diagonal"] = "frog-leaping", {"restart": "diagonal"}


def _row(case: str, runs: int, max_evals: int) -> list[str]:
    report.progress(f"Auditing {case}")
    name, parameters = CASES[case]
    audit = bias.audit(bias.study_of(name, parameters, runs, max_evals), warnings.warn)
    words = " ".join([name, *(f"--set {key}={value}" for key, value in parameters.items())])
    ratios = [f"{float(f'{ratio:.3g}'):,.10g}" for ratio in audit.ratios.values()]
    return [f"`{words}`", *ratios, ", ".join(audit.findings.values()) or "none"]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--methods", type=command.names(CASES), default=sorted(CASES))
    parser.add_argument("--runs", type=command.count, default=bias.RUNS)
    parser.add_argument("--max-evals", type=command.count, default=bias.MAX_EVALS)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    if (options.runs, options.max_evals) != (bias.RUNS, bias.MAX_EVALS):
        report.say(f"Off the protocol: {options.runs} runs of {options.max_evals:,} evaluations.")
    rows = (_row(case, options.runs, options.max_evals) for case in options.methods)
    report.say(report.table(("Method", "Centre", "Diagonal", "Axes", "Finding"), rows))
    return []
