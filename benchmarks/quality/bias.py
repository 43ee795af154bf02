"""Every method's strength on moved problems, and its bias.

Strength is measured on the audit's functions that are shifted with mixed signs. The ratios are what
`jaxmeta bias` finds.
"""

import argparse
import warnings
from collections.abc import Mapping

import pandas as pd
from scipy.stats import gmean

import jaxmeta as jm
from benchmarks import command, report
from jaxmeta.study.analysis import bias

CASES = {name: (name, {}) for name in jm.algorithms.names()}
CASES["frog-leaping-diagonal"] = "frog-leaping", {"restart": "diagonal"}
HEADER = ("Method", "Mean rank", "Error", "Centre", "Diagonal", "Axes", "Finding")


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _cells(audit: bias.Audit) -> list[str]:
    """Those that do not depend on the other methods."""
    figures = (gmean(audit.errors["mixed"]), *audit.ratios.values())
    return [*map(_figure, figures), ", ".join(audit.findings.values()) or "none"]


def _audit(case: str, runs: int, max_evals: int) -> bias.Audit:
    report.progress(f"Auditing {case}")
    audit = bias.audit(bias.study_of(*CASES[case], runs, max_evals), warnings.warn)
    report.progress(" | ".join([case, *_cells(audit)]))
    return audit


def _words(case: str) -> str:
    name, parameters = CASES[case]
    return " ".join([name, *(f"--set {key}={value}" for key, value in parameters.items())])


def rows(audits: Mapping[str, bias.Audit]) -> list[list[str]]:
    """Best mean rank first. Errors that agree to six digits share their places."""
    errors = pd.DataFrame({case: audit.errors["mixed"] for case, audit in audits.items()})
    ranks = errors.map(lambda error: float(f"{error:.6g}")).rank(axis=1).mean()
    return [
        [f"`{_words(case)}`", f"{ranks[case]:.1f}", *_cells(audits[case])]
        for case in sorted(audits, key=ranks.get)
    ]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--methods", type=command.names(CASES), default=sorted(CASES))
    parser.add_argument("--runs", type=command.count, default=bias.RUNS)
    parser.add_argument("--max-evals", type=command.count, default=bias.MAX_EVALS)


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    if (options.runs, options.max_evals) != (bias.RUNS, bias.MAX_EVALS):
        report.say(f"Off the protocol: {options.runs} runs of {options.max_evals:,} evaluations.")
    audits = {case: _audit(case, options.runs, options.max_evals) for case in options.methods}
    report.say(report.table(HEADER, rows(audits)))
    return []
